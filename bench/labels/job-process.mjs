// One measured process: node job-process.mjs <database url> <job> <JSON of its arguments>
import assert from 'node:assert/strict';
import { GCProfiler } from 'node:v8';
import { createSessions } from '../../dist/index.js';
import { connect } from '../http/databases.mjs';
import { median, timed } from '../report.mjs';
import { Cart, logIn, sampleData } from '../session-data.mjs';

const [url, name, args] = process.argv.slice(2);
const { client, store } = await connect(url);
const sessions = createSessions({ store: await store() });

const TENANT = { labels: { tenant: 'acme' } };

/** Each copies the only record of the store under the ids `from` to `to`, within the server. */
const COPY = {
  async redis(id, from, to) {
    const [key] = (await client.scan('0', { MATCH: `*${id}`, COUNT: 1000 })).keys;
    const script = `for n = ARGV[2], ARGV[3] do redis.call('COPY', KEYS[1], ARGV[1] .. string.format('%022d', n)) end`;
    const start = key.slice(0, -id.length);
    await client.sendCommand(['EVAL', script, '1', key, start, `${from}`, `${to}`]);
  },
  async postgres(_id, from, to) {
    await client.query(
      `INSERT INTO sessions SELECT lpad(n::text, 22, '0')::bytea, revision, owner, expires_at, data
       FROM sessions, generate_series(${from}, ${to}) n`,
    );
    await client.query('ANALYZE sessions');
  },
};

async function count(found) {
  let total = 0;
  for await (const one of found) total += Number(one.read(Cart).lines.length > 0);
  return total;
}

const JOBS = {
  /** Logs so many users in under one label, 200 at a time. */
  async fill(size) {
    let users = 0;
    const worker = async () => {
      while (users < size) await logIn(sessions, `user-${users++}`, sampleData(), TENANT);
    };
    await Promise.all(Array.from({ length: 200 }, worker));
    return users;
  },
  find: () => count(sessions.find(TENANT)),
  updateWhere: () => sessions.updateWhere(TENANT, Cart, (cart) => cart.views++),
  revokeWhere: () => sessions.revokeWhere(TENANT),

  /** Fills an empty store with copies of one anonymous session, which needs no index. */
  async copy(size) {
    const session = await sessions.open({ token: undefined });
    Object.assign(session.get(Cart), sampleData());
    await sessions.commit(session);
    await COPY[url.split(':')[0]](session.id, 2, size);
  },
  walk: () => count(sessions.find()),

  /** For each set of labels, the median microseconds of a login in each round. They take turns. */
  async logins(variants, rounds, each) {
    const medians = variants.map(() => []);
    let users = 0;
    // The first round is the warm-up.
    for (let round = 0; round <= rounds; round++) {
      const took = variants.map(() => []);
      for (let turn = 0; turn < each * variants.length; turn++) {
        const at = turn % variants.length;
        const user = `user-${process.pid}-${users++}`;
        // Each label is shared by all, but for `oidc`, which names one login.
        const labels = Object.fromEntries(
          variants[at].map((label) => [label, label === 'oidc' ? user : 'a']),
        );
        const options = variants[at].length > 0 ? { labels } : undefined;
        took[at].push(await timed(() => logIn(sessions, user, sampleData(), options)));
      }
      if (round > 0) for (const [at, times] of took.entries()) medians[at].push(median(times));
    }
    return medians;
  },
};

assert.ok(Object.hasOwn(JOBS, name), `There is no job "${name}"`);
// The heap is at its largest just before a collection.
const profiler = new GCProfiler();
profiler.start();
const start = performance.now();
const result = await JOBS[name](...JSON.parse(args));
const seconds = (performance.now() - start) / 1000;
const peakHeap = profiler
  .stop()
  .statistics.map(({ beforeGC }) => beforeGC.heapStatistics.usedHeapSize)
  .reduce((a, b) => Math.max(a, b), process.memoryUsage().heapUsed);
process.stdout.write(JSON.stringify({ result, seconds, peakHeap }), () => process.exit());
