import type { StoreTraits } from '../../contract/store-traits.ts';
import type { ScanBatch, SessionStore, StoreBatch } from '../../contract/store.ts';
import { ALONE, grouped } from '../common/group.ts';
import { warnOnce } from '../../base/warn.ts';
import { openCollection, type Collection } from './collection.ts';
import type { MongoDb } from './driver.ts';
import { serverCode, withoutData } from './errors.ts';
import { createIndexes, missingIndexes } from './indexes.ts';
import { expiredIds, idsAfter, idsOf, PAGE, readAll, recordsOf } from './reads.ts';
import {
  groupReplacer,
  insert,
  isSmall,
  remove,
  removeAll,
  replace,
  type Replacement,
} from './writes.ts';

const NO_COLLECTION = 26;

export function collectionStore(
  database: () => MongoDb | Promise<MongoDb>,
  name: string,
): { store: SessionStore; traits: StoreTraits } {
  const opened = new WeakMap<MongoDb, Collection>();
  const indexed = new WeakSet<Collection>();

  /** Every command goes through here, so that no error of the driver leaves the store as it is. */
  async function using<T>(work: (collection: Collection) => Promise<T>): Promise<T> {
    try {
      const db = await database();
      if (!opened.has(db)) opened.set(db, openCollection(db, name));
      return await work(opened.get(db)!);
    } catch (error) {
      throw withoutData(error, name);
    }
  }

  async function index(collection: Collection): Promise<void> {
    const refusal = await createIndexes(collection.driver);
    indexed.add(collection);
    if (refusal === undefined) return;
    warnOnce(
      collection,
      `The indexes of the MongoDB collection "${name}" could not be created (code ${serverCode(refusal)}). ` +
        'Without them, each list and sweep reads the whole collection. See docs/stores/mongodb.md.',
    );
  }

  const joinRead = grouped((ids: string[]) => using((from) => readAll(from, ids)));
  const replaceAll = groupReplacer();
  const joinWrite = grouped((writes: Replacement[]) => using((into) => replaceAll(into, writes)));

  const scan = (after?: string): Promise<ScanBatch> =>
    using(async (from) => {
      const ids = await idsAfter(from, after);
      return { ids, next: ids.length < PAGE ? undefined : () => scan(ids.at(-1)) };
    });

  const clear = (spare?: string, after?: string): Promise<StoreBatch> =>
    using(async (from) => {
      const ids = await idsAfter(from, after);
      const removed = await removeAll(
        from,
        ids.filter((id) => id !== spare),
      );
      return { removed, next: ids.length < PAGE ? undefined : () => clear(spare, ids.at(-1)) };
    });

  const sweep = (now: number): Promise<StoreBatch> =>
    using(async (from) => {
      const ids = await expiredIds(from, now);
      const removed = await removeAll(from, ids, now);
      if (ids.length === PAGE) return { removed, next: () => sweep(now) };
      // This brings back the indexes of a collection that was dropped while the process ran.
      await index(from);
      return { removed };
    });

  const store: SessionStore = {
    async read(id) {
      const answer = await joinRead(id);
      return answer === ALONE ? (await using((from) => readAll(from, [id])))[0] : answer;
    },
    create: (id, record) =>
      using(async (into) => {
        if (!indexed.has(into)) await index(into);
        return insert(into, id, record);
      }),
    async replace(id, revision, record) {
      const write = { id, revision, record };
      const answer = isSmall(record) ? await joinWrite(write) : ALONE;
      return answer === ALONE ? using((into) => replace(into, write)) : answer;
    },
    delete: (id, revision) => using((from) => remove(from, id, revision)),
    list: (owner) => using((from) => idsOf(from, owner)),
    clear: (spare) => clear(spare),
    scan: () => scan(),
    sweep,
  };

  const traits: StoreTraits = {
    keepsRecords: () => true,
    listRecords: (owner, most) => using((from) => recordsOf(from, owner, most)),
    weaknesses: () =>
      using(async ({ driver }) => {
        const missing = await missingIndexes(driver).catch((error: unknown) => {
          if (serverCode(error) === NO_COLLECTION) return [];
          throw error;
        });
        return missing.map((field) => `The collection "${name}" has no index on ${field}.`);
      }),
  };

  return { store, traits };
}
