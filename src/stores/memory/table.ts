import { Buffer } from 'node:buffer';
import type { RecordToStore } from '../../contract/store.ts';
import { ExpiryHeap, type Expiring } from './expiry-heap.ts';
import { ShardedMap } from './sharded-map.ts';

type Contents = Pick<RecordToStore, 'data' | 'revision' | 'owner' | 'expiresAt'>;

interface Entry extends Expiring {
  readonly id: string;
  data: string;
  revision: string;
  owner: string | undefined;
  bytes: number;
  older: Entry | undefined;
  newer: Entry | undefined;
}

/** What an entry takes beside its data: the object, its id, revision and owner, and its place in each index. */
const ENTRY_BYTES = 400;

/** The heap that a record takes. A text with any character beyond ASCII may need two bytes for each. */
export function bytesOf(data: string): number {
  return ENTRY_BYTES + (Buffer.byteLength(data) === data.length ? 1 : 2) * data.length;
}

/** Records by id, by owner, by expiry and by last use. No operation scans them. */
export class MemoryTable {
  readonly #byId = new ShardedMap<Entry>();
  /** Most owners have one record, which needs no set. */
  readonly #byOwner = new ShardedMap<string | Set<string>>();
  readonly #byExpiry = new ExpiryHeap<Entry>();
  // A list of its own: finding a Map's first key walks over every key deleted before it.
  #oldest: Entry | undefined;
  #newest: Entry | undefined;
  #bytes = 0;

  get bytes(): number {
    return this.#bytes;
  }

  get size(): number {
    return this.#byExpiry.size;
  }

  get leastRecentlyUsed(): Entry | undefined {
    return this.#oldest;
  }

  get(id: string): Entry | undefined {
    return this.#byId.get(id);
  }

  expired(now: number): Entry | undefined {
    return this.#byExpiry.expired(now);
  }

  idsOf(owner: string): string[] {
    const ids = this.#byOwner.get(owner) ?? [];
    return typeof ids === 'string' ? [ids] : [...ids];
  }

  idPages(): Generator<string[]> {
    return this.#byId.keyPages();
  }

  add(id: string, { data, revision, owner, expiresAt }: Contents, bytes: number): void {
    const entry: Entry = {
      id,
      data,
      revision,
      owner,
      expiresAt,
      bytes,
      slot: 0,
      older: undefined,
      newer: undefined,
    };
    this.#bytes += bytes;
    this.#byId.set(id, entry);
    this.#byExpiry.add(entry);
    this.#append(entry);
    if (owner === undefined) return;
    const ids = this.#byOwner.get(owner);
    if (typeof ids === 'object') ids.add(id);
    else this.#byOwner.set(owner, ids === undefined ? id : new Set([ids, id]));
  }

  update(entry: Entry, { data, revision, owner, expiresAt }: Contents, bytes: number): void {
    this.#bytes += bytes - entry.bytes;
    entry.bytes = bytes;
    entry.data = data;
    entry.revision = revision;
    entry.expiresAt = expiresAt;
    this.#byExpiry.update(entry);
    this.markUsed(entry);
    if (owner === undefined) this.#disown(entry);
  }

  markUsed(entry: Entry): void {
    this.#detach(entry);
    this.#append(entry);
  }

  remove(entry: Entry): void {
    this.#bytes -= entry.bytes;
    this.#byId.delete(entry.id);
    this.#byExpiry.remove(entry);
    this.#detach(entry);
    this.#disown(entry);
  }

  #disown(entry: Entry): void {
    const { id, owner } = entry;
    if (owner === undefined) return;
    entry.owner = undefined;
    const ids = this.#byOwner.get(owner);
    if (typeof ids === 'object' && ids.size > 1) ids.delete(id);
    else this.#byOwner.delete(owner);
  }

  #append(entry: Entry): void {
    entry.older = this.#newest;
    entry.newer = undefined;
    if (this.#newest) this.#newest.newer = entry;
    else this.#oldest = entry;
    this.#newest = entry;
  }

  #detach({ older, newer }: Entry): void {
    if (older) older.newer = newer;
    else this.#oldest = newer;
    if (newer) newer.older = older;
    else this.#newest = older;
  }
}
