import { Buffer } from 'node:buffer';
import { messageOf, SessionError } from '../base/errors.ts';
import { isTraced, STORE, traced } from './tracing.ts';
import type { RecordToStore, StoreBatch, StoredRecord } from '../contract/store.ts';
import type { Config } from '../contract/config.ts';
import { keptUntil, MARKER_LIFE } from '../record/expiry.ts';
import {
  formatRecord,
  parseRecord,
  type SessionRecord,
  type Unreadable,
} from '../record/format.ts';
import { digest } from '../record/token.ts';
import { Deadlines } from './deadlines.ts';

/** What a store held at one moment. */
export type Snapshot =
  | { readonly revision: string; readonly record: SessionRecord; readonly unreadable?: undefined }
  | { readonly revision: string; readonly record?: undefined; readonly unreadable: Unreadable };

export function isStoreFault(error: unknown): error is SessionError {
  return error instanceof SessionError && error.code.startsWith('STORE_');
}

export function isTimeout(error: unknown): boolean {
  return isStoreFault(error) && error.code === 'STORE_TIMEOUT';
}

/** The store, in terms of records, with a deadline on every call and every fault a `SessionError`. */
export class Records {
  readonly #config: Config;
  readonly #deadlines: Deadlines;

  constructor(config: Config) {
    this.#config = config;
    this.#deadlines = new Deadlines(config.storeTimeout);
  }

  read(id: string): Promise<Snapshot | undefined> {
    return this.#call('read', () => this.#config.store.read(id), toSnapshot, id);
  }

  create(id: string, record: SessionRecord, revision: string): Promise<boolean> {
    const next = this.#toStore(record, revision, record.head.user);
    return this.#call('create', () => this.#config.store.create(id, next), Boolean, id, next);
  }

  replace(id: string, expected: string, record: SessionRecord, revision: string): Promise<boolean> {
    const next = this.#toStore(record, revision, record.head.user);
    return this.#call(
      'replace',
      () => this.#config.store.replace(id, expected, next),
      Boolean,
      id,
      next,
    );
  }

  delete(id: string, expected?: string): Promise<boolean> {
    return this.#call('delete', () => this.#config.store.delete(id, expected), Boolean, id);
  }

  list(userId: string): Promise<string[]> {
    return this.listOwner(digest(userId));
  }

  /** `owner` is the digest of a user's id. */
  listOwner(owner: string): Promise<string[]> {
    return this.#call(
      'list',
      () => this.#config.store.list(owner),
      (ids) => [...ids],
    );
  }

  /** Runs a long job to its end, or until `stopped`, and lets requests in between its steps. */
  async drain(
    name: string,
    first: () => Promise<StoreBatch>,
    stopped?: () => boolean | Promise<boolean>,
  ): Promise<number> {
    let removed = 0;
    for (let step: StoreBatch['next'] = first; step !== undefined && !(await stopped?.());) {
      const batch: StoreBatch = await this.#call(name, step, (result) => result);
      removed += batch.removed;
      step = batch.next;
      if (step !== undefined) await new Promise((resolve) => setTimeout(resolve, 0));
    }
    return removed;
  }

  #toStore(record: SessionRecord, revision: string, user: string | undefined): RecordToStore {
    const { head } = record;
    const now = this.#config.now();
    const expiresAt = keptUntil(this.#config, head);
    return {
      data: formatRecord(record),
      revision,
      owner: user === undefined ? undefined : digest(user),
      expiresAt,
      ttl: Math.max(1, expiresAt - now),
      // With room for a process whose clock is behind, and for a login's deadline to move on a retry.
      maxTtl: Math.max(1, head.deadline - now) + MARKER_LIFE,
    };
  }

  /** `id` and `sent` are for the trace. */
  #call<Raw, Result>(
    operation: string,
    run: () => Promise<Raw>,
    convert: (raw: Raw) => Result,
    id?: string,
    sent?: StoredRecord,
  ): Promise<Result> {
    if (!isTraced(STORE)) return this.#inTime(operation, run, convert);
    let answer: unknown;
    const noting = (raw: Raw): Result => convert((answer = raw));
    return traced(
      STORE,
      { operation, id },
      () => this.#inTime(operation, run, noting),
      () => {
        const data = (sent ?? (answer as Partial<StoredRecord> | null | undefined))?.data;
        const status = answer ? 'done' : operation === 'read' ? 'absent' : 'refused';
        return { status, bytes: Buffer.byteLength(data ?? '') };
      },
    );
  }

  #inTime<Raw, Result>(
    name: string,
    run: () => Promise<Raw>,
    convert: (raw: Raw) => Result,
  ): Promise<Result> {
    return new Promise((resolve, reject) => {
      const deadline = this.#deadlines.start(name, reject);
      const fail = (cause: unknown): void => {
        deadline.stop();
        reject(failed(name, cause));
      };
      const succeed = (raw: Raw): void => {
        deadline.stop();
        try {
          resolve(convert(raw));
        } catch (error) {
          reject(failed(name, error));
        }
      };
      try {
        Promise.resolve(run()).then(succeed, fail);
      } catch (error) {
        fail(error);
      }
    });
  }
}

function failed(operation: string, cause: unknown): SessionError {
  const message = `The session store failed to ${operation}: ${messageOf(cause)}`;
  return new SessionError('STORE_FAILED', message, { cause });
}

function toSnapshot(stored: StoredRecord | null | undefined): Snapshot | undefined {
  if (stored === undefined || stored === null) return undefined;
  const { revision } = stored;
  const parsed = parseRecord(stored.data);
  return 'head' in parsed ? { revision, record: parsed } : { revision, unreadable: parsed };
}
