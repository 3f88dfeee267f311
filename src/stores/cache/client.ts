import { types } from 'node:util';
import { hasMethods } from '../common/has-methods.ts';
import { faultsOf } from './keyv-faults.ts';

/** A Keyv instance, as far as the store uses it. */
export interface KeyvCache {
  get(key: string): Promise<unknown>;
  getRaw?(key: string): Promise<{ readonly value?: unknown } | undefined>;
  set(key: string, value: string, ttl: number): Promise<unknown>;
  delete(key: string): Promise<unknown>;
  iterator?(namespace: undefined): AsyncIterable<unknown>;
}

/** An unstorage instance, as far as the store uses it. */
export interface UnstorageCache {
  getItem(key: string): Promise<unknown>;
  setItem(key: string, value: string, options: { ttl: number }): Promise<unknown>;
  removeItem(key: string): Promise<unknown>;
  getKeys(base: string): Promise<string[]>;
}

/** Either kind of cache. A `get` that fails rejects, but a failed `set` or `delete` may not. */
export interface CacheClient {
  /** Gives `undefined` if the key is absent. */
  get(key: string): Promise<unknown>;
  /** `ttl` is in milliseconds, and 0 means for ever. */
  set(key: string, value: string, ttl: number): Promise<unknown>;
  delete(key: string): Promise<unknown>;
  /** At least the keys with this prefix, if the cache can list its keys. */
  keys(prefix: string): AsyncIterable<string>;
  /** Whether `keys` misses none that exists throughout, and holds no resource if it is left unfinished. */
  readonly canScan: boolean;
  /** Whether the cache is known to live in this process. */
  isLocal(): boolean;
  /** The latest error that the cache reported by an event. It may explain a failed write. */
  lastError?(): unknown;
}

export function cacheClient(cache: KeyvCache | UnstorageCache): CacheClient {
  if (hasMethods(cache, 'getItem', 'setItem', 'removeItem', 'getKeys')) {
    return unstorageClient(cache as UnstorageCache);
  }
  if (hasMethods(cache, 'get', 'set', 'delete')) return keyvClient(cache as KeyvCache);
  throw new TypeError('cacheStore: cache must be a Keyv or an unstorage instance');
}

interface Mounted {
  getMounts?(): { readonly driver: { readonly name?: string } }[];
}

const LOCAL_DRIVERS = new Set<unknown>(['memory', 'lru-cache', 'null']);

function unstorageClient(storage: UnstorageCache): CacheClient {
  return {
    canScan: true,
    // Every mount counts, since a prefixed storage does not tell which of them it leads to.
    isLocal: () =>
      (storage as Mounted).getMounts?.().every(({ driver }) => LOCAL_DRIVERS.has(driver.name)) ??
      false,
    async get(key) {
      const value = await storage.getItem(key);
      // The fs drivers return an error in place of the value.
      if (types.isNativeError(value)) throw value;
      return value ?? undefined;
    },
    set: (key, value, ttl) => storage.setItem(key, value, { ttl: Math.ceil(ttl / 1000) }),
    delete: (key) => storage.removeItem(key),
    async *keys(prefix) {
      // unstorage selects keys by whole segments, which end in a colon.
      yield* await storage.getKeys(prefix.slice(0, prefix.lastIndexOf(':') + 1));
    },
  };
}

function keyvClient(given: KeyvCache): CacheClient {
  const adapter: object = Object((given as { store?: unknown }).store ?? given);
  const isMemcached = hasMethods(adapter, 'formatKey');
  // @keyv/memcache presents an absent key as an expired one, which Keyv then deletes. That delete
  // could remove what was written meanwhile, so reads go through a view that deletes nothing.
  const reader: KeyvCache = isMemcached
    ? Object.create(given, { delete: { value: async () => false } })
    : given;
  const faults = faultsOf(adapter);

  // Keyv's `get` turns a fault into "absent". `getRaw`, which older versions lack, does not.
  const get = async (key: string): Promise<unknown> =>
    (reader.getRaw ? (await reader.getRaw(key))?.value : await reader.get(key)) ?? undefined;

  const isLocal = adapter instanceof Map;
  // The SQL adapters page by offset, which skips a key whenever an earlier one is removed, and
  // MongoDB's holds a cursor open.
  const { dialect } = Object((adapter as { opts?: unknown }).opts) as { dialect?: string };

  return {
    canScan: given.iterator !== undefined && (isLocal || dialect === 'redis'),
    isLocal: () => isLocal,
    get: (key) => faults.read(() => get(key)),
    set: (key, value, ttl) => given.set(key, value, isMemcached ? memcachedTtl(ttl) : ttl),
    delete: (key) => given.delete(key),
    async *keys() {
      for await (const pair of given.iterator?.(undefined) ?? []) yield (pair as [string])[0];
    },
    lastError: () => faults.last,
  };
}

const THIRTY_DAYS = 30 * 86_400_000;

/**
 * Memcached reads a lifetime above 30 days as a date in 1970, so such a key is left to eviction.
 * Shorter ones get two seconds more, since the adapter and the server each round down.
 */
function memcachedTtl(ttl: number): number {
  return ttl === 0 || ttl + 2000 > THIRTY_DAYS ? 0 : ttl + 2000;
}
