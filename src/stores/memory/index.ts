import { checkOptions, wholeNumber } from '../../base/check-options.ts';
import type { RecordToStore, SessionStore, StoreBatch } from '../../contract/store.ts';
import { MemoryTable } from './table.ts';

interface MemoryStoreOptions {
  /**
   * The most records to keep. Default: 100,000. When it is full, a new record takes the place of
   * an expired one, or else of the least recently used, whose user is thereby logged out.
   */
  readonly maxRecords?: number | undefined;
}

const SWEEP_BATCH = 500;

/**
 * Keeps serialized records in this process, so it behaves like every other store, but shares
 * nothing with other processes and forgets everything on a restart.
 */
export function memoryStore(options: MemoryStoreOptions = {}): SessionStore {
  checkOptions(options, ['maxRecords'], 'memoryStore: options');
  const maxRecords = wholeNumber(options.maxRecords ?? 100_000, 'memoryStore: options.maxRecords');
  let table = new MemoryTable();

  function makeRoom({ expiresAt, ttl }: RecordToStore): void {
    table.remove(table.expired(expiresAt - ttl) ?? table.leastRecentlyUsed!);
  }

  async function sweep(now: number): Promise<StoreBatch> {
    for (let removed = 0; removed < SWEEP_BATCH; removed++) {
      const entry = table.expired(now);
      if (!entry) return { removed };
      table.remove(entry);
    }
    return { removed: SWEEP_BATCH, next: () => sweep(now) };
  }

  return {
    async read(id) {
      const entry = table.get(id);
      if (!entry) return undefined;
      table.markUsed(entry);
      return { data: entry.data, revision: entry.revision };
    },

    async create(id, record) {
      if (table.get(id)) return false;
      if (table.size >= maxRecords) makeRoom(record);
      table.add(id, record);
      return true;
    },

    async replace(id, revision, record) {
      const entry = table.get(id);
      if (!entry || entry.revision !== revision) return false;
      table.update(entry, record);
      return true;
    },

    async delete(id, revision) {
      const entry = table.get(id);
      if (!entry || (revision !== undefined && entry.revision !== revision)) return false;
      table.remove(entry);
      return true;
    },

    list: async (owner) => table.idsOf(owner),

    async clear(spare) {
      const old = table;
      const spared = spare === undefined ? undefined : old.get(spare);
      table = new MemoryTable();
      if (spared) table.add(spared.id, spared);
      return { removed: old.size - table.size };
    },

    sweep,
  };
}
