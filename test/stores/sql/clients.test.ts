import { createClient } from '@libsql/client';
import Database from 'libsql';
import PromiseDatabase from 'libsql/promise';
import mariadb from 'mariadb';
import { createPool, createPoolCluster } from 'mysql2';
import { d1Schema, d1Store } from 'session-models/d1';
import { mysqlStore } from 'session-models/mysql';
import { postgresStore } from 'session-models/postgres';
import { sqliteStore } from 'session-models/sqlite';
import { expect, onTestFinished, test } from 'vitest';
import { mustCreate, mustHold } from '../../../src/testing/store-probes.ts';

test('a client that only looks like a supported one is refused by name', () => {
  const pool = mariadb.createPool({ socketPath: '/dev/null', minimumIdle: 0 });
  onTestFinished(() => pool.end());
  expect(() => mysqlStore(pool)).toThrow('mysqlStore: the mariadb package is not supported');
  expect(() => mysqlStore(createPoolCluster().of('*'))).toThrow('pool cluster with callbacks');
  expect(() => mysqlStore(createClient({ url: ':memory:' }))).toThrow('Use sqliteStore');
  expect(() => postgresStore(createPool({}))).toThrow('Use mysqlStore');
  expect(() => postgresStore(createPool({}).promise())).toThrow('Use mysqlStore');
  expect(() => sqliteStore(new PromiseDatabase(':memory:'))).toThrow('libsql/promise');
  expect(() => d1Store(new Database(':memory:'))).toThrow('d1Store: db.batch must be a function');
});

test('a wrapper whose handle opens later is accepted', async () => {
  const later = {};
  const store = sqliteStore({
    prepare: (sql) => later.db.prepare(sql),
    exec: (sql) => later.db.exec(sql),
  });
  later.db = new Database(':memory:');
  await mustHold(store, 'a', await mustCreate(store, 'a'));
});

test("D1's schema has a statement on each line, and makes sqliteStore's table", async () => {
  const db = new Database(':memory:');
  for (const line of d1Schema({ table: 'web' }).split('\n')) db.exec(line);
  const made = db.prepare('SELECT name FROM sqlite_master').all();
  await mustCreate(sqliteStore(db, { table: 'web' }), 'a');
  expect(db.prepare('SELECT name FROM sqlite_master').all()).toEqual(made);
});
