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

/** Either kind of cache. A fault rejects. */
export interface CacheClient {
  /** Gives `undefined` or `null` if the key is absent. */
  get(key: string): Promise<unknown>;
  /** `ttl` is in milliseconds, and 0 means for ever. */
  set(key: string, value: string, ttl: number): Promise<unknown>;
  delete(key: string): Promise<unknown>;
  /** At least the keys with this prefix, if the cache can list its keys. */
  keys(prefix: string): AsyncIterable<string>;
}

export function cacheClient(cache: KeyvCache | UnstorageCache): CacheClient {
  const has = (method: string): boolean => typeof Object(cache)[method] === 'function';
  if (['getItem', 'setItem', 'removeItem', 'getKeys'].every(has)) {
    return unstorageClient(cache as UnstorageCache);
  }
  if (['get', 'set', 'delete'].every(has)) return keyvClient(cache as KeyvCache);
  throw new TypeError('cacheStore: cache must be a Keyv or an unstorage instance');
}

function unstorageClient(storage: UnstorageCache): CacheClient {
  return {
    get: (key) => storage.getItem(key),
    set: (key, value, ttl) => storage.setItem(key, value, { ttl: Math.ceil(ttl / 1000) }),
    delete: (key) => storage.removeItem(key),
    async *keys(prefix) {
      // It selects by whole segments.
      yield* await storage.getKeys(prefix.slice(0, prefix.lastIndexOf(':') + 1));
    },
  };
}

// By default Keyv hides faults: `get` answers "absent", and `set` and `delete` answer `false`.
// Only `getRaw`, which older versions lack, lets them through.
function keyvClient(keyv: KeyvCache): CacheClient {
  const get = async (key: string): Promise<unknown> =>
    keyv.getRaw ? (await keyv.getRaw(key))?.value : keyv.get(key);
  return {
    get,
    async set(key, value, ttl) {
      if ((await keyv.set(key, value, ttl)) === false)
        throw new Error('Keyv failed to store a key');
    },
    async delete(key) {
      if ((await keyv.delete(key)) === false && (await get(key)) !== undefined) {
        throw new Error('Keyv failed to delete a key');
      }
    },
    async *keys() {
      for await (const pair of keyv.iterator?.(undefined) ?? []) yield (pair as [string])[0];
    },
  };
}
