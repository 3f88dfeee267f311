import { randomBytes } from 'node:crypto';
import { checkFunction, checkOptions } from '../../check-options.ts';
import type { RecordToStore, SessionStore, StoredRecord } from '../contract.ts';
import { FOREVER, memcached, type Item, type MemcachedClient } from './client.ts';
import { lists, memcachedIndex } from './owner-index.ts';

interface MemcachedStoreOptions {
  /** Starts every key: up to 40 ASCII characters, without spaces. Default: `'session:'`. */
  readonly prefix?: string | undefined;
}

/**
 * What a record depends on. It counts only while the store's generation is its own and, if it has
 * an owner, while the owner's index holds its tag. Both are random, so neither comes back once
 * evicted: eviction can end a session, but never put it out of a revocation's reach.
 */
interface Anchor {
  readonly generation: string;
  readonly listing?: { readonly tag: string; readonly owner: string } | undefined;
}

/** A damaged record has no anchor. */
interface Parsed extends StoredRecord {
  readonly anchor?: Anchor;
}

const HEADER = /^([\w-]{1,32}) ([\w-]{11})(?: ([\w-]{11}) ([!-~]{0,192}))?\n/;

const randomTag = (): string => randomBytes(8).toString('base64url');

function parse({ value }: Item): Parsed {
  const header = HEADER.exec(value);
  if (!header) return { data: '', revision: 'damaged' };
  const [line, revision, generation, tag, owner] = header;
  const listing = tag === undefined ? undefined : { tag, owner: owner! };
  return {
    data: value.slice(line.length),
    revision: revision!,
    anchor: { generation: generation!, listing },
  };
}

function format(record: RecordToStore, { generation, listing }: Anchor): string {
  const listed = listing && record.owner !== undefined ? ` ${listing.tag} ${listing.owner}` : '';
  return `${record.revision} ${generation}${listed}\n${record.data}`;
}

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
  checkFunction((Object(client) as Record<string, unknown>).gets, 'memcachedStore: client.gets');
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

  const server = memcached(client);
  const index = memcachedIndex(server, async (entries) => {
    const items = await server.get(entries.map((entry) => recordKey(entry.id)));
    const tags = new Set(items.map((item) => item && parse(item).anchor?.listing?.tag));
    return entries.filter((entry) => !tags.has(entry.tag));
  });

  async function currentGeneration(): Promise<string> {
    const [item] = await server.get([generationKey]);
    if (item && /^[\w-]{11}$/.test(item.value)) return item.value;
    const generation = randomTag();
    const started = await server.swap(generationKey, item, generation, FOREVER);
    return started ? generation : currentGeneration();
  }

  async function holds({ generation, listing }: Anchor): Promise<boolean> {
    const keys = listing ? [generationKey, indexKey(generation, listing.owner)] : [generationKey];
    const [current, owned] = await server.get(keys);
    return current?.value === generation && (!listing || lists(owned, listing.tag));
  }

  /** The item, and its record if that counts. The anchor was written first, so is read second. */
  async function look(id: string): Promise<{ item?: Item; found?: Parsed }> {
    const [item] = await server.get([recordKey(id)]);
    if (!item) return {};
    const found = parse(item);
    return !found.anchor || (await holds(found.anchor)) ? { item, found } : { item };
  }

  async function write(
    id: string,
    seen: Item | undefined,
    record: RecordToStore,
    anchor: Anchor,
  ): Promise<boolean> {
    const exptime = await server.exptimeIn(record.ttl);
    return server.swap(recordKey(id), seen, format(record, anchor), exptime);
  }

  async function anchorAndWrite(
    id: string,
    seen: Item | undefined,
    record: RecordToStore,
  ): Promise<boolean> {
    const generation = await currentGeneration();
    if (record.owner === undefined) return write(id, seen, record, { generation });
    const listing = { tag: randomTag(), owner: encodeURIComponent(record.owner) };
    return index.whileListed(
      indexKey(generation, listing.owner),
      { tag: listing.tag, id, maxTtl: record.maxTtl },
      () => write(id, seen, record, { generation, listing }),
    );
  }

  return {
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

    list: async (owner) =>
      index.ids(indexKey(await currentGeneration(), encodeURIComponent(owner))),

    async clear() {
      await client.set(generationKey, randomTag(), { lifetime: FOREVER });
      return { removed: 0 };
    },
  };
}
