import { neonConfig } from '@neondatabase/serverless';
import { postgresStore } from 'session-models/postgres';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { traitsOf } from '../../../src/contract/store-traits.ts';
import { storeContract } from '../../../src/testing/store-contract.ts';
import { mustCreate, mustLack } from '../../../src/testing/store-probes.ts';
import { clients } from '../../support/clients.ts';
import { findTool } from '../../support/find-tool.ts';
import { describeServer, freshName } from '../../support/use-server.ts';
import { drivers } from './drivers.ts';
import { foreignRules } from './foreign-rules.ts';
import { filled } from './group-rules.ts';
import { startNeonRelay } from './neon-relay.ts';
import { startPgBouncer } from './pgbouncer.ts';
import { httpCacheRule } from './shared/http-caches.ts';

/** Runs the contract and the rules for foreign tables on one client, which it gives. */
function driverRules(open: () => Promise<any>, run: (client, sql: string) => Promise<any>) {
  let connection;
  beforeAll(async () => void (connection = await open()));
  afterAll(() => connection.close());
  const store = (table = freshName()) => postgresStore(connection.client, { table });
  storeContract(store, { test });
  foreignRules(async () => ({ store, run: (sql) => run(connection.client, sql) }));
  return { store, client: () => connection.client };
}

const byQuery = async (client, sql) => (await client.query(sql)).rows;
const byUnsafe = async (client, sql) => [...(await client.unsafe(sql))];

async function mustShareTwoCalls(store, calls: () => number) {
  const { readAll, replaceAll } = await filled(store, 5);
  const before = calls();
  await replaceAll();
  await readAll();
  expect(calls() - before).toBe(2);
}

describeServer('on PostgreSQL', 'postgres', {}, (server) => {
  describe('through postgres.js', () => {
    const { client } = driverRules(() => drivers['postgres.js'](server), byUnsafe);

    test('calls are grouped', async () => {
      const unsafe = vi.spyOn(client(), 'unsafe');
      const store = postgresStore(client(), { table: freshName() });
      await mustShareTwoCalls(store, () => unsafe.mock.calls.length);
    });

    test('transforms and type parsers change nothing', async () => {
      const { client: sql, close } = await drivers['postgres.js'](server, {
        transform: (await import('postgres')).default.camel,
        types: { raw: { from: [17], parse: String } },
      });
      onTestFinished(close);
      const { readAll, replaceAll } = await filled(postgresStore(sql, { table: freshName() }), 2);
      await replaceAll();
      await readAll();
    });
  });

  describe('through a relay for Neon', () => {
    let relay;
    beforeAll(async () => void (relay = await startNeonRelay(server)));
    afterAll(() => relay.stop());

    describe('its Pool', () => {
      const { store } = driverRules(() => drivers['Neon Pool'](relay), byQuery);

      test('with poolQueryViaFetch, calls share an HTTP request', async () => {
        neonConfig.poolQueryViaFetch = true;
        onTestFinished(() => void (neonConfig.poolQueryViaFetch = false));
        await mustShareTwoCalls(store(), relay.requests);
      });

      httpCacheRule(() => {
        neonConfig.poolQueryViaFetch = true;
        onTestFinished(() => void (neonConfig.poolQueryViaFetch = false));
        return store();
      });
    });

    describe('neon()', () => {
      const { store } = driverRules(
        () => drivers['neon()'](relay),
        (sql, text) => sql.query(text),
      );
      test('calls share an HTTP request', () => mustShareTwoCalls(store(), relay.requests));
      httpCacheRule(store);

      test('a request asks not to be kept', async () => {
        const sent = vi.spyOn(globalThis, 'fetch');
        onTestFinished(() => sent.mockRestore());
        await mustLack(store(), 'a');
        expect(sent.mock.lastCall![1]!.cache).toBe('no-store');
      });
    });
  });

  const pgbouncer = findTool('pgbouncer', 'pgbouncer');
  describe.skipIf(!pgbouncer)('behind PgBouncer in transaction mode', () => {
    let pooler;
    beforeAll(async () => void (pooler = await startPgBouncer(pgbouncer!, server)));
    afterAll(() => pooler.stop());

    describe('pg', () => void driverRules(() => clients.pg(pooler), byQuery));
    describe('postgres.js', () => {
      driverRules(() => drivers['postgres.js'](pooler, { max_pipeline: 1 }), byUnsafe);
    });
  });
});

describe('on PGlite', () => {
  const { store, client } = driverRules(() => drivers.PGlite(), byQuery);

  test('it is local, and has no weakness', async () => {
    const traits = traitsOf(store());
    expect([traits.isLocal, await traits.weaknesses!()]).toEqual([true, []]);
  });

  test("a delete is not undone by the application's rollback", async () => {
    const sessions = store();
    await mustCreate(sessions, 'a');
    let deleting: Promise<boolean> | undefined;
    await client().transaction(async (transaction) => {
      deleting = sessions.delete('a');
      await transaction.rollback();
    });
    expect(await deleting).toBe(true);
    await mustLack(sessions, 'a');
  });
});
