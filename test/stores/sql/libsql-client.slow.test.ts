import { createClient } from '@libsql/client';
import Database from 'libsql';
import { sqliteStore } from 'session-models/sqlite';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { storeContract } from '../../../src/testing/store-contract.ts';
import { mustCreate, mustHold, mustLack } from '../../../src/testing/store-probes.ts';
import { freshName } from '../../support/use-server.ts';
import { scratchPath } from '../embedded/processes.ts';
import { foreignRules } from './foreign-rules.ts';
import { filled } from './group-rules.ts';
import { startLibsqlRelay } from './libsql-relay.ts';
import { httpCacheRule } from './shared/http-caches.ts';
import { tableRules } from './table-rules.ts';

let relay;
beforeAll(async () => void (relay = await startLibsqlRelay()));
afterAll(() => relay.stop());

function connect(url: string) {
  const client = createClient({ url });
  onTestFinished(() => client.close());
  return client;
}

const URLS = {
  'in a file': () => `file:${scratchPath()}`,
  'in memory': () => ':memory:',
  'over HTTP': () => relay.url,
};

describe.for(Object.keys(URLS))('%s', (place) => {
  storeContract(() => sqliteStore(connect(URLS[place]()), { table: freshName() }), { test });
  tableRules(
    () => sqliteStore(connect(URLS[place]()), { table: freshName() }),
    place === 'in memory',
  );

  foreignRules(async () => {
    const client = connect(URLS[place]());
    return {
      run: async (sql) => (await client.execute(sql)).rows,
      store: (table) => sqliteStore(client, { table }),
    };
  });
});

httpCacheRule(() => sqliteStore(connect(relay.url), { table: freshName() }));

test('calls share an HTTP request, and a write that the server refuses fails alone', async () => {
  const client = connect(relay.url);
  const { readAll, replace, replaceAll } = await filled(sqliteStore(client), 5);
  const before = relay.requests();
  await replaceAll();
  await readAll();
  expect(relay.requests() - before).toBe(2);

  await client.execute(`CREATE TRIGGER refuse BEFORE UPDATE ON sessions WHEN new.id = 'id-1'
    BEGIN SELECT RAISE(ABORT, 'refused'); END`);
  const results = await Promise.allSettled([replace(0), replace(1), replace(2)]);
  expect(results.map(({ status }) => status)).toEqual(['fulfilled', 'rejected', 'fulfilled']);
  await readAll();
});

test('after waiting for a locked file, writes are really committed', async () => {
  const path = scratchPath();
  const store = sqliteStore(connect(`file:${path}`));
  await mustCreate(store, 'a');
  const other = new Database(path);
  onTestFinished(() => void other.close());
  other.exec('BEGIN IMMEDIATE');
  const deleting = store.delete('a');
  await new Promise(setImmediate);
  other.exec('COMMIT');
  expect(await deleting).toBe(true);
  const second = await mustCreate(store, 'b');

  const throughHandle = sqliteStore(other);
  await mustLack(throughHandle, 'a');
  await mustHold(throughHandle, 'b', second);
});

test("the application's statements on the same client never meet the store's lock", async () => {
  const client = connect(`file:${scratchPath()}`);
  await client.execute('CREATE TABLE products (name)');
  const { replaceAll, readAll } = await filled(sqliteStore(client), 30);
  const insert = async () => {
    for (let n = 0; n < 100; n++) await client.execute("INSERT INTO products VALUES ('tea')");
  };
  await Promise.all([replaceAll(), insert()]);
  await readAll();
  expect((await client.execute('SELECT * FROM products')).rows).toHaveLength(100);
});
