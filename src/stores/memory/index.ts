import { checkOptions, wholeNumber } from '../../base/check-options.ts';
import { withTraits } from '../../contract/store-traits.ts';
import type { RecordToStore, SessionStore, StoreBatch } from '../../contract/store.ts';
import { scanSteps } from '../common/scan-steps.ts';
import { bytesOf, MemoryTable } from './table.ts';

interface MemoryStoreOptions {
  /**
   * The most records to keep. Default: 100,000. When it is full, a new record takes the place of
   * an expired one, or else of the least recently used, whose user is thereby logged out.
   */
  readonly maxRecords?: number | undefined;
  /**
   * The most memory that the records may take, in bytes. It makes room as `maxRecords` does.
   * Default: a quarter of the heap's limit.
   */
  readonly maxBytes?: number | undefined;
}

const SWEEP_BATCH = 500;

/** A Worker's limit, for a runtime that does not tell its own. */
const SMALLEST_HEAP = 128 * 2 ** 20;

function heapLimit(): number {
  try {
    return process.getBuiltinModule('node:v8').getHeapStatistics().heap_size_limit || SMALLEST_HEAP;
  } catch {
    return SMALLEST_HEAP;
  }
}

/**
 * Keeps serialized records in this process, so it behaves like every other store, but shares
 * nothing with other processes and forgets everything on a restart.
 */
export function memoryStore(options: MemoryStoreOptions = {}): SessionStore {
  checkOptions(options, ['maxRecords', 'maxBytes'], 'memoryStore: options');
  const maxRecords = wholeNumber(options.maxRecords ?? 100_000, 'memoryStore: options.maxRecords');
  const maxBytes = wholeNumber(
    options.maxBytes ?? Math.floor(heapLimit() / 4),
    'memoryStore: options.maxBytes',
  );
  let table = new MemoryTable();

  function measure({ data }: RecordToStore): number {
    const bytes = bytesOf(data);
    if (bytes <= maxBytes) return bytes;
    throw new Error(`A record of ${bytes} bytes does not fit memoryStore's maxBytes, ${maxBytes}`);
  }

  /** The record that was just written is not expired and is the latest used, so it stays. */
  function makeRoom({ expiresAt, ttl }: RecordToStore): void {
    while (table.size > maxRecords || table.bytes > maxBytes) {
      table.remove(table.expired(expiresAt - ttl) ?? table.leastRecentlyUsed!);
    }
  }

  async function sweep(now: number): Promise<StoreBatch> {
    for (let removed = 0; removed < SWEEP_BATCH; removed++) {
      const entry = table.expired(now);
      if (!entry) return { removed };
      table.remove(entry);
    }
    return { removed: SWEEP_BATCH, next: () => sweep(now) };
  }

  const store: SessionStore = {
    async read(id) {
      const entry = table.get(id);
      if (!entry) return undefined;
      table.markUsed(entry);
      return { data: entry.data, revision: entry.revision };
    },

    async create(id, record) {
      if (table.get(id)) return false;
      table.add(id, record, measure(record));
      makeRoom(record);
      return true;
    },

    async replace(id, revision, record) {
      const entry = table.get(id);
      if (!entry || entry.revision !== revision) return false;
      table.update(entry, record, measure(record));
      makeRoom(record);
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
      if (spared) table.add(spared.id, spared, spared.bytes);
      return { removed: old.size - table.size };
    },

    sweep,
    scan: () => scanSteps(table.idPages()),
  };

  return withTraits(store, {
    isLocal: true,
    place: { client: store, name: '' },
    keepsRecords: () => false,
    weaknesses: async () => [
      'memoryStore shares nothing with other processes, and forgets everything on a restart.',
      `Beyond ${maxRecords} records or ${maxBytes} bytes, memoryStore logs out the least recently used.`,
    ],
  });
}
