import { randomBytes } from 'node:crypto';
import { checkOptions } from '../../base/check-options.ts';
import { withTraits } from '../../contract/store-traits.ts';
import type { RecordToStore, SessionStore } from '../../contract/store.ts';
import { FOREVER, memcached, type Item, type MemcachedClient } from './client.ts';
import { lists, memcachedIndex } from './owner-index.ts';
import { formatRecord, parseRecord, type Anchor, type Parsed } from './record.ts';

interface MemcachedStoreOptions {
  /** Starts every key: up to 40 ASCII characters, without spaces. Default: `'session:'`. */
  readonly prefix?: string | undefined;
}

const EVICTS = 'Memcached logs users out when it evicts a key, and everyone when it restarts.';

const randomTag = (): string => randomBytes(8).toString('base64url');

/**
 * Keeps sessions on one Memcached server, through a client of memcache-client that you open and
 * shut down. Keys start with `prefix` (default `'session:'`). A read is two round trips and a
 * change three, the last a `cas`. A record must fit the server's item size, 1 MiB by default.
 *
 * A restart or an eviction logs users out. It never leaves a session that cannot be revoked.
 */
export function memcachedStore(
  client: MemcachedClient,
  options: MemcachedStoreOptions = {},
): SessionStore {
  const server = memcached(client);
  checkOptions(options, ['prefix'], 'memcachedStore: options');
  const { prefix = 'session:' } = options;
  if (typeof prefix !== 'string' || !/^[!-~]{0,40}$/.test(prefix)) {
    throw new TypeError(
      'memcachedStore: options.prefix must be up to 40 ASCII characters, without spaces',
    );
  }

  // Encoded names hold no colon, so one store's key is never another's.
  const generationKey = `${prefix}g:`;
  const recordKey = (id: string): string => `${prefix}r:${encodeURIComponent(id)}`;
  const indexKey = (generation: string, encodedOwner: string): string =>
    `${prefix}u:${generation}.${encodedOwner}`;

  const index = memcachedIndex(server, async (ids) => {
    const items = await server.get(ids.map(recordKey));
    return new Set(items.map((item) => item && parseRecord(item).anchor?.listing?.tag));
  });

  async function ensureGeneration(): Promise<string> {
    const [item] = await server.get([generationKey]);
    if (isGeneration(item)) return item.value;
    const generation = randomTag();
    const started = await server.swap(generationKey, item, generation, FOREVER);
    return started ? generation : ensureGeneration();
  }

  async function holds({ generation, listing }: Anchor): Promise<boolean> {
    const keys = listing ? [generationKey, indexKey(generation, listing.owner)] : [generationKey];
    const [current, owned] = await server.get(keys);
    return current?.value === generation && (!listing || lists(owned, listing.tag));
  }

  /**
   * Gives the item, and its record if that still counts. The anchor is written before the record,
   * so it has to be read after it: the other order could miss the anchor of a new record.
   */
  async function look(id: string): Promise<{ item?: Item; found?: Parsed }> {
    const [item] = await server.get([recordKey(id)]);
    if (!item) return {};
    const found = parseRecord(item);
    return !found.anchor || (await holds(found.anchor)) ? { item, found } : { item };
  }

  async function write(
    id: string,
    seen: Item | undefined,
    record: RecordToStore,
    anchor: Anchor,
  ): Promise<boolean> {
    const exptime = await server.exptimeIn(record.ttl);
    return server.swap(recordKey(id), seen, formatRecord(record, anchor), exptime);
  }

  async function anchorAndWrite(
    id: string,
    seen: Item | undefined,
    record: RecordToStore,
  ): Promise<boolean> {
    const generation = await ensureGeneration();
    if (record.owner === undefined) return write(id, seen, record, { generation });
    const listing = { tag: randomTag(), owner: encodeURIComponent(record.owner) };
    return index.whileListed(
      indexKey(generation, listing.owner),
      { tag: listing.tag, id, maxTtl: record.maxTtl },
      () => write(id, seen, record, { generation, listing }),
    );
  }

  const store: SessionStore = {
    async read(id) {
      const { found } = await look(id);
      return found && { data: found.data, revision: found.revision };
    },

    async create(id, record) {
      const { item, found } = await look(id);
      return !found && anchorAndWrite(id, item, record);
    },

    async replace(id, revision, record) {
      const { item, found } = await look(id);
      if (found?.revision !== revision) return false;
      return found.anchor
        ? write(id, item, record, found.anchor)
        : anchorAndWrite(id, item, record);
    },

    async delete(id, revision) {
      const { item, found } = await look(id);
      if (!found) return false;
      if (revision === undefined) return server.delete(recordKey(id));
      return found.revision === revision && server.delete(recordKey(id), item);
    },

    async list(owner) {
      const [item] = await server.get([generationKey]);
      return isGeneration(item) ? index.ids(indexKey(item.value, encodeURIComponent(owner))) : [];
    },

    async clear() {
      // A full server refuses a write but not a delete. If it has no room for the new generation,
      // a later create starts one.
      await server.delete(generationKey);
      await ensureGeneration().catch(() => {});
      return { removed: 0 };
    },
  };

  return withTraits(store, {
    place: { client, name: prefix },
    keepsRecords: () => false,
    indexRisk: async () => server.weakness,
    weaknesses: async () => [EVICTS].concat(server.weakness ?? []),
  });
}

function isGeneration(item: Item | undefined): item is Item {
  return item !== undefined && /^[\w-]{11}$/.test(item.value);
}
