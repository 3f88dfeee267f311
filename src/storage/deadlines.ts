import { SessionError } from '../base/errors.ts';
import { REQUESTS_ARE_ISOLATED } from '../base/runtime.ts';

type Reject = (error: SessionError) => void;

/** One timer, for the store calls that began in one millisecond. */
class Deadline {
  readonly began: number;
  readonly #timer: ReturnType<typeof setTimeout>;
  readonly #calls: [operation: string, reject: Reject][] = [];
  #open = 0;

  constructor(began: number, limit: number) {
    this.began = began;
    this.#timer = setTimeout(() => {
      this.#open = 0;
      // Rejecting a call that has been answered does nothing.
      for (const [operation, reject] of this.#calls) {
        const message = `The session store took more than ${limit} ms to ${operation}`;
        reject(new SessionError('STORE_TIMEOUT', message));
      }
    }, limit);
  }

  get isRunning(): boolean {
    return this.#open > 0;
  }

  add(operation: string, reject: Reject): this {
    this.#open++;
    this.#calls.push([operation, reject]);
    return this;
  }

  /** Called once for each call, when it is answered. */
  stop(): void {
    if (--this.#open === 0) clearTimeout(this.#timer);
  }
}

/** Rejects each store call that is not answered within `limit` milliseconds. */
export class Deadlines {
  readonly #limit: number;
  #latest: Deadline | undefined;

  constructor(limit: number) {
    this.#limit = limit;
  }

  start(operation: string, reject: Reject): { stop(): void } {
    const now = Math.floor(performance.now());
    if (REQUESTS_ARE_ISOLATED || this.#latest?.began !== now || !this.#latest.isRunning) {
      this.#latest = new Deadline(now, this.#limit);
    }
    return this.#latest.add(operation, reject);
  }
}
