import type { RecordToStore, StoredRecord } from '../../src/index.ts';

/** The simulated server's data. Every method is one atomic step. */
export class Table {
  /** Every text that a write carried, applied or not. */
  readonly received: string[] = [];
  /** It refuses every write, but still deletes. */
  full = false;
  /** Ids that were removed without a marker, and that a second copy of their `create` brought back. */
  readonly recreated = new Set<string>();
  readonly #records = new Map<string, RecordToStore>();
  readonly #cleared = new Set<string>();
  readonly #everOwned = new Map<string, string | undefined>();

  ids(): string[] {
    return [...this.#records.keys()];
  }

  read(id: string): StoredRecord | undefined {
    return this.#records.get(id);
  }

  create(id: string, record: RecordToStore): boolean {
    this.received.push(id, record.data, record.owner ?? '');
    if (this.#records.has(id)) return false;
    if (this.#cleared.has(id) && !isMarker(record)) this.recreated.add(id);
    this.#records.set(id, record);
    this.#everOwned.set(id, record.owner);
    return true;
  }

  replace(id: string, revision: string, record: RecordToStore): boolean {
    this.received.push(record.data);
    if (this.#records.get(id)?.revision !== revision) return false;
    this.#records.set(id, record);
    return true;
  }

  delete(id: string, revision?: string): boolean {
    if (revision !== undefined && this.#records.get(id)?.revision !== revision) return false;
    return this.#records.delete(id);
  }

  /** `stale` names the owner's former records too, as an index that is pruned lazily does. */
  list(owner: string, stale: boolean): string[] {
    return [...this.#everOwned]
      .filter(([id, first]) => first === owner && (stale || this.#records.get(id)?.owner === owner))
      .map(([id]) => id);
  }

  clear(id: string): void {
    if (this.#records.delete(id)) this.#cleared.add(id);
  }

  /** An ending has deleted the record, and may not succeed in leaving a marker. */
  mayLackMarker(id: string): void {
    this.#cleared.add(id);
  }

  sweep(now: number): void {
    for (const [id, { expiresAt }] of this.#records) if (expiresAt <= now) this.#records.delete(id);
  }
}

export function isMarker({ data }: RecordToStore): boolean {
  return data.includes('"state":');
}
