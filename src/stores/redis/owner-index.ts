import { randomBytes } from 'node:crypto';
import type { RecordToStore } from '../../contract/store.ts';
import { asTexts, isOne, isRedisError, run, type RedisDriver } from './driver.ts';
import type { KeySpace } from './keys.ts';
import {
  CREATE,
  CREATE_LISTED,
  ENTRIES,
  EXISTS,
  KEEP_INDEX,
  PUT_ENTRY,
  REMOVE_ENTRIES,
} from './scripts.ts';

/**
 * Each owner's records, as a sorted set scored by the end of `maxTtl`. An entry is a state, a tag
 * that is unique to one create, a colon and the id. Its state is
 * - pending: the record may be yet to come, so only the end of `maxTtl` removes the entry;
 * - settled: the create is over, so a missing record is gone for good and the entry can go too.
 */
export interface RedisIndex {
  /** Stores `value` under the id unless that is taken, and lists it. */
  create(index: string, id: string, value: string, record: RecordToStore): Promise<boolean>;
  ids(index: string): Promise<string[]>;
  /** Removes the entries of missing records among the oldest. */
  readonly tidy: (index: string) => Promise<void>;
  /** Tidies the index, and takes away its lifetime so that no volatile policy evicts it. */
  readonly keep: (index: string) => Promise<void>;
}

const PENDING = '?';
const SETTLED = '=';

/** The position of the last entry that tidying looks at. */
const LAST_TO_TIDY = '49';

const idOf = (entry: string): string => entry.slice(entry.indexOf(':') + 1);

export function redisIndex(driver: RedisDriver, records: KeySpace): RedisIndex {
  let keysShareSlot = !driver.isCluster;

  async function prune(index: string, entries: readonly string[]): Promise<void> {
    const settled = entries.filter((entry) => entry.startsWith(SETTLED));
    const exists = await Promise.all(
      settled.map((entry) => run(driver, EXISTS, [records.key(idOf(entry))], [], isOne)),
    );
    const gone = settled.filter((_, position) => !exists[position]);
    if (gone.length > 0) await run(driver, REMOVE_ENTRIES, [index], gone, isOne);
  }

  return {
    async create(index, id, value, { ttl, maxTtl }) {
      const key = records.key(id);
      const name = `${randomBytes(6).toString('base64url')}:${id}`;
      const settled = [SETTLED + name, `${maxTtl}`];
      const write = [value, `${ttl}`];

      if (keysShareSlot) {
        try {
          const args = [...settled, ...write];
          const sample = await run(driver, CREATE_LISTED, [index, key], args, (reply) => reply);
          if (!sample) return false;
          await prune(index, asTexts(sample));
          return true;
        } catch (error) {
          // A cluster can stand behind a proxy that looks like one server.
          if (!isRedisError(error, 'CROSSSLOT')) throw error;
          keysShareSlot = false;
        }
      }

      const sample = await run(driver, PUT_ENTRY, [index], [PENDING + name, `${maxTtl}`], asTexts);
      const [created] = await Promise.all([
        run(driver, CREATE, [key], write, isOne),
        prune(index, sample),
      ]);
      // The entry is settled even after a refusal, since the client may have resent a write that had succeeded.
      await run(driver, PUT_ENTRY, [index], [...settled, PENDING + name], asTexts);
      return created;
    },

    async ids(index) {
      const entries = await run(driver, ENTRIES, [index], ['-1'], asTexts);
      return [...new Set(entries.map(idOf))];
    },

    tidy: async (index) =>
      prune(index, await run(driver, ENTRIES, [index], [LAST_TO_TIDY], asTexts)),
    keep: async (index) =>
      prune(index, await run(driver, KEEP_INDEX, [index], [LAST_TO_TIDY], asTexts)),
  };
}
