import { createConnection } from 'node:net';
import { text } from 'node:stream/consumers';
import { memcachedStore } from 'session-models/memcached';
import { expect, onTestFinished, test, vi } from 'vitest';
import { traitsOf } from '../../src/contract/store-traits.ts';
import { storeContract } from '../../src/testing/store-contract.ts';
import {
  DAY,
  forEachId,
  mustCreate,
  mustHold,
  mustLack,
  mustReplace,
  newRecord,
  numbered,
} from '../../src/testing/store-probes.ts';
import { intercept } from '../support/intercept.ts';
import { until } from '../support/server-process.ts';
import { startServer } from '../support/servers.ts';
import { connect, describeServer, freshName } from '../support/use-server.ts';
import { indexRules } from './index-rules.ts';
import { traitRules } from './trait-rules.ts';

describeServer('on Memcached', 'memcached', {}, (server) => {
  const open = () => connect('memcache-client', server);

  async function setUp() {
    const client = await open();
    const prefix = freshName();
    const indexKey = async (owner) =>
      `${prefix}u:${(await client.get(`${prefix}g:`)).value}.${owner}`;
    return { client, prefix, indexKey, store: memcachedStore(client, { prefix }) };
  }

  /** By a meta command, which the client cannot parse. -1 is for ever. */
  async function secondsLeft(key: string) {
    const socket = createConnection(server.port, '127.0.0.1').end(`mg ${key} t\r\n`);
    return Number(/^HD t(-?\d+)/.exec(await text(socket))![1]);
  }

  // The longest prefix, so that the longest ids and owners make the longest keys.
  storeContract(async () => memcachedStore(await open(), { prefix: freshName().padEnd(40, '~') }), {
    test,
  });

  indexRules(open, memcachedStore);
  traitRules(async () => (await setUp()).store, {});

  test('an id and an owner that need the most escaping fit the longest prefix', async () => {
    const store = memcachedStore(await open(), { prefix: 'p'.repeat(40) });
    const name = '\u{1f600}'.repeat(16);
    await mustHold(store, name, await mustCreate(store, name, { owner: name }));
    expect(await store.list(name)).toEqual([name]);
  });

  test("an evicted index ends its owner's records, and a later login revives none", async () => {
    const { client, store, indexKey } = await setUp();
    const lost = await mustCreate(store, 'a', { owner: 'first' });
    const other = await mustCreate(store, 'b', { owner: 'second' });
    await client.delete(await indexKey('first'));
    await mustLack(store, 'a');
    await mustHold(store, 'c', await mustCreate(store, 'c', { owner: 'first' }));
    await mustLack(store, 'a');
    expect(await store.replace('a', lost.revision, newRecord({ owner: 'first' }))).toBe(false);
    expect(await store.list('first')).toEqual(['c']);
    await mustHold(store, 'b', other);
  });

  test('an index that is evicted during a create leaves no record that it does not list', async () => {
    const { client, prefix, store, indexKey } = await setUp();
    const evicting = intercept(client, async (_, send, [key]) => {
      if (key === `${prefix}r:a`) await client.delete(await indexKey('first'));
      return send();
    });
    await mustCreate(memcachedStore(evicting, { prefix }), 'a', { owner: 'first' });
    expect(await store.list('first')).toEqual([]);
    await mustLack(store, 'a');
  });

  test('an evicted generation revives nothing that was cleared', async () => {
    const { client, prefix, store } = await setUp();
    await mustCreate(store, 'a');
    await store.clear();
    await client.delete(`${prefix}g:`);
    await mustLack(store, 'a');
    await mustHold(store, 'b', await mustCreate(store, 'b'));
    await mustLack(store, 'a');
  });

  test('under real memory pressure, every record that is left is listed', async () => {
    const small = await startServer('memcached', { args: ['-m', '4'] });
    onTestFinished(() => small.stop());
    const store = memcachedStore(await connect('memcache-client', small));
    const ids = numbered('id', 1000);
    await forEachId(ids, (id) => mustCreate(store, id, { owner: id, data: 'x'.repeat(8000) }));
    const left: string[] = [];
    await forEachId(ids, async (id) => {
      const listed = await store.list(id);
      if (!(await store.read(id))) return;
      expect(listed).toEqual([id]);
      left.push(id);
    });
    expect(left.length).toBeGreaterThan(0);
    expect(left.length).toBeLessThan(ids.length);
  });

  test('logins of one user from several clients are all listed', async () => {
    const prefix = freshName();
    const clients = await Promise.all([open(), open(), open(), open()]);
    const stores = clients.map((client) => memcachedStore(client, { prefix }));
    const ids = numbered('id', 80);
    await Promise.all(ids.map((id, n) => mustCreate(stores[n % 4]!, id, { owner: 'first' })));
    expect((await stores[0]!.list('first')).toSorted()).toEqual(ids.toSorted());
  });

  test.for([1, 29, 30, 31, 399])(
    "a lifetime of %i days is kept on the server's clock",
    async (days) => {
      const { prefix, store, indexKey } = await setUp();
      const record = newRecord({ owner: 'first', ttl: days * DAY });
      await store.create('a', { ...record, expiresAt: record.ttl, maxTtl: record.ttl + DAY });
      expect((await secondsLeft(`${prefix}r:a`)) / 86_400).toBeCloseTo(days);
      expect((await secondsLeft(await indexKey('first'))) / 86_400).toBeCloseTo(days + 1);
    },
  );

  test('a lifetime that ends after 2038 is left to eviction', async () => {
    const { prefix, store } = await setUp();
    await mustCreate(store, 'a', { ttl: 100 * 365 * DAY });
    expect(await secondsLeft(`${prefix}r:a`)).toBe(-1);
  });

  test('a lifetime below a second is rounded up past the next tick, and does end', async () => {
    const { client, prefix, store } = await setUp();
    const lifetimes: number[] = [];
    const watched = intercept(client, (_, send, [key, , options]) => {
      if (key === `${prefix}r:a`) lifetimes.push(options.lifetime);
      return send();
    });
    await mustCreate(store, 'long', { owner: 'first' });
    const brief = { ...newRecord({ owner: 'first', ttl: 300 }), maxTtl: 300 };
    await memcachedStore(watched, { prefix }).create('a', brief);
    expect(lifetimes).toEqual([2]);
    await until('the record to expire', async () => !(await store.read('a')));
    await mustCreate(store, 'next', { owner: 'first' });
    expect(await store.list('first')).toEqual(['long', 'next']);
  });

  test('a damaged value reads as empty, and can be replaced or deleted', async () => {
    const { client, prefix, store } = await setUp();
    await client.set(`${prefix}r:a`, 'no header');
    await client.set(`${prefix}r:b`, { json: true });
    await client.set(`${prefix}g:`, 'not a generation');
    const found = (await store.read('a'))!;
    expect(found.data).toBe('');
    await mustHold(store, 'a', await mustReplace(store, 'a', found, { owner: 'first' }));
    expect(await store.list('first')).toEqual(['a']);
    expect(await store.delete('b', found.revision)).toBe(true);
  });

  test('a record beyond the item size is rejected, and the old one stays', async () => {
    const { store } = await setUp();
    const first = await mustCreate(store, 'a');
    const huge = newRecord({ data: 'x'.repeat(2 ** 21) });
    await expect(store.replace('a', first.revision, huge)).rejects.toThrow('too large');
    await mustHold(store, 'a', first);
  });

  test("a create beyond what an owner's index holds fails, and loses nothing", async () => {
    const args = ['-I', '16k', '-o', 'slab_chunk_max=8192'];
    const small = await startServer('memcached', { args });
    onTestFinished(() => small.stop());
    const store = memcachedStore(await connect('memcache-client', small));
    const ids = numbered('id', 200).map((id) => id.padEnd(64, '.'));
    const results = await Promise.allSettled(
      ids.map((id) => mustCreate(store, id, { owner: 'first' })),
    );
    const kept = ids.filter((_, at) => results[at]!.status === 'fulfilled');
    expect(kept.length).toBeGreaterThan(140);
    expect(new Set(results.flatMap((result: any) => result.reason?.message ?? []))).toEqual(
      new Set([expect.stringContaining(`item size (-I) holds at most ${kept.length} sessions`)]),
    );
    expect((await store.list('first')).toSorted()).toEqual(kept.toSorted());
    for (const id of ids) expect(Boolean(await store.read(id))).toBe(kept.includes(id));
    // A single ending makes room, though no sample is likely to find it.
    await store.delete(kept[0]!);
    await mustCreate(store, kept[0]!.replace('id', 'ID'), { owner: 'first' });
  });

  test('creates that wait for one index share a write, and its failure', async () => {
    const { client, prefix, store } = await setUp();
    await mustCreate(store, 'a', { owner: 'first' });
    let writes = 0;
    const failing = intercept(client, (_, send, [key], name) =>
      name === 'cas' && key.includes('u:') && ++writes ? Promise.reject(new Error('down')) : send(),
    );
    const shared = memcachedStore(failing, { prefix });
    const results = await Promise.allSettled(
      numbered('id', 200).map((id) => mustCreate(shared, id, { owner: 'first' })),
    );
    expect(new Set(results.map(({ status }) => status))).toEqual(new Set(['rejected']));
    expect(writes).toBeLessThan(50);
  });

  test('a full server that may not evict still reads, lists, deletes and clears', async () => {
    const small = await startServer('memcached', { args: ['-m', '2', '-M'] });
    onTestFinished(() => small.stop());
    const client = await connect('memcache-client', small);
    const store = memcachedStore(client);
    const records = await Promise.all(
      ['a', 'b', 'c'].map((id) => mustCreate(store, id, { owner: 'first' })),
    );
    async function fill() {
      for (const size of [200_000, 1]) {
        const values = () => numbered(freshName(), 500).slice(0, size > 1 ? 5 : undefined);
        const set = (key) => client.set(key, 'x'.repeat(size));
        let results;
        do results = await Promise.allSettled(values().map(set));
        while (results.every(({ status }) => status === 'fulfilled'));
      }
    }
    await fill();
    await expect(client.add('session:r:x', '')).rejects.toThrow('out of memory');
    await mustHold(store, 'a', records[0]!);
    expect(await store.list('first')).toHaveLength(3);
    expect(await store.delete('a', 'another')).toBe(false);
    expect(await store.delete('a', records[0]!.revision)).toBe(true);
    expect(await store.delete('b')).toBe(true);
    await store.clear();
    await fill();
    for (const id of ['a', 'b', 'c']) await mustLack(store, id);
    expect(await store.list('first')).toEqual([]);
  });

  test('a client with several servers gets one warning', async () => {
    const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
    onTestFinished(() => warn.mockRestore());
    const one = { server: `127.0.0.1:${server.port}` };
    memcachedStore(await connect('memcache-client', server, { server: { servers: [one] } }));
    const client = await connect('memcache-client', server, { server: { servers: [one, one] } });
    memcachedStore(client);
    expect(await traitsOf(memcachedStore(client)).indexRisk!()).toContain('one server');
    expect(warn.mock.calls).toEqual([[expect.stringContaining('Give it one server')]]);
  });

  test('a server without CAS is reported', async () => {
    const without = await startServer('memcached', { args: ['--disable-cas'] });
    onTestFinished(() => without.stop());
    const store = memcachedStore(await connect('memcache-client', without));
    await expect(mustCreate(store, 'a', { owner: 'first' })).rejects.toThrow('--disable-cas');
  });

  test('bad arguments are refused by name', async () => {
    const client = await open();
    expect(() => memcachedStore({} as never)).toThrow('memcachedStore: client.gets');
    const { gets, add, cas } = client;
    expect(() => memcachedStore({ gets, add, cas } as never)).toThrow('from memcache-client');
    for (const prefix of ['a b', 'a\r\n', 'é', 'p'.repeat(41), 1]) {
      expect(() => memcachedStore(client, { prefix } as never)).toThrow('options.prefix');
    }
    expect(() => memcachedStore(client, { ttl: 1 } as never)).toThrow('unknown option "ttl"');
  });
});
