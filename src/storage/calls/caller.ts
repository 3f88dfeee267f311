import { Buffer } from 'node:buffer';
import { outsideFetchCache } from '../../base/next-fetch.ts';
import type { StoredRecord } from '../../contract/store.ts';
import { storeFailed } from '../faults.ts';
import { isTraced, STORE, traced } from '../tracing.ts';
import { Traffic, type Call } from './traffic.ts';

/** Calls one store, with a deadline on every call and every fault a `SessionError`. */
export class StoreCaller {
  readonly #name: string;
  readonly #traffic: Traffic;

  /** `name` is what errors call the store. */
  constructor(timeout: number, name = 'session store') {
    this.#name = name;
    this.#traffic = new Traffic(timeout, name);
  }

  get isStalled(): boolean {
    return this.#traffic.isStalled;
  }

  /** `convert` counts as part of the call, since it fails on an answer that breaks the contract. */
  call<Raw, Result>(
    operation: string,
    run: () => Promise<Raw>,
    convert: (raw: Raw) => Result,
    id?: string,
    sent?: StoredRecord,
  ): Promise<Result> {
    if (!isTraced(STORE)) return this.inTime(operation, run, convert, id);
    let answer: unknown;
    const noting = (raw: Raw): Result => convert((answer = raw));
    return traced(
      STORE,
      { operation, id },
      () => this.inTime(operation, run, noting, id),
      () => {
        const data = (sent ?? (answer as Partial<StoredRecord> | null | undefined))?.data;
        const status = answer ? 'done' : operation === 'read' ? 'absent' : 'refused';
        return { status, bytes: Buffer.byteLength(data ?? '') };
      },
    );
  }

  /** The same, but no span. */
  inTime<Raw, Result>(
    operation: string,
    run: () => Promise<Raw>,
    convert: (raw: Raw) => Result,
    id?: string,
  ): Promise<Result> {
    return new Promise((resolve, reject) => {
      const fail = (cause: unknown): void => {
        this.#traffic.answered(call);
        reject(storeFailed(operation, cause, this.#name));
      };
      const succeed = (raw: Raw): void => {
        this.#traffic.answered(call);
        try {
          resolve(convert(raw));
        } catch (error) {
          reject(storeFailed(operation, error, this.#name));
        }
      };
      const send = (): void => {
        try {
          Promise.resolve(outsideFetchCache(run)).then(succeed, fail);
        } catch (error) {
          queueMicrotask(() => fail(error));
        }
      };
      const row = operation === 'read' ? undefined : id;
      const call: Call = { operation, row, send, reject, state: 'waiting', deadline: undefined };
      this.#traffic.begin(call);
    });
  }
}
