import type { RecordToStore, StoredRecord } from '../../../src/index.ts';
import { parseRecord, type SessionRecord } from '../../../src/record/format.ts';
import { labelsOf } from '../../../src/record/labels.ts';

/** The simulated server's data. Every method is one atomic step. */
export class Table {
  /** Every text that a write carried, applied or not. */
  readonly received: string[] = [];
  /** It refuses every write, but still deletes. */
  full = false;
  /** Ids that were removed without a marker, or lost an entry, and that a second copy of a `create` brought back. */
  readonly recreated = new Set<string>();
  readonly #records = new Map<string, RecordToStore>();
  readonly #cleared = new Set<string>();
  readonly #lostEntries = new Set<string>();
  readonly #lastLive = new Map<string, string>();
  readonly #twins = new Set<string>();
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
    if (this.#lostEntries.has(id)) this.recreated.add(sessionOfEntry(id)!);
    this.#set(id, record);
    this.#everOwned.set(id, record.owner);
    return true;
  }

  replace(id: string, revision: string, record: RecordToStore): boolean {
    this.received.push(record.data);
    if (this.#records.get(id)?.revision !== revision) return false;
    this.#set(id, record);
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
    if (this.#records.delete(id)) (sessionOfEntry(id) ? this.#lostEntries : this.#cleared).add(id);
  }

  /** An ending has deleted the record, and may not succeed in leaving a marker. */
  mayLackMarker(id: string): void {
    this.#cleared.add(id);
  }

  /** What no event tells of a new id. The checks compare it with what its request asked for. */
  factsOf(id: string) {
    const { head, models } = parseRecord(this.#lastLive.get(id)!) as SessionRecord;
    return {
      user: head.user,
      labels: Object.fromEntries(labelsOf(models)),
      isPending: head.begun !== undefined,
      isTwin: head.twinOf !== undefined,
      wasTwin: head.twinOf === undefined && !head.from && this.#twins.has(id),
    };
  }

  sweep(now: number): void {
    for (const [id, { expiresAt }] of this.#records) if (expiresAt <= now) this.#records.delete(id);
  }

  #set(id: string, record: RecordToStore): void {
    this.#records.set(id, record);
    if (record.data.includes('"twinOf"')) this.#twins.add(id);
    if (!isMarker(record)) this.#lastLive.set(id, record.data);
  }
}

/** The session's id, if this is the id of an entry in the index of labels. */
export function sessionOfEntry(id: string): string | undefined {
  return id.length > 22 && id.startsWith('label-') ? id.slice(6, 28) : undefined;
}

export function isMarker({ data }: RecordToStore): boolean {
  return data.includes('"state":');
}
