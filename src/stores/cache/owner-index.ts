import { intact, type CacheCells, type LockedCell } from './cells.ts';
import type { RecordToStore } from '../../contract/store.ts';
import { toHex } from '../common/hex.ts';

/** An id, and a time before which its record is taken to exist, even if it is not yet written. */
type Entry = readonly [id: string, checkAt: number];

interface Index {
  readonly entries: readonly Entry[];
  /** No record in it can outlive this. */
  readonly expiresAt: number;
}

/** Each addition checks several entries, so dead ones leave faster than new ones come. */
const CHECKS_PER_ADDITION = 8;
const CHECKS_WHEN_FULL = 200;

/**
 * Keeps an index below 1 MiB. A cache may lose the old value when it refuses a larger one, as
 * Memcached does, and that would end every session in the index.
 */
const MAX_ENTRIES = 10_000;

/** The ids of each owner's records, under one key an owner. */
export class CacheIndex {
  readonly #cells: CacheCells;
  readonly #expiryOf: (id: string) => Promise<number | undefined>;

  /** `expiryOf` gives `undefined` for a record that is gone. */
  constructor(cells: CacheCells, expiryOf: (id: string) => Promise<number | undefined>) {
    this.#cells = cells;
    this.#expiryOf = expiryOf;
  }

  async list(owner: string): Promise<string[]> {
    const index = await this.#cells.read<Index>(keyOf(owner));
    return index?.entries.map(([id]) => id) ?? [];
  }

  add(owner: string, id: string, { expiresAt, ttl, maxTtl }: RecordToStore): Promise<void> {
    const now = expiresAt - ttl;
    return this.#cells.change(keyOf(owner), async (cell: LockedCell<Index>) => {
      const index = intact(cell.value);
      const others = index?.entries.filter(([other]) => other !== id) ?? [];
      const kept = await this.#pruned(others, now);
      if (kept.length >= MAX_ENTRIES) {
        throw new Error(`cacheStore holds at most ${MAX_ENTRIES} sessions of one user or label`);
      }
      await write(cell, now, {
        entries: [...kept, [id, expiresAt]],
        expiresAt: Math.max(index?.expiresAt ?? now, expiresAt, now + maxTtl),
      });
    });
  }

  /** `now` may be too early, which only keeps the key for longer. */
  remove(owner: string, id: string, now: number): Promise<void> {
    return this.#cells.change(keyOf(owner), async (cell: LockedCell<Index>) => {
      const index = intact(cell.value);
      if (!index) return;
      const entries = index.entries.filter(([other]) => other !== id);
      await write(cell, now, { ...index, entries });
    });
  }

  sweep(owner: string, now: number): Promise<void> {
    return this.#cells.change(keyOf(owner), async (cell: LockedCell<Index>) => {
      const index = intact(cell.value);
      if (!index || index.expiresAt <= now) await cell.remove();
    });
  }

  async #pruned(entries: readonly Entry[], now: number): Promise<Entry[]> {
    const isFull = entries.length >= MAX_ENTRIES;
    const most = isFull ? CHECKS_WHEN_FULL : CHECKS_PER_ADDITION;
    const due = entries.filter(([, checkAt]) => checkAt <= now).slice(0, most);
    const checked = await Promise.all(
      due.map(async ([id]): Promise<Entry[]> => {
        const expiresAt = await this.#expiryOf(id);
        // A full index also drops a record that has expired, and that no sweep has yet removed.
        const isDead = expiresAt === undefined || (isFull && expiresAt <= now);
        return isDead ? [] : [[id, expiresAt]];
      }),
    );
    return [...entries.filter((entry) => !due.includes(entry)), ...checked.flat()];
  }
}

function write(cell: LockedCell<Index>, now: number, index: Index): Promise<void> {
  if (index.entries.length === 0) return cell.remove();
  return cell.write(index, Math.max(1, index.expiresAt - now));
}

function keyOf(owner: string): string {
  return `owner-${toHex(owner)}`;
}
