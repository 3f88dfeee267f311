import { testClient, type TestClient } from 'session-models/testing';
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { until } from '../support/server-process.ts';
import { startGate } from './gate.ts';
import { binaryOf, startProcess, startWorker, type Runtime } from './runtimes.ts';
import { expectSqliteContract } from './sqlite-contract.ts';

const PROCESSES: Runtime[] = ['Node 20', 'Node 24', 'Bun', 'Deno'];

let gate: Awaited<ReturnType<typeof startGate>>;
beforeAll(async () => {
  gate = await startGate();
  return gate.close;
});

const stateOf = async (client: TestClient, headers = {}) =>
  (await client.get('/', { headers })).json();

describe.each([...PROCESSES, 'workerd' as const])('on %s', (runtime) => {
  let url: string;
  beforeAll(async () => {
    const app = await (runtime === 'workerd'
      ? startWorker({ gate: gate.url })
      : startProcess(runtime, gate.url));
    url = app.url;
    return app.stop;
  });

  const stores = runtime === 'workerd' ? ['near', 'distant', 'D1'] : ['near', 'distant'];
  describe.each(stores)('with a %s store', (store) => {
    let client: TestClient;
    let headers: Record<string, string>;
    beforeEach(async () => {
      headers = { origin: url, 'user-agent': 'Firefox/140.0', 'x-store': store };
      client = testClient(url, { headers });
      await client.post('/add?sku=tea');
    });

    test('a cart is kept, with its Map and Date', async () => {
      await client.post('/add?sku=🫖');
      expect(await stateOf(client)).toMatchObject({ items: ['tea', '🫖'], dated: 2 });
    });

    test('50 requests that all read before any writes lose nothing', async () => {
      const skus = Array.from({ length: 50 }, (_, at) => `sku${at}`);
      const responses = await Promise.all(
        skus.map((sku) => client.post(`/add?sku=${sku}&meet=50`)),
      );
      expect(responses.map(({ status }) => status)).toEqual(skus.map(() => 200));
      const { items, additions, dated } = await stateOf(client);
      expect(items.sort()).toEqual([...skus, 'tea'].sort());
      expect([additions, dated]).toEqual([51, 51]);
    });

    test('a login keeps the cart and retires the old cookie', async () => {
      const before = client.clone();
      await client.post('/login');
      expect(await stateOf(client)).toMatchObject({ userId: 'first', items: ['tea'] });
      expect(await stateOf(before)).toMatchObject({ status: 'replaced', userId: null, items: [] });
    });

    test('a burst rotates to one successor, and the old secret dies after the grace', async () => {
      const before = client.clone();
      await testClient(url).get('/', { headers: { 'x-advance-clock': '660000' } });
      const burst = await Promise.all(Array.from({ length: 10 }, () => client.get('/?meet=10')));
      const pairs = burst.map(({ headers }) => headers.getSetCookie()[0]!.split(';')[0]);
      expect(new Set(pairs).size).toBe(1);
      expect(await stateOf(client)).toMatchObject({ items: ['tea'] });
      expect(await stateOf(before, { 'x-advance-clock': '60000' })).toMatchObject({
        status: 'rejected',
      });
    });

    test('a logout is final, even for a write in flight', async () => {
      await client.post('/login');
      const thief = client.clone();
      const responses = await Promise.all([
        thief.post('/add?sku=late&meet=2'),
        client.post('/logout?meet=2'),
      ]);
      expect(responses[1].headers.getSetCookie()[0]).toContain('Max-Age=0');
      expect(await stateOf(thief)).toMatchObject({ status: 'unknown', userId: null, items: [] });
    });

    test('revokeUser ends every session of the user, beside their writes', async () => {
      const devices = Array.from({ length: 6 }, () => testClient(url, { headers }));
      for (const device of devices) await device.post('/login');
      await Promise.all([
        ...devices.map((device) => device.post('/add?sku=late&meet=7')),
        client.post('/revoke?meet=7'),
      ]);
      for (const device of devices) expect((await stateOf(device)).userId).toBeNull();
    });

    test('a browser update keeps the session, and another browser ends it', async () => {
      const as = async (agent: string) => (await stateOf(client, { 'user-agent': agent })).status;
      expect(await as('Firefox/141.0')).toBe('active');
      expect(await as('curl/8.0')).toBe('rejected');
      expect(await as('Firefox/141.0')).toBe('unknown');
    });

    if (store === 'distant') {
      test('a client that leaves mid-commit blocks no other', async () => {
        const held = gate.holdHop(1);
        const leaving = new AbortController();
        const left = client.post('/add?sku=left', { signal: leaving.signal });
        const release = await held;
        leaving.abort();
        await expect(left).rejects.toThrow('aborted');
        release();
        expect((await client.post('/add?sku=stayed')).status).toBe(200);
        expect((await stateOf(client)).items).toContain('stayed');
      });
    }

    if (runtime === 'Bun' || runtime === 'Deno') {
      test('the client’s address is known', async () => {
        expect((await stateOf(client)).ip).toBe('127.0.0.1');
      });
    }
  });
});

test.each(PROCESSES)('%s exits by itself, despite a sweeper and a watch', async (runtime) => {
  const app = await startProcess(runtime, gate.url);
  try {
    const client = testClient(app.url, { headers: { origin: app.url } });
    await client.post('/login');
    expect(await (await client.get('/watch')).json()).toMatchObject({ userId: 'first' });
    app.endInput();
    await until('the process to exit', () => app.exitCode() !== null);
    expect([app.exitCode(), app.output()]).toEqual([0, `${app.url}\n`]);
  } finally {
    await app.stop();
  }
});

test.each([
  ['node:sqlite', 'Node 24'],
  ['bun:sqlite', 'Bun'],
] as const)('sqliteStore keeps the store contract on %s', async (driver, runtime) => {
  await expectSqliteContract(await binaryOf(runtime), driver);
});
