import { SessionError } from '../errors.ts';

/** However short `storeTimeout` is, ordinary contention should not fail a request. */
const LEAST_TRIES = 8;
const LONGEST_PAUSE = 32;

/** Paces the retries of one conditional write, and ends them. */
export class Retries {
  readonly #limit: number;
  #count = 0;
  #since = 0;

  constructor(limit: number) {
    this.#limit = limit;
  }

  get count(): number {
    return this.#count;
  }

  /** Throws once the time is up. */
  async pause(): Promise<void> {
    if (this.#count++ === 0) {
      // The first conflict only says that the state was old, not that anyone is writing now.
      this.#since = performance.now();
      return;
    }
    if (this.#count > LEAST_TRIES && performance.now() - this.#since > this.#limit) {
      throw new SessionError(
        'COMMIT_CONTENDED',
        `Other requests kept changing the session, through ${this.#count} tries to write it`,
      );
    }
    const longest = Math.min(2 ** (this.#count - 1), LONGEST_PAUSE);
    await new Promise((resolve) => setTimeout(resolve, Math.random() * longest));
  }
}
