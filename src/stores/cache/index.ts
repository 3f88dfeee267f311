import { randomBytes } from 'node:crypto';
import { checkOptions, oneOf } from '../../base/check-options.ts';
import { CacheCells, DAMAGED, intact, type LockedCell } from './cells.ts';
import { cacheClient, type KeyvCache, type UnstorageCache } from './client.ts';
import { CacheIndex } from './owner-index.ts';
import { withPrivateCalls } from './private-calls.ts';
import { DAMAGED_RECORD, recordKey, toCached, type CachedRecord } from './record.ts';
import { withTraits } from '../../contract/store-traits.ts';
import type { SessionStore } from '../../contract/store.ts';
import { fromHex } from '../common/hex.ts';
import { inSteps, type Chore } from '../common/in-steps.ts';
import { KeyedQueue } from '../common/keyed-queue.ts';
import { scanSteps } from '../common/scan-steps.ts';

/**
 * A Keyv or an unstorage instance. Neither has a conditional write, so **only one process may use
 * it for sessions**: between processes, writes can be lost and a logout can be undone.
 */
type SingleProcessCache = KeyvCache | UnstorageCache;

interface CacheStoreOptions {
  /** Starts every key. Letters, digits, `_`, `-` and `:`. Default: `session:`. */
  readonly prefix?: string | undefined;
  /**
   * Whether sweeps walk the cache's keys, where it can list them. Default: `true`, since some
   * caches ignore a lifetime. Turn it off for one that expires keys by itself.
   */
  readonly sweep?: boolean | undefined;
}

interface Generation {
  readonly name: string;
}

const GENERATION = 'generation';
const KEYS_PER_STEP = 500;

const WEAKNESSES = [
  'Keyv and unstorage have no conditional write, so if two processes use the cache for sessions, a write can be lost and a logout undone.',
  'A cache logs users out when it evicts a key.',
];

/** Stores on one cache share their locks. They are taken in the order record, owner, generation. */
const queues = new WeakMap<SingleProcessCache, KeyedQueue>();

/**
 * Keeps records in any Keyv or unstorage instance. **Its guarantees hold within one process
 * only**, because these have no conditional write: with several, use another store.
 *
 * Eviction fails closed. A session ends when the cache loses its record, its user's index or the
 * `generation` key that all sessions share. A read therefore takes two keys, and then a third if
 * the session has a user.
 */
export function cacheStore(
  cache: SingleProcessCache,
  options: CacheStoreOptions = {},
): SessionStore {
  const client = withPrivateCalls(cacheClient(cache));
  checkOptions(options, ['prefix', 'sweep'], 'cacheStore: options');
  const { prefix = 'session:' } = options;
  if (typeof prefix !== 'string' || !/^[\w:-]*$/.test(prefix)) {
    throw new TypeError('cacheStore: options.prefix must be letters, digits, "_", "-" or ":"');
  }
  const sweeps = oneOf(options.sweep, [true, false], 'cacheStore: options.sweep');

  if (!queues.has(cache)) queues.set(cache, new KeyedQueue());
  const cells = new CacheCells(client, prefix, queues.get(cache)!);
  const index = new CacheIndex(cells, async (id) => {
    const record = await cells.peek<CachedRecord>(recordKey(id));
    return record === DAMAGED ? 0 : record?.expiresAt;
  });

  async function currentGeneration(): Promise<string | undefined> {
    return (await cells.read<Generation>(GENERATION))?.name;
  }

  async function ensureGeneration(): Promise<string> {
    return (
      (await currentGeneration()) ??
      cells.change(GENERATION, async (cell: LockedCell<Generation>) => {
        const current = intact(cell.value);
        if (current) return current.name;
        const name = randomBytes(12).toString('base64url');
        await cell.write({ name }, 0);
        return name;
      })
    );
  }

  /** A record counts only while a clear and a revocation by user would both reach it. */
  async function counts(id: string, record: CachedRecord, generation?: string): Promise<boolean> {
    if (record.generation !== generation) return false;
    return record.owner === undefined || (await index.list(record.owner)).includes(id);
  }

  /** Runs `work` under the record's lock. `current` is absent unless the record counts. */
  function change<T>(
    id: string,
    work: (current: CachedRecord | undefined, cell: LockedCell<CachedRecord>) => Promise<T>,
  ): Promise<T> {
    return cells.change(recordKey(id), async (cell: LockedCell<CachedRecord>) => {
      const { value } = cell;
      if (value === DAMAGED) return work(DAMAGED_RECORD, cell);
      const isCurrent = value && (await counts(id, value, await currentGeneration()));
      return work(isCurrent ? value : undefined, cell);
    });
  }

  /** Never rejects. A full cache refuses this write, and a later login or sweep drops the entry. */
  async function unlist(id: string, record: CachedRecord | undefined): Promise<void> {
    if (record?.owner === undefined) return;
    await index.remove(record.owner, id, record.writtenAt).catch(() => {});
  }

  function sweepRecord(id: string, now: number): Promise<boolean> {
    return cells.change(recordKey(id), async (cell: LockedCell<CachedRecord>) => {
      if (cell.value === undefined) return false;
      const record = intact(cell.value);
      const isLive = record && record.expiresAt > now;
      if (isLive && record.generation === (await currentGeneration())) return false;
      await cell.remove();
      await unlist(id, record);
      return true;
    });
  }

  // A listed key only suggests where to look: Keyv may drop its first segment, and may list those
  // of another prefix. What is judged and removed is always the key under this prefix.
  async function sweepKey(key: string, now: number): Promise<boolean> {
    const [, kind, hex = ''] = /(record|owner)-([0-9a-f]*)$/.exec(key) ?? [];
    if (kind === 'owner') await index.sweep(fromHex(hex), now);
    return kind === 'record' && sweepRecord(fromHex(hex), now);
  }

  async function* sweepChores(now: number): AsyncGenerator<Chore> {
    for await (const key of client.keys(prefix)) yield () => sweepKey(key, now);
  }

  /** Some drivers list nothing, without an error. That shows, since every record needs the generation's key. */
  async function* idPages(): AsyncGenerator<string[]> {
    const generation = await currentGeneration();
    let hasListed = false;
    let keys: string[] = [];
    const ids = (): string[] =>
      keys.flatMap((key) => /(?<=record-)[0-9a-f]*$/.exec(key) ?? []).map(fromHex);
    for await (const key of client.keys(prefix)) {
      hasListed ||= key.endsWith(GENERATION);
      if (keys.push(key) < KEYS_PER_STEP) continue;
      yield ids();
      keys = [];
    }
    if (!hasListed && generation !== undefined && generation === (await currentGeneration())) {
      throw new Error("The cache's driver does not list its keys, so it cannot be scanned");
    }
    yield ids();
  }

  const store: SessionStore = {
    async read(id) {
      const [cell, generation] = await Promise.all([
        cells.peek<CachedRecord>(recordKey(id)),
        currentGeneration(),
      ]);
      if (cell === undefined) return undefined;
      // Anything amiss may be a change in progress, so it is looked at again under the lock.
      const isSound = cell !== DAMAGED && (await counts(id, cell, generation));
      const record = isSound ? cell : await change(id, async (current) => current);
      return record && { data: record.data, revision: record.revision };
    },

    create: (id, record) =>
      change(id, async (current, cell) => {
        if (current) return false;
        if (record.owner !== undefined) await index.add(record.owner, id, record);
        await cell.write(toCached(record, await ensureGeneration()), record.ttl);
        return true;
      }),

    replace: (id, revision, record) =>
      change(id, async (current, cell) => {
        if (!current || current.revision !== revision) return false;
        const generation = current.generation ?? (await ensureGeneration());
        await cell.write(toCached(record, generation), record.ttl);
        if (record.owner === undefined) await unlist(id, current);
        return true;
      }),

    delete: (id, revision) =>
      change(id, async (current, cell) => {
        if (!current || (revision !== undefined && current.revision !== revision)) return false;
        await cell.remove();
        await unlist(id, current);
        return true;
      }),

    list: (owner) => index.list(owner),

    // A removal works on a full cache too. The next create starts a new generation.
    async clear() {
      await cells.change(GENERATION, (cell) => cell.remove());
      return { removed: 0 };
    },

    ...(sweeps && { sweep: (now: number) => inSteps(sweepChores(now)) }),
    ...(client.canScan && { scan: () => scanSteps(idPages()) }),
  };

  return withTraits(store, {
    get isLocal() {
      return client.isLocal();
    },
    place: { client: cache, name: prefix },
    keepsRecords: () => false,
    weaknesses: async () => [...WEAKNESSES],
  });
}
