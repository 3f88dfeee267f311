import Keyv from 'keyv';
import { createStorage, prefixStorage } from 'unstorage';
import fsDriver from 'unstorage/drivers/fs-lite';
import memoryDriver from 'unstorage/drivers/memory';
import { describe, expect, test } from 'vitest';
import { traitsOf } from '../../src/contract/store-traits.ts';
import { cacheStore } from '../../src/stores/cache/index.ts';
import { storeContract } from '../../src/testing/store-contract.ts';
import {
  DAY,
  HOUR,
  finish,
  mustCreate,
  mustHold,
  mustLack,
  mustList,
  mustReplace,
  newRecord,
  numbered,
  onlyWinner,
  scanned,
} from '../../src/testing/store-probes.ts';
import { scratchPath } from './embedded/processes.ts';
import { traitRules } from './trait-rules.ts';

const CACHES = {
  Keyv: () => new Keyv(),
  'Keyv with the prefix for its namespace': () => new Keyv({ namespace: 'session' }),
  'unstorage in memory': () => createStorage(),
  'unstorage on disk': () => createStorage({ driver: fsDriver({ base: scratchPath() }) }),
};

describe.for(Object.keys(CACHES))('on %s', (name) => {
  storeContract(() => cacheStore(CACHES[name]()), { test });
  traitRules(() => cacheStore(CACHES[name]()), { isLocal: !name.includes('disk'), scan: true });

  test('clear and sweep touch neither another prefix nor other keys', async () => {
    const cache = CACHES[name]();
    const [store, admin] = [cacheStore(cache), cacheStore(cache, { prefix: 'session:admin-' })];
    await cache.set('session:notes', 'kept');
    await mustCreate(store, 'a', { owner: 'first' });
    const record = await mustCreate(admin, 'a', { owner: 'first' });
    await finish(store.clear());
    await finish(store.sweep(Date.now() + 500 * DAY));
    await mustHold(admin, 'a', record);
    expect(await cache.get('session:notes')).toBe('kept');
  });

  test('two stores on one cache exclude each other', async () => {
    const cache = CACHES[name]();
    const stores = [cacheStore(cache), cacheStore(cache)];
    const records = [newRecord(), newRecord()];
    const winner = await onlyWinner(stores.map((store, at) => store.create('a', records[at])));
    await mustHold(stores[1 - winner], 'a', records[winner]);
  });
});

/** A store on Keyv, the map beneath it, and a way to find a key there. */
function overMap(options?) {
  const map = new Map();
  const keyv = new Keyv({ store: map });
  const keyLike = (part) => [...map.keys()].find((key) => key.includes(part));
  return { map, keyv, keyLike, store: cacheStore(keyv, options) };
}

test.for(['owner-', 'generation'])('a session ends for good if "%s" is evicted', async (part) => {
  const { store, map, keyLike } = overMap();
  const { revision } = await mustCreate(store, 'a', { owner: 'first' });
  map.delete(keyLike(part));
  await mustLack(store, 'a');
  await mustHold(store, 'b', await mustCreate(store, 'b', { owner: 'first' }));
  expect(await store.replace('a', revision, newRecord({ owner: 'first' }))).toBe(false);
  await mustLack(store, 'a');
});

test('a sweep frees what expired or was cleared, on a cache that ignores lifetimes', async () => {
  const storage = createStorage();
  const store = cacheStore(storage);
  await mustCreate(store, 'cleared', { owner: 'first', ttl: DAY });
  await store.clear();
  await mustCreate(store, 'expired', { owner: 'second' });
  await finish(store.sweep(Date.now() + 2 * HOUR));
  expect(await storage.getKeys()).toEqual(['session:generation']);
});

test('a delete, and giving up the owner, each remove the entry in the index', async () => {
  const { store, keyLike } = overMap();
  await mustCreate(store, 'a', { owner: 'first' });
  await mustReplace(store, 'b', await mustCreate(store, 'b', { owner: 'first' }));
  await mustList(store, 'first', ['a']);
  await store.delete('a');
  expect(keyLike('owner-')).toBeUndefined();
});

test('a login prunes the entries of expired records, but not of an extended one', async () => {
  const { store, map, keyLike } = overMap({ sweep: false });
  for (const id of numbered('expired', 12)) {
    await mustCreate(store, id, { owner: 'first' });
    map.delete(keyLike('record-'));
  }
  const short = await mustCreate(store, 'extended', { owner: 'first' });
  await mustReplace(store, 'extended', short, { owner: 'first', ttl: DAY });
  for (const id of ['b', 'c']) {
    await store.create(id, { ...newRecord({ owner: 'first' }), expiresAt: Date.now() + 3 * HOUR });
  }
  await mustList(store, 'first', ['extended', 'b', 'c']);
  expect(store).not.toHaveProperty('sweep');
});

test('neither a login nor a sweep prunes the entry of a create under way', async () => {
  const driver = memoryDriver();
  let release;
  let reached;
  const isWriting = new Promise((resolve) => (reached = resolve));
  async function setItem(key, ...rest) {
    if (key.endsWith('record-61')) await new Promise((resolve) => reached((release = resolve)));
    return driver.setItem(key, ...rest);
  }
  const store = cacheStore(createStorage({ driver: { ...driver, setItem } }));
  const creating = mustCreate(store, 'a', { owner: 'first' });
  await isWriting;
  await mustCreate(store, 'b', { owner: 'first' });
  await finish(store.sweep(Date.now()));
  release();
  await mustHold(store, 'a', await creating);
  await mustList(store, 'first', ['a', 'b']);
});

test('lifetimes reach Keyv in milliseconds, and unstorage in seconds, rounded up', async () => {
  const [inKeyv, inUnstorage] = [[], []];
  const keyv = new Keyv({ ttl: 5 });
  keyv.hooks.addHandler('preSet', ({ ttl }) => inKeyv.push(ttl));
  const driver = memoryDriver();
  const setItem = (key, value, { ttl }) => (inUnstorage.push(ttl), driver.setItem(key, value));
  for (const cache of [keyv, createStorage({ driver: { ...driver, setItem } })]) {
    await cacheStore(cache).create('a', {
      ...newRecord({ owner: 'first', ttl: 200 }),
      maxTtl: 2500,
    });
  }
  // The index, the generation and the record.
  expect(inKeyv).toEqual([2500, 0, 200]);
  expect(inUnstorage).toEqual([3, 0, 1]);
});

test.for(['get', 'set', 'delete'])('a fault in %s that Keyv would hide rejects', async (method) => {
  const { store, map, keyv } = overMap();
  keyv.on('error', () => {});
  const record = await mustCreate(store, 'a');
  map[method] = () => Promise.reject(new Error('the cache failed'));
  const calls = {
    get: () => store.read('a'),
    set: () => store.replace('a', record.revision, newRecord()),
    delete: () => store.delete('a'),
  };
  await expect(calls[method]()).rejects.toThrow('failed');
  delete map[method];
  await mustHold(store, 'a', record);
});

test('a Keyv that has neither getRaw nor an iterator works, and sweeps nothing', async () => {
  const keyv = Object.assign(new Keyv(), { getRaw: undefined, iterator: undefined });
  const store = cacheStore(keyv);
  await mustHold(store, 'a', await mustCreate(store, 'a', { owner: 'first' }));
  expect(await store.sweep(Date.now() + DAY)).toEqual({ removed: 0 });
});

test.for([{ value: 42 }, { value: 'other' }, { value: 's1{"data":' }])(
  'the value $value reads as damaged, and can be replaced, deleted or swept',
  async ({ value }) => {
    const { store, keyv } = overMap();
    for (const key of ['61', '62', '63']) await keyv.set(`session:record-${key}`, value);
    const found = await store.read('a');
    expect(found.data).toBe('');
    await mustHold(store, 'a', await mustReplace(store, 'a', found));
    expect(await store.delete('b', found.revision)).toBe(true);
    expect(await store.sweep(0)).toEqual({ removed: 1 });
  },
);

test('a damaged index ends its sessions, and the next login starts a new one', async () => {
  const { store, keyv } = overMap();
  await mustCreate(store, 'a', { owner: 'first' });
  await keyv.set('session:owner-6669727374', 's1{');
  await mustLack(store, 'a');
  await mustCreate(store, 'b', { owner: 'first' });
  await mustList(store, 'first', ['b']);
});

test('an owner holds 10,000 records, and a create beyond that loses none', async () => {
  const { store, keyv, map } = overMap();
  const first = await mustCreate(store, 'a', { owner: 'first' });
  const key = 'session:owner-6669727374';
  const index = JSON.parse((await keyv.get(key)).slice(2));
  for (const id of numbered('id', 9998)) index.entries.push([id.padEnd(64, '.'), Date.now() + DAY]);
  await keyv.set(key, `s1${JSON.stringify(index)}`);
  await mustCreate(store, 'last', { owner: 'first', ttl: 3 * HOUR });
  expect(map.get(`keyv:${key}`).length).toBeLessThan(1_000_000);
  await expect(mustCreate(store, 'b', { owner: 'first' })).rejects.toThrow('at most 10000');
  await mustLack(store, 'b');
  await mustHold(store, 'a', first);
  expect(await store.list('first')).toHaveLength(10_000);
  const later = { ...newRecord({ owner: 'first' }), expiresAt: Date.now() + 3 * HOUR };
  expect(await store.create('b', later)).toBe(true);
  expect(await store.list('first')).not.toContain('a');
});

test('a scan rejects if the driver lists nothing, and is absent if it could skip keys', async () => {
  const store = cacheStore(createStorage({ driver: { ...memoryDriver(), getKeys: () => [] } }));
  await mustCreate(store, 'a');
  await expect(scanned(store.scan())).rejects.toThrow('does not list its keys');
  const paging = { opts: { dialect: 'postgres' }, get() {}, set() {}, delete() {}, clear() {} };
  const keyv = new Keyv({ store: { ...paging, async *iterator() {} } });
  expect(cacheStore(keyv)).not.toHaveProperty('scan');
});

test('a storage is local only while every mount is', () => {
  const storage = createStorage();
  const traits = traitsOf(cacheStore(prefixStorage(storage, 'disk')));
  expect(traits.isLocal).toBe(true);
  storage.mount('disk', fsDriver({ base: scratchPath() }));
  expect(traits.isLocal).toBe(false);
});

test('a mistaken argument is refused by name', () => {
  expect(() => cacheStore(undefined)).toThrow('cache must be a Keyv or an unstorage instance');
  expect(() => cacheStore(new Keyv(), { ttl: 1 })).toThrow('unknown option "ttl"');
  expect(() => cacheStore(new Keyv(), { prefix: 'a?' })).toThrow('options.prefix must be');
  expect(() => cacheStore(new Keyv(), { sweep: 'no' })).toThrow('options.sweep must be');
});
