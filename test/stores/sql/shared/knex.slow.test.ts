import { createRequire } from 'node:module';
import knex from 'knex';
import Database from 'libsql';
import { mysqlStore } from 'session-models/mysql';
import { postgresStore } from 'session-models/postgres';
import { sqliteStore } from 'session-models/sqlite';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { traitsOf } from '../../../../src/contract/store-traits.ts';
import { storeContract } from '../../../../src/testing/store-contract.ts';
import { mustCreate, mustLack } from '../../../../src/testing/store-probes.ts';
import { describeServer, freshName } from '../../../support/use-server.ts';
import { scratchPath } from '../../embedded/processes.ts';
import { mustWork } from '../server-rules.ts';
import { tableRules } from '../table-rules.ts';

/** libsql has the interface of better-sqlite3, which has a suite of its own since it must be compiled. */
class OnLibsql extends createRequire(import.meta.url)('knex/lib/dialects/better-sqlite3') {
  _driver() {
    return Database;
  }
}

const onSqlite = (filename: string) => ({
  client: OnLibsql,
  connection: { filename },
  useNullAsDefault: true,
});

function knexRules(storeOn, config: () => any) {
  let db;
  beforeAll(() => void (db = knex(config())));
  afterAll(() => db.destroy());
  const open = (table = freshName()) => storeOn(db, { table });

  storeContract(() => open(), { test });
  tableRules(open, storeOn === sqliteStore);

  test('a transaction is refused, and its rollback does not undo a delete', async () => {
    const store = open();
    await mustCreate(store, 'a');
    const transaction = await db.transaction();
    expect(() => storeOn(transaction)).toThrow('a Knex transaction is not supported');
    const deleting = store.delete('a');
    await transaction.raw('SELECT 1');
    await transaction.rollback();
    expect(await deleting).toBe(true);
    await mustLack(store, 'a');
  });

  test("an error has the driver's message, without the values that Knex puts before it", async () => {
    const table = freshName();
    await db.raw(`CREATE TABLE ${table} (id varchar(64))`);
    const error = await mustCreate(open(table), 'a', { data: 'secret' }).catch((thrown) => thrown);
    expect(error.message).toContain('is foreign');
    const spellings = new RegExp(`secret|${Buffer.from('secret').toString('hex')}`, 'i');
    expect(`${error.stack} ${error.cause?.stack}`).not.toMatch(spellings);
  });

  test('it works on an instance that renames identifiers and columns', async () => {
    const rename = (value) =>
      Array.isArray(value)
        ? value.map(rename)
        : value?.constructor === Object
          ? Object.fromEntries(Object.entries(value).map(([name, one]) => [`_${name}`, one]))
          : value;
    const renaming = knex({
      ...config(),
      wrapIdentifier: (name, wrap) => wrap(`_${name}`),
      postProcessResponse: rename,
    });
    onTestFinished(() => renaming.destroy());
    await mustWork(storeOn(renaming, { table: freshName() }));
  });
}

describeServer('on PostgreSQL', 'postgres', {}, (server) => {
  knexRules(postgresStore, () => ({ client: 'pg', connection: server.url }));
});

describeServer('on MariaDB', 'mariadb', {}, (server) => {
  describe.for(['mysql2', 'mariadb'])('through %s', (client) => {
    knexRules(mysqlStore, () => {
      const database = new URL(server.url).pathname.slice(1);
      return {
        client,
        connection: { host: '127.0.0.1', port: server.port, user: 'root', database },
      };
    });
  });
});

describe('on SQLite', () => {
  knexRules(sqliteStore, () => onSqlite(':memory:'));

  test('only a database in memory is local, and a file reports its settings', async () => {
    const [inMemory, inFile] = [knex(onSqlite(':memory:')), knex(onSqlite(scratchPath()))];
    onTestFinished(() => inFile.destroy());
    const [local, shared] = [inMemory, inFile].map((db) => traitsOf(sqliteStore(db)));
    expect([local!.isLocal, shared!.isLocal]).toEqual([true, false]);
    await inFile.raw('PRAGMA synchronous = OFF');
    expect(await local!.weaknesses!()).toEqual([]);
    expect(await shared!.weaknesses!()).toEqual([expect.stringContaining('synchronous')]);
  });
});

test('an instance on another database is refused by name', () => {
  expect(() => mysqlStore(knex({ client: 'pg' }))).toThrow(
    'mysqlStore: Knex on postgresql is not supported. Use postgresStore.',
  );
  expect(() => postgresStore(knex({ client: 'redshift' }))).toThrow(
    'Knex on redshift is not supported',
  );
});
