import { SessionError } from '../base/errors.ts';

/** However short `storeTimeout` is, ordinary contention should not fail a request. */
const LEAST_TRIES = 8;
const LONGEST_PAUSE = 32;

/** Paces the retries of one conditional write, and ends them. */
export class Retries {
  readonly #limit: number;
  #count = 0;
  #since = 0;
  #lastTry = 0;

  constructor(limit: number) {
    this.#limit = limit;
  }

  get count(): number {
    return this.#count;
  }

  /** Throws once the time is up. */
  async pause(): Promise<void> {
    const now = performance.now();
    if (this.#count++ === 0) {
      // The first conflict only says that the state was old, not that anyone is writing now.
      this.#since = this.#lastTry = now;
      return;
    }
    if (this.#count > LEAST_TRIES && now - this.#since > this.#limit) {
      throw new SessionError(
        'COMMIT_CONTENDED',
        `Other requests kept changing the session, through ${this.#count} tries to write it`,
      );
    }
    // Tries that take long overlap unless they are spread as widely, as on a store behind HTTP.
    const spread = Math.min((now - this.#lastTry) * this.#count, this.#limit / 3);
    const longest = Math.max(Math.min(2 ** (this.#count - 1), LONGEST_PAUSE), spread);
    await new Promise((resolve) => setTimeout(resolve, Math.random() * longest));
    this.#lastTry = performance.now();
  }
}
