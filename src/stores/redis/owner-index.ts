import { randomBytes } from 'node:crypto';
import { REQUESTS_ARE_ISOLATED } from '../../base/runtime.ts';
import type { RecordToStore, StoredRecord } from '../../contract/store.ts';
import type { DialectDriver } from './dialect.ts';
import { asTexts, isOne, run } from './driver.ts';
import type { KeySpace } from './keys.ts';
import { parseRecord } from './record.ts';
import {
  CREATE,
  CREATE_LISTED,
  ENTRIES,
  EXISTS,
  KEEP_INDEX,
  LISTED_RECORDS,
  PRUNE_INDEX,
  PRUNED_ENTRIES,
  PUT_ENTRY,
  REMOVE_ENTRIES,
  SAMPLE_ENTRIES,
} from './scripts.ts';
import { APART, type Topology } from './topology.ts';

/**
 * Each owner's records, as a sorted set scored by the end of `maxTtl`. An entry is a state, a tag
 * that is unique to one create, a colon and the id. Its state is
 * - pending: the record may be yet to come, so only the end of `maxTtl` removes the entry;
 * - settled: the create is over, so a missing record is gone for good and the entry can go too.
 *
 * Entries are checked in random samples, so dead ones cannot hide behind live ones. Where a script
 * can reach the records, it checks them itself. Elsewhere it hands the sample to this process.
 */
export interface RedisIndex {
  /** Stores `value` under the id unless that is taken, and lists it. */
  create(index: string, id: string, value: string, record: RecordToStore): Promise<boolean>;
  ids(index: string): Promise<string[]>;
  /** As `listRecords` among a store's traits. */
  records(index: string, most: number): Promise<Map<string, StoredRecord> | undefined>;
  /** Removes entries of missing records. */
  readonly tidy: (index: string) => Promise<void>;
  /** Tidies the index, and takes away its lifetime so that no volatile policy evicts it. */
  readonly keep: (index: string) => Promise<void>;
}

const PENDING = '?';
const SETTLED = '=';

const idOf = (entry: string): string => entry.slice(entry.indexOf(':') + 1);

export function redisIndex(
  driver: DialectDriver,
  topology: Topology,
  records: KeySpace,
): RedisIndex {
  /** What a script puts before an id to reach its record, or '' if it may not. */
  const reach = (): string => (driver.locksKeys() ? '' : driver.keyPrefix + records.key(''));
  const canReach = (): boolean => topology.isTogether && !driver.locksKeys();

  async function prune(index: string, entries: readonly string[]): Promise<void> {
    const settled = entries.filter((entry) => entry.startsWith(SETTLED));
    const exists = await Promise.all(
      settled.map((entry) => run(driver, EXISTS, [records.key(idOf(entry))], [], isOne)),
    );
    const gone = settled.filter((_, position) => !exists[position]);
    if (gone.length > 0) await run(driver, REMOVE_ENTRIES, [index], gone, isOne);
  }

  /**
   * Never rejects, since a later create prunes again. A login waits for it only where work that
   * outlasts its request would be dropped.
   */
  async function pruneAside(index: string, sample: readonly string[]): Promise<void> {
    const pruning = prune(index, sample).catch(() => {});
    if (REQUESTS_ARE_ISOLATED) await pruning;
  }

  async function tidy(index: string): Promise<void> {
    const sample = canReach()
      ? await run(driver, PRUNE_INDEX, [index], [reach()], asTexts)
      : await run(driver, SAMPLE_ENTRIES, [index], [], asTexts);
    await prune(index, sample);
  }

  return {
    async create(index, id, value, { ttl, maxTtl }) {
      const key = records.key(id);
      const name = `${randomBytes(6).toString('base64url')}:${id}`;
      const settled = [SETTLED + name, `${maxTtl}`];
      const write = [value, `${ttl}`];

      const args = [...settled, ...write, reach()];
      const reply = await topology.runTogether(CREATE_LISTED, [index, key], args);
      if (!reply) return false;
      if (reply !== APART) {
        await pruneAside(index, asTexts(reply));
        return true;
      }

      const sample = await run(driver, PUT_ENTRY, [index], [PENDING + name, `${maxTtl}`], asTexts);
      const [created] = await Promise.all([
        run(driver, CREATE, [key], write, isOne),
        pruneAside(index, sample),
      ]);
      // The entry is settled even after a refusal, since the client may have resent a write that had succeeded.
      await run(driver, PUT_ENTRY, [index], [...settled, PENDING + name], asTexts);
      return created;
    },

    async ids(index) {
      const entries = canReach()
        ? await run(driver, PRUNED_ENTRIES, [index], [reach()], asTexts)
        : await run(driver, ENTRIES, [index], [], asTexts);
      return [...new Set(entries.map(idOf))];
    },

    async records(index, most) {
      if (driver.locksKeys()) return undefined;
      const reply = await topology.runTogether(LISTED_RECORDS, [index], [reach(), `${most}`]);
      if (!Array.isArray(reply)) return undefined;
      const pairs = reply as [entry: unknown, value: unknown][];
      return new Map(pairs.map(([entry, value]) => [idOf(String(entry)), parseRecord(value)!]));
    },

    tidy,
    keep: (index) => run(driver, KEEP_INDEX, [index], [], isOne).then(() => tidy(index)),
  };
}
