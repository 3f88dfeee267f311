import { SessionError } from '../base/errors.ts';
import type { Config } from '../contract/config.ts';
import { traitsOf, type StoreTraits } from '../contract/store-traits.ts';
import type { RecordToStore, StoreBatch, StoredRecord } from '../contract/store.ts';
import { keptUntil, MARKER_LIFE } from '../record/expiry.ts';
import {
  formatRecord,
  parseRecord,
  type SessionRecord,
  type Unreadable,
} from '../record/format.ts';
import { digest } from '../record/token.ts';
import { closedToTwins } from '../record/twins.ts';
import { StoreCaller } from './calls/caller.ts';
import { isFromEarlierRelease } from './stamps.ts';

/** What a store held at one moment. */
export type Snapshot =
  | { readonly revision: string; readonly record: SessionRecord; readonly unreadable?: undefined }
  | { readonly revision: string; readonly record?: undefined; readonly unreadable: Unreadable };

/** Some ids, and what they held if the store could say so in the same round trip. */
export interface Page {
  readonly ids: readonly string[];
  readonly snapshots?: ReadonlyMap<string, Snapshot | undefined> | undefined;
}

/** An owner with more records than this has them read in steps, to bound the memory. */
const MOST_LISTED_WHOLE = 64;

const same = <T>(value: T): T => value;

/** The store, in terms of records. */
export class Records {
  readonly #config: Config;
  readonly #caller: StoreCaller;

  constructor(config: Config) {
    this.#config = config;
    this.#caller = new StoreCaller(config.storeTimeout);
  }

  get traits(): StoreTraits {
    return traitsOf(this.#config.store);
  }

  get isStalled(): boolean {
    return this.#caller.isStalled;
  }

  read(id: string): Promise<Snapshot | undefined> {
    return this.#caller.call('read', () => this.#config.store.read(id), toSnapshot, id);
  }

  /** `owner` is the key to list the record under. Default: the digest of its user's id. */
  create(id: string, record: SessionRecord, revision: string, owner?: string): Promise<boolean> {
    const next = this.#toStore(record, revision, owner);
    return this.#caller.call(
      'create',
      () => this.#config.store.create(id, next),
      Boolean,
      id,
      next,
    );
  }

  replace(
    id: string,
    expected: string,
    record: SessionRecord,
    revision: string,
    owner?: string,
  ): Promise<boolean> {
    const next = this.#toStore(record, revision, owner);
    const run = (): Promise<boolean> => this.#config.store.replace(id, expected, next);
    return this.#caller.call('replace', run, Boolean, id, next);
  }

  /** As the trait of that name, which the store must have. */
  replaceUnless(
    id: string,
    expected: string,
    record: SessionRecord,
    revision: string,
    guards: readonly string[],
  ): Promise<boolean> {
    const next = this.#toStore(record, revision, undefined);
    const run = (): Promise<boolean> => this.traits.replaceUnless!(id, expected, next, guards);
    return this.#caller.call('replace', run, Boolean, id, next);
  }

  delete(id: string, expected?: string): Promise<boolean> {
    return this.#caller.call('delete', () => this.#config.store.delete(id, expected), Boolean, id);
  }

  list(owner: string): Promise<string[]> {
    const run = (): Promise<string[]> => this.#config.store.list(owner);
    return this.#caller.call('list', run, (ids) => [...ids]);
  }

  /** As `list`, with the records where they cost no further round trip. */
  async page(owner: string): Promise<Page> {
    const { traits } = this;
    const snapshots =
      traits.listRecords &&
      (await this.#caller.call(
        'list',
        () => traits.listRecords!(owner, MOST_LISTED_WHOLE),
        (found) => found && new Map(Array.from(found, ([id, one]) => [id, toSnapshot(one)])),
      ));
    return { ids: snapshots ? [...snapshots.keys()] : await this.list(owner), snapshots };
  }

  /** The ids of every record in the store, fences and index entries too. */
  async *scan(): AsyncGenerator<readonly string[]> {
    const { store } = this.#config;
    if (store.scan === undefined) {
      throw new TypeError(
        'find() without a selector needs a store with scan(), and this one has none',
      );
    }
    for (let step = store.scan.bind(store) as typeof store.scan | undefined; step !== undefined;) {
      const { ids, next } = await this.#caller.call('scan', step, same);
      step = next;
      yield ids;
    }
  }

  /** Throws if the store's lists could miss a session that is still live. */
  async checkIndex(): Promise<void> {
    const { traits } = this;
    const risk =
      traits.indexRisk && (await this.#caller.inTime('list', () => traits.indexRisk!(), same));
    if (risk === undefined) return;
    throw new SessionError('STORE_FAILED', `Selecting by label alone could miss sessions: ${risk}`);
  }

  /** Runs a long job to its end, or until `stopped`, and lets requests in between its steps. */
  async drain(
    name: string,
    first: () => Promise<StoreBatch>,
    stopped?: () => boolean | Promise<boolean>,
  ): Promise<number> {
    let removed = 0;
    for (let step: StoreBatch['next'] = first; step !== undefined && !(await stopped?.());) {
      const batch: StoreBatch = await this.#caller.call(name, step, same);
      removed += batch.removed;
      step = batch.next;
      if (step !== undefined) await new Promise((resolve) => setTimeout(resolve, 0));
    }
    return removed;
  }

  #toStore(record: SessionRecord, revision: string, owner: string | undefined): RecordToStore {
    const { head } = record;
    const now = this.#config.now();
    const expiresAt = keptUntil(this.#config, head);
    return {
      data: formatRecord(record),
      revision,
      owner: owner ?? (head.user === undefined ? undefined : digest(head.user)),
      expiresAt,
      ttl: Math.max(1, expiresAt - now),
      // With room for a process whose clock is behind, and for a login's deadline to move on a retry.
      maxTtl: Math.max(1, head.deadline - now) + MARKER_LIFE,
    };
  }
}

function toSnapshot(stored: StoredRecord | null | undefined): Snapshot | undefined {
  if (stored === undefined || stored === null) return undefined;
  const { revision } = stored;
  const record = parseRecord(stored.data);
  if (!('head' in record)) return { revision, unreadable: record };
  if (record.head.twins === undefined || !isFromEarlierRelease(revision))
    return { revision, record };
  // That write may have been a `transact`, after which no twin may start from the older data.
  return { revision, record: { ...record, head: closedToTwins(record.head) } };
}
