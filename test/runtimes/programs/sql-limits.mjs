// Meets the limits of a Worker with each SQL store. A request's path names the check.
import { env } from 'cloudflare:workers';
import { createClient } from '@libsql/client/web';
import { createConnection } from 'mysql2/promise';
import postgres from 'postgres';
import { createSessions } from 'session-models';
import { d1Store } from 'session-models/d1';
import { mysqlStore } from 'session-models/mysql';
import { postgresStore } from 'session-models/postgres';
import { sqliteStore } from 'session-models/sqlite';

const shared = env.LIBSQL_URL && sqliteStore(createClient({ url: env.LIBSQL_URL }));
const record = (data, revision = 'first') => ({ data, revision, owner: 'ada', expiresAt: 1 });

/** Counts on the classes, so that the store still takes the binding for the driver's own. */
async function countD1Calls(work) {
  let calls = 0;
  const methods = [
    [Object.getPrototypeOf(env.DB), 'batch'],
    [Object.getPrototypeOf(env.DB.prepare('SELECT 1')), 'all'],
  ].map(([owner, name]) => [owner, name, owner[name]]);
  for (const [owner, name, real] of methods) {
    owner[name] = function (...args) {
      calls++;
      return real.apply(this, args);
    };
  }
  const result = await work();
  for (const [owner, name, real] of methods) owner[name] = real;
  return { result, calls };
}

async function use(store) {
  await store.create('a', record('old'));
  await store.replace('a', 'first', record("it's ?\\", 'second'));
  const [{ data }] = await Promise.all([store.read('a'), store.read('b')]);
  return { data, listed: await store.list('ada'), deleted: await store.delete('a') };
}

const checks = {
  async large() {
    const store = d1Store(env.DB, { table: 'large' });
    const data = '\u00e9\0'.repeat(600_000);
    await store.create('a', record(data));
    return (await store.read('a')).data === data;
  },

  async revokeUser() {
    let skew = -3_600_000;
    const now = () => Date.now() + skew;
    const sessions = createSessions({ store: d1Store(env.DB), sweepInterval: false, now });
    for (let count = 0; count < 200; count++) {
      const session = await sessions.open({ token: undefined });
      session.login('ada');
      await sessions.commit(session);
    }
    skew = 0;
    return countD1Calls(() => sessions.revokeUser('ada'));
  },

  libsql: async () => (await shared.read('a')) ?? 'absent',

  async postgres() {
    const statements = [];
    const sql = postgres(env.DATABASE_URL, { debug: (_, text) => statements.push(text) });
    const result = await use(postgresStore(sql));
    await sql.end();
    return { ...result, statements };
  },

  async mysql() {
    const connection = await createConnection({ uri: env.DATABASE_URL, disableEval: true });
    const result = await use(mysqlStore(connection));
    const [[{ Value }]] = await connection.query("SHOW STATUS LIKE 'Com_stmt_prepare'");
    await connection.end();
    return { ...result, prepared: Number(Value) };
  },
};

export default {
  fetch: async (request) => Response.json(await checks[new URL(request.url).pathname.slice(1)]()),
};
