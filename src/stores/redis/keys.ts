import type { StoreBatch } from '../../contract/store.ts';
import { asTexts, type RedisDriver } from './driver.ts';
import { survey, type Survey } from './survey.ts';
import type { Topology } from './topology.ts';

/**
 * The keys of one kind: a fixed start that ends in a colon, then a name without one. So a key has
 * one reading, even where one store's prefix begins with another's.
 */
export interface KeySpace {
  readonly key: (name: string) => string;
  /** The names of the keys that `walk` would visit, page by page. */
  names(pageSize: number): AsyncGenerator<string[]>;
  /**
   * Visits every key that exists throughout, a page in each step, and then goes on to `after`.
   * If it cannot be sure of that, it visits those that it can reach and then rejects.
   * `visit` may get a key twice, and says whether it removed a record.
   */
  walk(
    pageSize: number,
    visit: (key: string) => Promise<boolean>,
    after?: StoreBatch['next'],
  ): Promise<StoreBatch>;
}

const RESERVED = /[%:]/;

/** A scan is done again if the servers changed under it, up to this many times in all. */
const MAX_SCANS = 3;

export function keySpace(driver: RedisDriver, topology: Topology, start: string): KeySpace {
  const fullStart = driver.keyPrefix + start;
  const pattern = `${fullStart.replace(/[\\*?[\]]/g, '\\$&')}*`;

  /** Gives the keys page by page. */
  async function* scan({ primaries }: Survey, pageSize: number): AsyncGenerator<string[]> {
    for (const primary of primaries) {
      let cursor = '0';
      do {
        const reply = await primary(['SCAN', cursor, 'MATCH', pattern, 'COUNT', `${pageSize}`]);
        const [next, found] = reply as unknown[];
        cursor = String(next);
        const names = asTexts(found).map((key) => key.slice(fullStart.length));
        yield names.filter((name) => !name.includes(':')).map((name) => start + name);
      } while (cursor !== '0');
    }
  }

  async function* scanUntilSure(pageSize: number): AsyncGenerator<string[]> {
    let before = await survey(driver, topology, start);
    for (let scans = 1; ; scans++) {
      yield* scan(before, pageSize);
      const after = await survey(driver, topology, start);
      const isUnchanged = after.fingerprint === before.fingerprint;
      if (isUnchanged && !after.gap) return;
      if (isUnchanged || scans === MAX_SCANS) {
        throw (
          after.gap ??
          new Error('The Redis servers kept changing, so a scan may have missed sessions')
        );
      }
      before = after;
    }
  }

  return {
    key: (name) =>
      start + (RESERVED.test(name) ? name.replaceAll('%', '%25').replaceAll(':', '%3A') : name),

    async *names(pageSize) {
      for await (const keys of scanUntilSure(pageSize)) {
        yield keys.map((key) => key.slice(start.length).replace(/%25|%3A/g, decodeURIComponent));
      }
    },

    walk(pageSize, visit, after) {
      const pages = scanUntilSure(pageSize);
      async function step(): Promise<StoreBatch> {
        const page = await pages.next();
        if (page.done) return { removed: 0, next: after };
        const results = await Promise.all(page.value.map(visit));
        return { removed: results.filter(Boolean).length, next: step };
      }
      return step();
    },
  };
}
