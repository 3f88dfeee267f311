/** The store on a connection that the application runs its own transactions on. */
import { PGlite } from '@electric-sql/pglite';
import { createClient } from '@libsql/client';
import { drizzle } from 'drizzle-orm/node-postgres';
import { Kysely, PostgresDialect } from 'kysely';
import Database from 'libsql';
import { createConnection } from 'mysql2/promise';
import { Client } from 'pg';
import postgres from 'postgres';
import { mysqlStore } from 'session-models/mysql';
import { postgresStore } from 'session-models/postgres';
import { sqliteStore } from 'session-models/sqlite';
import { expect, onTestFinished, test } from 'vitest';
import { mustCreate, mustHold, mustLack } from '../../../../src/testing/store-probes.ts';
import { connect, describeServer, freshName } from '../../../support/use-server.ts';
import { scratchPath } from '../../embedded/processes.ts';
import { mustWork } from '../server-rules.ts';

/** `open` gives a store, and a function that runs the application's statement on its connection. */
function waitRule(name: string, open: () => Promise<[store: any, run: (sql: string) => unknown]>) {
  test(`on ${name}, a delete waits for the application's rollback, and holds`, async () => {
    const [store, run] = await open();
    await mustWork(store);
    await mustCreate(store, 'a');
    await run('BEGIN');
    const deleting = store.delete('a');
    // Two round trips, in which a delete that did not wait would run.
    for (const sql of ['SELECT 1', 'SELECT 1', 'ROLLBACK']) {
      await new Promise(setImmediate);
      await run(sql);
    }
    expect(await deleting).toBe(true);
    await mustLack(store, 'a');
  });
}

describeServer('on PostgreSQL', 'postgres', {}, (server) => {
  const storeOn = (client) => postgresStore(client, { table: freshName() });
  const byQuery = (client): [any, any] => [storeOn(client), (sql) => client.query(sql)];

  async function single(members = {}) {
    const client = Object.assign(new Client(server.url), members);
    await client.connect();
    onTestFinished(() => client.end());
    return client;
  }

  function postgresJs(options = {}) {
    const sql = postgres(server.url, options);
    onTestFinished(() => sql.end({ timeout: 0 }));
    return sql;
  }

  waitRule('a pg client', async () => byQuery(await single()));
  waitRule('a pg client that keeps no status', async () =>
    byQuery(await single({ getTransactionStatus: undefined })),
  );
  waitRule('a pg pool of one', async () => byQuery(await connect('pg', server, { max: 1 })));
  waitRule('postgres.js with one connection', async () => {
    const sql = postgresJs({ max: 1 });
    return [storeOn(sql), (text) => sql.unsafe(text)];
  });
  waitRule('a reserved connection of postgres.js', async () => {
    const sql = await postgresJs().reserve();
    return [storeOn(sql), (text) => sql.unsafe(text)];
  });

  test('a transaction that stays open fails reads and writes, and is left unharmed', async () => {
    const client = await single();
    const store = storeOn(client);
    const record = await mustCreate(store, 'a');
    await client.query('BEGIN');
    await Promise.all(
      [store.delete('a'), store.read('a')].map((call) =>
        expect(call).rejects.toThrow('Give the store a pool'),
      ),
    );
    expect((await client.query('COMMIT')).command).toBe('COMMIT');
    await mustHold(store, 'a', record);
  });

  test('a write behind a BEGIN that was not yet answered is not acknowledged', async () => {
    const client = await single();
    const store = storeOn(client);
    await store.read('a');
    const beginning = client.query('BEGIN');
    await expect(mustCreate(store, 'a')).rejects.toThrow('ran inside an open transaction');
    await beginning;
  });

  test("a store on postgres.js's transaction can be made, and sends nothing", async () => {
    await postgresJs().begin(async (transaction) => {
      await expect(storeOn(transaction).delete('a')).rejects.toThrow('open transaction');
    });
  });

  const BUILDERS = {
    Drizzle(pool) {
      const db = drizzle(pool);
      return { db, client: db.$client, transact: (work) => db.transaction(work) };
    },
    Kysely(pool) {
      const db = new Kysely({ dialect: new PostgresDialect({ pool }) });
      return { db, client: pool, transact: (work) => db.transaction().execute(work) };
    },
  };

  test.for(Object.keys(BUILDERS))(
    'on the pool of %s, a delete outlasts its rollback',
    async (name) => {
      const { db, client, transact } = BUILDERS[name](await connect('pg', server));
      expect(() => storeOn(db)).toThrow(`postgresStore: ${name} is not supported. Pass`);
      const store = storeOn(client);
      await mustCreate(store, 'a');
      const failing = transact(async () => {
        await store.delete('a');
        throw new Error('out of stock');
      });
      await expect(failing).rejects.toThrow('out of stock');
      await mustLack(store, 'a');
    },
  );
});

describeServer('on MariaDB', 'mariadb', {}, (server) => {
  waitRule('a mysql2 connection', async () => {
    const connection = await createConnection(server.url);
    onTestFinished(() => connection.end());
    return [mysqlStore(connection, { table: freshName() }), (sql) => connection.query(sql)];
  });

  test("a write is not acknowledged on a pool's connection that was left in a transaction", async () => {
    const pool = await connect('mysql2/promise', server, { connectionLimit: 1 });
    const store = mysqlStore(pool, { table: freshName() });
    await mustCreate(store, 'a');
    await pool.query('BEGIN');
    await expect(store.delete('a')).rejects.toThrow('ran inside an open transaction');
  });
});

waitRule('PGlite', async () => {
  const db = new PGlite();
  onTestFinished(() => db.close());
  return [postgresStore(db), (sql) => db.exec(sql)];
});

test("on SQLite, a read does not use the old snapshot of the application's transaction", async () => {
  const path = scratchPath();
  const [db, other] = [new Database(path), new Database(path)];
  onTestFinished(() => [db, other].forEach((handle) => handle.close()));
  const store = sqliteStore(db);
  await mustCreate(store, 'a');
  db.exec('BEGIN');
  db.prepare('SELECT id FROM sessions').all();
  await sqliteStore(other).delete('a');
  const reading = store.read('a');
  db.exec('COMMIT');
  expect(await reading).toBeUndefined();
});

test('on @libsql/client in memory, a delete waits for the one connection', async () => {
  const client = createClient({ url: ':memory:' });
  onTestFinished(() => client.close());
  const store = sqliteStore(client);
  await mustCreate(store, 'a');
  const transaction = await client.transaction('write');
  const deleting = store.delete('a');
  await new Promise(setImmediate);
  await transaction.rollback();
  expect(await deleting).toBe(true);
});
