import type { StoreTraits } from '../../contract/store-traits.ts';
import type { ScanBatch, SessionStore, StoreBatch, StoredRecord } from '../../contract/store.ts';
import { ALONE, grouped } from '../common/group.ts';
import { warnOnce } from '../common/warn.ts';
import { EXACT, openCollection, type Collection } from './collection.ts';
import { fieldsOf, idOf, IS_OURS, keyOf, recordOf, updateOf, type Document } from './document.ts';
import type { MongoDb } from './driver.ts';
import { DUPLICATE_KEY, serverCode, withoutData } from './errors.ts';
import { createIndexes, missingIndexes } from './indexes.ts';

const BATCH = 500;
const NO_COLLECTION = 26;

/** Without a batch size, the first reply stops at 101 documents. */
const IDS = { projection: { _id: 1 }, batchSize: 100_000 };
const RECORDS = { projection: { revision: 1, data: 1 } };

async function find(from: Collection, filter: object, options: object): Promise<Document[]> {
  return (await from.driver.find(filter, options).toArray()) as Document[];
}

async function findRecords(
  from: Collection,
  ids: readonly string[],
  kind: object,
): Promise<Map<string, StoredRecord>> {
  const filter = { _id: ids.length === 1 ? keyOf(ids[0]!) : { $in: ids.map(keyOf) } };
  return byId(await find(from, filter, { ...kind, ...RECORDS }));
}

function byId(documents: readonly Document[]): Map<string, StoredRecord> {
  return new Map(documents.map((document) => [idOf(document), recordOf(document)]));
}

/** An ending that finds no record reports success, so an absence is confirmed by a certain read. */
async function readAll(from: Collection, ids: string[]): Promise<(StoredRecord | undefined)[]> {
  const { ordinary, certain } = await from.reads();
  const found = await findRecords(from, ids, ordinary);
  const absent = ordinary === certain ? [] : ids.filter((id) => !found.has(id));
  const late = absent.length > 0 ? await findRecords(from, absent, certain) : undefined;
  return ids.map((id) => found.get(id) ?? late?.get(id));
}

/** Goes through the ids in order, so that no cursor stays open between two steps. */
async function pageAfter(from: Collection, after: string | undefined): Promise<string[]> {
  const filter = {
    ...IS_OURS,
    _id: after === undefined ? { $gte: keyOf('') } : { $gt: keyOf(after) },
  };
  const options = { ...(await from.reads()).certain, ...IDS, sort: { _id: 1 }, limit: BATCH };
  return (await find(from, filter, options)).map(idOf);
}

async function removeAll(from: Collection, ids: string[], filter?: object): Promise<number> {
  if (ids.length === 0) return 0;
  const among = { ...filter, _id: { $in: ids.map(keyOf) } };
  return (await from.driver.deleteMany(among, EXACT)).deletedCount;
}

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

  const scan = (after?: string): Promise<ScanBatch> =>
    using(async (from) => {
      const ids = await pageAfter(from, after);
      return { ids, next: ids.length < BATCH ? undefined : () => scan(ids.at(-1)) };
    });

  const clear = (spare?: string, after?: string): Promise<StoreBatch> =>
    using(async (from) => {
      const ids = await pageAfter(from, after);
      const removed = await removeAll(
        from,
        ids.filter((id) => id !== spare),
      );
      return { removed, next: ids.length < BATCH ? undefined : () => clear(spare, ids.at(-1)) };
    });

  const sweep = (now: number): Promise<StoreBatch> =>
    using(async (from) => {
      const expired = { ...IS_OURS, expiresAt: { $lte: now } };
      const filter = { ...expired, _id: { $type: 'binData' } };
      const ids = (await find(from, filter, { ...EXACT, ...IDS, limit: BATCH })).map(idOf);
      const removed = await removeAll(from, ids, expired);
      if (ids.length === BATCH) return { removed, next: () => sweep(now) };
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
        try {
          await into.driver.insertOne({ _id: keyOf(id), ...fieldsOf(record) });
          return true;
        } catch (error) {
          if (serverCode(error) === DUPLICATE_KEY) return false;
          throw error;
        }
      }),
    replace: (id, revision, record) =>
      using(async ({ driver }) => {
        const filter = { _id: keyOf(id), revision };
        return (await driver.updateOne(filter, updateOf(record), EXACT)).matchedCount > 0;
      }),
    delete: (id, revision) =>
      using(async ({ driver }) => {
        const filter = revision === undefined ? { _id: keyOf(id) } : { _id: keyOf(id), revision };
        return (await driver.deleteOne(filter, EXACT)).deletedCount > 0;
      }),
    list: (owner) =>
      using(async (from) => {
        const options = { ...(await from.reads()).certain, ...IDS };
        return [...new Set((await find(from, { owner }, options)).map(idOf))];
      }),
    clear: (spare) => clear(spare),
    scan: () => scan(),
    sweep,
  };

  const traits: StoreTraits = {
    keepsRecords: () => true,
    listRecords: (owner, most) =>
      using(async (from) => {
        const { certain } = await from.reads();
        const options = { ...certain, ...RECORDS, limit: most + 1, batchSize: most + 2 };
        const documents = await find(from, { owner }, options);
        return documents.length > most ? undefined : byId(documents);
      }),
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
