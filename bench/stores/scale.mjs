import assert from 'node:assert/strict';
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { createSessions } from '../../dist/index.js';
import { median, table, timed, whole } from '../report.mjs';
import { logIn } from '../session-data.mjs';
import { withStore } from './open-store.mjs';

const USERS = 300;
const DEVICES = 4;
const DAY = 86_400_000;

// Sessions that only take up room: copies of a real record, four to an owner. One in ten expires
// a day from now, and the others in ten days.
const FILL = {
  async SQLite(_store, db, from, to, data, now) {
    db.prepare(
      `WITH RECURSIVE s(n) AS (SELECT ${from} UNION ALL SELECT n + 1 FROM s WHERE n < ${to - 1})
       INSERT INTO sessions SELECT hex(randomblob(11)), 'r', printf('%043d', n / 4),
         ${now} + ${DAY} * (1 + 9 * (n % 10 > 0)), CAST(? AS BLOB) FROM s`,
    ).run(data);
    db.exec('PRAGMA wal_checkpoint(TRUNCATE)');
  },
  async PostgreSQL(_store, pool, from, to, data, now) {
    await pool.query(
      `INSERT INTO sessions SELECT left(md5(n::text), 22)::bytea, 'r', lpad((n / 4)::text, 43, '0')::bytea,
         ${now} + ${DAY}::bigint * (1 + 9 * (n % 10 > 0)::int), $1 FROM generate_series(${from}, ${to - 1}) n`,
      [Buffer.from(data)],
    );
    await pool.query('ANALYZE sessions');
    await pool.query('CHECKPOINT');
  },
  async other(store, _client, from, to, data, now) {
    for (let start = from; start < to; start += 1000) {
      const creates = Array.from({ length: Math.min(1000, to - start) }, (_, at) => {
        const n = start + at;
        const ttl = n % 10 > 0 ? 10 * DAY : DAY;
        const owner = `${Math.floor(n / 4)}`.padStart(43, '0');
        return store.create(`${n}`.padStart(22, '0'), {
          data,
          revision: 'r',
          owner,
          expiresAt: now + ttl,
          ttl,
          maxTtl: 30 * DAY,
        });
      });
      await Promise.all(creates);
    }
  },
};

async function measure(name, size, store, client) {
  let now = Date.now();
  const sessions = createSessions({
    store,
    idleTimeout: '10d',
    now: () => now,
    sweepInterval: false,
  });
  const tokens = [];
  for (let at = 0; at < USERS * DEVICES; at++)
    tokens.push(await logIn(sessions, `user-${at % USERS}`));
  const { data } = await store.read(tokens[0].split('.')[0]);
  await (FILL[name] ?? FILL.other)(store, client, tokens.length, size, data, now);
  const memory =
    name === 'Redis' ? /used_memory:(\d+)/.exec(await client.info('memory'))[1] : undefined;

  const users = Array.from({ length: USERS }, (_, at) => `user-${at}`);
  const each = async (items, run) => {
    const times = [];
    for (const item of items) times.push(await timed(() => run(item)));
    return whole(median(times));
  };
  const open = () =>
    each(tokens, async (token) => assert.equal((await sessions.open({ token })).status, 'active'));
  await open();
  const row = [
    await open(),
    await each(users, async (user) => assert.equal((await sessions.list(user)).length, DEVICES)),
    await each(users, async (user) => assert.equal(await sessions.revokeUser(user), DEVICES)),
  ];
  if (memory)
    return [
      ...row,
      `none (${whole(memory / size)} bytes a session, for ${data.length} of record)`,
      '',
    ];

  now += 2 * DAY;
  const delay = monitorEventLoopDelay({ resolution: 1 });
  let removed;
  delay.enable();
  const took = await timed(async () => (removed = await sessions.sweep()));
  delay.disable();
  return [
    ...row,
    `${whole(removed)} in ${(took / 1e6).toFixed(1)} s`,
    (delay.max / 1e6).toFixed(0),
  ];
}

export default async function scale() {
  const rows = [];
  for (const name of process.env.BENCH_STORES?.split(',') ?? [
    'Redis',
    'PostgreSQL',
    'SQLite',
    'memory',
  ]) {
    for (const size of [100_000, 1_000_000]) {
      rows.push([
        name,
        whole(size),
        ...(await withStore(name, (store, client) => measure(name, size, store, client))),
      ]);
    }
  }
  table(
    'Medians in µs, for users with four sessions.',
    ['store', 'sessions', 'open', 'list', 'revokeUser', 'sweep', 'longest stall, ms'],
    rows,
  );
}
