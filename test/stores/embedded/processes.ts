import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { mustCreate, mustHold, mustReplace, numbered } from '../../../src/testing/store-probes.ts';

/** A path in an empty directory, which is removed after the test. */
export function scratchPath() {
  const directory = mkdtempSync(join(tmpdir(), 'session-models-'));
  onTestFinished(() => rmSync(directory, { recursive: true }));
  return join(directory, 'sessions');
}

export async function startWorker(kind, path) {
  const child = fork(new URL('worker.ts', import.meta.url), [kind, path], {
    execArgv: ['--import', 'tsx'],
  });
  const exited = once(child, 'exit');
  const kill = () => (child.kill('SIGKILL'), exited);
  onTestFinished(kill);
  const next = (field) =>
    new Promise((resolve) => {
      const listener = (message) => {
        if (!(field in message)) return;
        child.off('message', listener);
        resolve(message);
      };
      child.on('message', listener);
    });
  const start = (job, ...args) => child.send({ job, args });
  async function run(job, ...args) {
    start(job, ...args);
    const { result, error } = await next('done');
    if (error) throw new Error(error);
    return result;
  }
  await next('ready');
  return { child, exited, kill, next, start, run };
}

/** What must hold when processes share the store that `open(path)` gives. */
export function acrossProcesses(kind, open) {
  const startWorkers = (path) => Promise.all([1, 2, 3, 4].map(() => startWorker(kind, path)));

  test('of four processes that start together and race, exactly one wins each write', async () => {
    const path = scratchPath();
    const workers = await startWorkers(path);
    async function onlyWinner(attempt) {
      const results = await Promise.all(workers.map(attempt));
      expect(results.filter(Boolean)).toHaveLength(1);
      return results.indexOf(true);
    }
    const store = open(path);
    for (const id of numbered('id', 25)) {
      await onlyWinner((worker) => worker.run('create', id));
      expect(await store.list('first')).toEqual([id]);
      const created = await store.read(id);
      const winner = await onlyWinner((one, at) =>
        one.run('replace', id, created.revision, `${at}`),
      );
      const replaced = await store.read(id);
      expect(replaced.data).toBe(`${winner}`);
      await onlyWinner((worker) => worker.run('delete', id, replaced.revision));
    }
  });

  test('200 increments from four processes give 200', async () => {
    const path = scratchPath();
    const store = open(path);
    await mustCreate(store, 'a', { data: '0' });
    const workers = await startWorkers(path);
    await Promise.all(workers.map((worker) => worker.run('increment', 'a', 50)));
    expect((await store.read('a')).data).toBe('200');
  });

  test('kill -9 under load tears nothing, and loses no acknowledged write', async () => {
    const path = scratchPath();
    const store = open(path);
    await mustCreate(store, 'a', { data: '0' });
    for (const worker of await startWorkers(path)) {
      let acknowledged = 0;
      worker.child.on('message', (message) => (acknowledged = message.acknowledged));
      worker.start('churn', 'a');
      for (let writes = 0; writes < 5; writes++) await worker.next('acknowledged');
      await worker.kill();

      const { data } = await store.read('a');
      const count = Number.parseInt(data);
      expect(count).toBeGreaterThanOrEqual(acknowledged);
      expect(data === `${count};`.repeat(50_000)).toBe(true);
      const listed = await store.list('first');
      for (const id of numbered('a', count + 2)) {
        if (await store.read(id)) expect(listed).toContain(id);
      }
    }
  });

  test('a process killed just before its commit changes nothing and blocks nobody', async () => {
    const path = scratchPath();
    const store = open(path);
    const first = await mustCreate(store, 'a');
    const worker = await startWorker(kind, path);
    await worker.run('signalBeforeCommit', 'SIGKILL');
    worker.start('replace', 'a', first.revision, 'lost');
    expect(await worker.exited).toEqual([null, 'SIGKILL']);
    await mustHold(store, 'a', first);
    await mustHold(store, 'a', await mustReplace(store, 'a', first));
  });
}
