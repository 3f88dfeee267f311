// A process with a store of its own on the given path. It runs the jobs that its parent sends.
import fs from 'node:fs/promises';
import { syncBuiltinESMExports } from 'node:module';
import Database from 'libsql';
import { fileStore } from '../../../src/stores/file/index.ts';
import { sqliteStore } from '../../../src/stores/sqlite/index.ts';
import { newRecord } from '../../../src/testing/store-probes.ts';

const [kind, path] = process.argv.slice(2);
const db = kind === 'sqlite' ? new Database(path) : undefined;
const store = db ? sqliteStore(db) : fileStore(path);

const jobs = {
  create: (id) => store.create(id, newRecord({ owner: 'first' })),
  replace: (id, revision, data) => store.replace(id, revision, newRecord({ data })),
  delete: (id, revision) => store.delete(id, revision),

  async increment(id, times) {
    while (times > 0) {
      const { data, revision } = await store.read(id);
      if (await jobs.replace(id, revision, String(Number(data) + 1))) times--;
    }
  },

  /** Counts up for ever in a large record, and reports each write that the store acknowledged. */
  async churn(id) {
    for (;;) {
      const { data, revision } = await store.read(id);
      const count = Number.parseInt(data) + 1;
      await jobs.create(`${id}-${count}`);
      await jobs.replace(id, revision, `${count};`.repeat(50_000));
      await new Promise((resolve) => process.send({ acknowledged: count }, resolve));
    }
  },

  /** Sends this process a signal at the last moment before its next write would take effect. */
  signalBeforeCommit(signal) {
    const [target, method] = db ? [db, 'exec'] : [fs, 'rename'];
    const original = target[method];
    target[method] = (...args) => {
      if (db && args[0] !== 'COMMIT') return original.apply(target, args);
      target[method] = original;
      syncBuiltinESMExports();
      process.send({ signalled: true });
      process.kill(process.pid, signal);
      return original.apply(target, args);
    };
    syncBuiltinESMExports();
  },
};

process.on('message', async ({ job, args }) => {
  try {
    process.send({ done: true, result: await jobs[job](...args) });
  } catch (error) {
    process.send({ done: true, error: String(error) });
  }
});
process.send({ ready: true });
