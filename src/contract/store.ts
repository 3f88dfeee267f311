/** What a store gives back. */
export interface StoredRecord {
  /** Opaque, well-formed Unicode text, returned exactly. A store that finds it damaged returns `''`. */
  readonly data: string;
  /** Names one write: up to 32 characters of `A-Za-z0-9_-`, chosen by the caller and never reused. */
  readonly revision: string;
}

/** What a store is given to keep. Stores with native expiry use `ttl`, the others `expiresAt`. */
export interface RecordToStore extends StoredRecord {
  /**
   * The key to list the record under (up to 64 bytes), or `undefined` for none. It is set at
   * `create`. A `replace` repeats it, or passes `undefined` once the record need not be listed.
   */
  readonly owner: string | undefined;
  /** When `sweep` may remove the record: whole milliseconds since 1970, on the application's clock. */
  readonly expiresAt: number;
  /** The same moment, in whole milliseconds from now. At least 1. */
  readonly ttl: number;
  /** Milliseconds from now beyond which no `replace` will keep the record, so no index entry need. */
  readonly maxTtl: number;
}

/** One bounded step of a long job. Each step has the whole `storeTimeout` to itself. */
export interface StoreBatch {
  /** How many records this step removed, as far as the store can tell. */
  readonly removed: number;
  /** Runs the next step. Absent after the last. */
  readonly next?: (() => Promise<StoreBatch>) | undefined;
}

/** One bounded step of a walk over a whole store. Each step has the whole `storeTimeout` to itself. */
export interface ScanBatch {
  /** Up to a few thousand. It may be empty although more steps follow. */
  readonly ids: readonly string[];
  /** Runs the next step. Absent after the last. */
  readonly next?: (() => Promise<ScanBatch>) | undefined;
}

/**
 * Moves opaque records, and knows no policy. Absent is a normal answer; a fault rejects.
 * Ids (up to 64 bytes) and owners compare exactly. Each conditional write is atomic.
 */
export interface SessionStore {
  /** The latest record. One past its expiry may still be returned: the caller checks. */
  read(id: string): Promise<StoredRecord | undefined>;
  /** Stores the record unless the id is taken. It is never readable before `list` would find it. */
  create(id: string, record: RecordToStore): Promise<boolean>;
  /** Stores the record only if the id holds `revision`. Never creates one. */
  replace(id: string, revision: string, record: RecordToStore): Promise<boolean>;
  /** Removes the record; given `revision`, only if it holds that. Says whether it removed one. */
  delete(id: string, revision?: string): Promise<boolean>;
  /** The ids of all of an owner's records, each once. It may also name some that are gone. */
  list(owner: string): Promise<string[]>;
  /**
   * Removes every record that existed when it was called, except the one with the id `spare`.
   * A store that clears in one atomic step may remove that too.
   */
  clear(spare?: string): Promise<StoreBatch>;
  /**
   * Removes records whose `expiresAt` is `now` or earlier, and never one that was extended
   * meanwhile. A store with native expiry leaves it out.
   */
  sweep?(now: number): Promise<StoreBatch>;
  /**
   * Names every record that exists from the first step to the last, in any order. It may name one
   * twice, or name some that are gone. A caller may stop at any step, so no step holds a resource.
   * Without it, `sessions.find()` needs a selector.
   */
  scan?(): Promise<ScanBatch>;
  /** Frees what the store itself opened, and never a client that was passed in. */
  close?(): Promise<void>;
}
