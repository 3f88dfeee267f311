import type { StoreBatch } from '../contract.ts';
import type { RedisDriver, Scan } from './client.ts';

/**
 * The keys of one kind: a fixed start that ends in a colon, then a name without one. So a key has
 * one reading, even where one store's prefix begins with another's.
 */
export interface KeySpace {
  key(name: string): string;
  /**
   * Visits every key that exists throughout, a page in each step, and then goes on to `after`.
   * `visit` says whether it removed a record.
   */
  walk(
    pageSize: number,
    visit: (key: string) => Promise<boolean>,
    after?: StoreBatch['next'],
  ): Promise<StoreBatch>;
}

const RESERVED = /[%:]/;

export function keySpace(driver: RedisDriver, start: string): KeySpace {
  const fullStart = driver.keyPrefix + start;
  const pattern = `${fullStart.replace(/[\\*?[\]]/g, '\\$&')}*`;

  return {
    key: (name) =>
      start + (RESERVED.test(name) ? name.replaceAll('%', '%25').replaceAll(':', '%3A') : name),

    async walk(pageSize, visit, after) {
      async function step(scanners: readonly Scan[], from: string): Promise<StoreBatch> {
        const [cursor, found] = await scanners[0]!(from, pattern, pageSize);
        const names = found.map((key) => key.slice(fullStart.length));
        const own = names.filter((name) => !name.includes(':'));
        const results = await Promise.all(own.map((name) => visit(start + name)));
        const rest = cursor === '0' ? scanners.slice(1) : scanners;
        return {
          removed: results.filter(Boolean).length,
          next: rest.length > 0 ? () => step(rest, cursor) : after,
        };
      }

      // A cluster client knows all its primaries only once it has served a command.
      if (driver.isCluster) await driver.get(start);
      return step(driver.scanners(), '0');
    },
  };
}
