import { warnOnce } from '../common/warn.ts';
import type { StoreBatch } from '../../contract/store.ts';
import { asTexts, type RedisDriver } from './driver.ts';
import { CHECK_POLICY } from './scripts.ts';

// If Redis evicts a user's index, `revokeUser` misses that user's sessions. The `volatile-*`
// policies evict only keys that have a lifetime, so under them a login leaves the index without
// one. Nothing expires it then, and so a pass over all the indexes prunes them from time to time.
// The pass also takes the lifetime from indexes that an earlier release or policy left with one.
//
// The processes share a countdown in Redis, which starts a pass once they have created as many
// records as an eighth of the keys, or after an hour. That keeps its cost for each record constant,
// and it comes round well before new records could have pushed an index out.

const CHECK_EVERY_MS = 60_000;
const CREATES_PER_CHECK = 8;

/** Checks the server's eviction policy as the store is used, in the background and without a timer. */
export class EvictionGuard {
  readonly #client: object;
  readonly #driver: RedisDriver;
  readonly #countdownKey: string;
  readonly #pass: () => Promise<StoreBatch>;
  #nextCheck = 0;
  #creates = 0;
  #needsPasses = false;
  #isPassing = false;

  constructor(
    client: object,
    driver: RedisDriver,
    countdownKey: string,
    pass: () => Promise<StoreBatch>,
  ) {
    this.#client = client;
    this.#driver = driver;
    this.#countdownKey = countdownKey;
    this.#pass = pass;
  }

  noteUse(): void {
    if (performance.now() >= this.#nextCheck) this.#startCheck();
  }

  noteCreate(): void {
    if (this.#needsPasses && ++this.#creates >= CREATES_PER_CHECK) this.#startCheck();
    else this.noteUse();
  }

  #startCheck(): void {
    if (this.#isPassing) return;
    this.#nextCheck = performance.now() + CHECK_EVERY_MS;
    // The requests report an outage themselves, and a later check or pass makes up for this one.
    this.#check().catch(() => {});
  }

  async #check(): Promise<void> {
    const args = [`${this.#creates}`];
    this.#creates = 0;
    const reply = await this.#driver.evaluate('EVAL', CHECK_POLICY, [this.#countdownKey], args);
    const [policy, pass] = asTexts(reply);
    this.#needsPasses = pass !== 'never';
    if (pass === 'never' && policy !== 'noeviction') {
      warnOnce(
        this.#client,
        `with maxmemory-policy ${policy}, Redis can evict a user's index, and revokeUser then ` +
          'misses sessions. Set maxmemory-policy to noeviction or to a volatile policy.',
      );
    }
    if (pass !== 'now' || this.#isPassing) return;
    this.#isPassing = true;
    try {
      for (let step: StoreBatch['next'] = this.#pass; step;) step = (await step()).next;
    } finally {
      this.#isPassing = false;
    }
  }
}
