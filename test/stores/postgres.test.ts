import { postgresSchema, postgresStore } from 'session-models/postgres';
import { expect, test } from 'vitest';
import { storeContract } from '../../src/testing/store-contract.ts';
import { mustCreate, mustHold, newRecord } from '../../src/testing/store-probes.ts';
import { until } from '../support/server-process.ts';
import { connect, describeServer, freshName } from '../support/use-server.ts';
import { sqlRules } from './sql-rules.ts';

describeServer('on PostgreSQL', 'postgres', {}, (server) => {
  const open = (user = 'postgres', options?) =>
    connect('pg', { ...server, url: server.url.replace('postgres@', `${user}@`) }, options);

  storeContract(async () => postgresStore(await open(), { table: freshName() }), { test });

  sqlRules({
    open,
    store: postgresStore,
    schema: postgresSchema,
    invalidText: "decode('ff', 'hex')",
    addUser: (user, table) => [
      'REVOKE CREATE ON SCHEMA public FROM PUBLIC',
      `CREATE USER ${user}`,
      `GRANT SELECT, INSERT, UPDATE, DELETE ON ${table} TO ${user}`,
    ],
    allowCreating: (user) => `GRANT CREATE ON SCHEMA public TO ${user}`,
  });

  test('the table has indexes on the id, the expiry and the owner', async () => {
    const [pool, table] = [await open(), 'i'.repeat(48)];
    await postgresStore(pool, { table }).read('a');
    const { rows } = await pool.query('SELECT indexdef FROM pg_indexes WHERE tablename = $1', [
      table,
    ]);
    const columns: string[] = rows.map((row) => /btree \((\w+)\)/.exec(row.indexdef)![1]);
    expect(columns.toSorted()).toEqual(['expires_at', 'id', 'owner']);
  });

  test("the database's encoding changes nothing", async () => {
    await (await open()).query("CREATE DATABASE latin ENCODING 'LATIN1' TEMPLATE template0");
    const pool = await connect('pg', { ...server, url: server.url.replace(/\w+$/, 'latin') });
    const store = postgresStore(pool);
    const text = '\u{1f600}\0\\x';
    await mustHold(store, text, await mustCreate(store, text, { data: text, owner: text }));
    expect(await store.list(text)).toEqual([text]);
  });

  test('under serializable isolation, the loser of a race is refused and does not fail', async () => {
    const table = freshName();
    const pool = await open('postgres', {
      options: '-c default_transaction_isolation=serializable',
    });
    const store = postgresStore(pool, { table });
    const { revision } = await mustCreate(store, 'a');
    const rival = await open('postgres', { max: 1, idleTimeoutMillis: 0 });
    await rival.query(`BEGIN; UPDATE ${table} SET revision = 'rival'`);
    const replacing = store.replace('a', revision, newRecord());
    await until('the replace to wait for the row', async () => {
      return (await pool.query('SELECT 1 FROM pg_locks WHERE NOT granted')).rowCount > 0;
    });
    await rival.query('COMMIT');
    expect(await replacing).toBe(false);
  });

  test('a read-only database rejects a write', async () => {
    const table = freshName();
    const { revision } = await mustCreate(postgresStore(await open(), { table }), 'a');
    const pool = await open('postgres', { options: '-c default_transaction_read_only=on' });
    const replacing = postgresStore(pool, { table }).replace('a', revision, newRecord());
    await expect(replacing).rejects.toThrow('read-only');
  });
});
