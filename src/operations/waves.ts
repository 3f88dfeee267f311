import { isTimeout } from '../storage/faults.ts';

const AT_ONCE = 64;

/** Fewer timeouts than this may be no more than some locked rows. */
const OUTAGE = 8;

export function* wavesOf<T>(items: readonly T[]): Generator<T[]> {
  for (let at = 0; at < items.length; at += AT_ONCE) yield items.slice(at, at + AT_ONCE);
}

/** Work on many sessions, which goes on when one of them fails, and rejects at the end. */
export class Waves {
  #failure: { readonly error: unknown } | undefined;

  /**
   * Runs the task for each item, some at a time, and gives the results of those that succeeded. It
   * throws at once if a whole wave timed out, since each further one would take as long.
   */
  async run<T, Result>(items: readonly T[], task: (item: T) => Promise<Result>): Promise<Result[]> {
    const results: Result[] = [];
    for (const wave of wavesOf(items)) {
      let timeouts = 0;
      for (const one of await Promise.allSettled(wave.map(task))) {
        if (one.status === 'fulfilled') {
          results.push(one.value);
        } else {
          this.#failure ??= { error: one.reason };
          if (isTimeout(one.reason)) timeouts++;
        }
      }
      if (timeouts === wave.length && timeouts >= OUTAGE) this.finish();
    }
    return results;
  }

  /** Throws the first failure, if there was one. */
  finish(): void {
    if (this.#failure !== undefined) throw this.#failure.error;
  }
}

/** For work that is one list. */
export async function inWaves<T, Result>(
  items: readonly T[],
  task: (item: T) => Promise<Result>,
): Promise<Result[]> {
  const waves = new Waves();
  const results = await waves.run(items, task);
  waves.finish();
  return results;
}
