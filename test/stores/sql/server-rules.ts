import { expect, test } from 'vitest';
import {
  HOUR,
  finish,
  forEachId,
  mustCreate,
  mustHold,
  mustLack,
  mustReplace,
  numbered,
} from '../../../src/testing/store-probes.ts';
import { freshName } from '../../support/use-server.ts';
import { filled } from './group-rules.ts';
import { tableRules } from './table-rules.ts';

interface SqlServer {
  /** A pool with all rights, or those of `user`. */
  open(user?: string): Promise<any>;
  store(pool, options?): any;
  schema(options?): string;
  /** A literal for the byte 0xFF. */
  invalidText: string;
  /** Statements that add a user who may use the table's rows, and nothing else. */
  addUser(user: string, table: string): string[];
  allowCreating(user: string, table: string): string;
}

/** Writes, reads, lists and clears, alone and in groups. */
export async function mustWork(store) {
  const { replace, replaceAll, readAll } = await filled(store, 3);
  await replaceAll({ data: '\u00e9\0\\x' });
  await replace(0);
  await readAll();
  expect(await store.list('owner of id-1')).toEqual(['id-1']);
  await finish(store.clear());
  await mustLack(store, 'id-1');
}

/** What holds for PostgreSQL and MySQL alike, beyond the contract. */
export function serverRules(sql: SqlServer) {
  tableRules(async () => sql.store(await sql.open(), { table: freshName() }));

  test('several processes can create the table together', async () => {
    const pools = await Promise.all(numbered('pool', 6).map(() => sql.open()));
    await Promise.all(pools.map((pool) => pool.query('SELECT 1')));
    for (const table of numbered(freshName(), 5)) {
      const stores = pools.map((pool) => sql.store(pool, { table }));
      await Promise.all(stores.map((store, n) => mustCreate(store, `id-${n}`, { owner: 'first' })));
      expect(await stores[0].list('first')).toHaveLength(6);
    }
  });

  test('a table from the exported schema serves a user who may not create one', async () => {
    const [admin, table, user] = [await sql.open(), freshName(), freshName()];
    await admin.query(sql.schema({ table }));
    await admin.query(sql.schema({ table }));
    for (const statement of sql.addUser(user, table)) await admin.query(statement);
    const store = sql.store(await sql.open(user), { table });
    const record = await mustReplace(store, 'a', await mustCreate(store, 'a'));
    await mustHold(store, 'a', record);
    expect((await store.sweep(record.expiresAt)).removed).toBe(1);
  });

  test('creating the table is tried again after a failure', async () => {
    const [admin, table, user] = [await sql.open(), freshName(), freshName()];
    await admin.query(sql.schema({ table }));
    for (const statement of sql.addUser(user, table)) await admin.query(statement);
    await admin.query(`DROP TABLE ${table}`);
    const store = sql.store(await sql.open(user), { table });
    await expect(store.read('a')).rejects.toThrow('denied');
    await admin.query(sql.allowCreating(user, table));
    await mustHold(store, 'a', await mustCreate(store, 'a'));
  });

  test('with createTable off, a missing table is an error', async () => {
    const store = sql.store(await sql.open(), { table: freshName(), createTable: false });
    await expect(store.read('a')).rejects.toThrow(/(not|n't) exist/);
  });

  test.for([undefined, 'select', 'Mixed-Case', 't'.repeat(48)])(
    'the table can be named %s',
    async (table) => {
      const store = sql.store(await sql.open(), { table });
      await mustHold(store, 'a', await mustCreate(store, 'a'));
    },
  );

  test('data that is not UTF-8 reads as damaged', async () => {
    const [pool, table] = [await sql.open(), freshName()];
    const store = sql.store(pool, { table });
    const { revision } = await mustCreate(store, 'a');
    await pool.query(`UPDATE ${table} SET data = ${sql.invalidText}`);
    expect(await store.read('a')).toEqual({ data: '', revision });
  });

  test('sweep and clear remove at most 500 rows in a step', async () => {
    const store = sql.store(await sql.open(), { table: freshName() });
    for (const job of [() => store.sweep(Date.now() + 2 * HOUR), () => store.clear()]) {
      await forEachId(numbered('id', 600), (id) => mustCreate(store, id));
      const first = await job();
      expect(first.removed).toBe(500);
      expect(await first.next()).toEqual({ removed: 100 });
    }
  });

  test('bad arguments are refused by name', async () => {
    const pool = await sql.open();
    expect(() => sql.store(undefined)).toThrow(/Store: pool\.\w+ must be a function/);
    for (const table of ['a"b', 'a`b', 'a; DROP TABLE b', '', 1]) {
      expect(() => sql.store(pool, { table })).toThrow('Store: options.table must');
      expect(() => sql.schema({ table })).toThrow('Schema: options.table must');
    }
    expect(() => sql.store(pool, { createTable: 'no' })).toThrow('options.createTable');
    expect(() => sql.store(pool, { prefix: 'a' })).toThrow('unknown option "prefix"');
    expect(() => sql.schema('a')).toThrow('Schema: options must be an object');
  });
}
