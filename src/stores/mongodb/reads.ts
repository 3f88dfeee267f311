import type { StoredRecord } from '../../contract/store.ts';
import { EXACT, type Collection } from './collection.ts';
import { idOf, IS_OURS, keyOf, recordOf, type Document } from './document.ts';

/** How many ids one step of a long job takes. */
export const PAGE = 500;

/** Without a batch size, the first reply stops at 101 documents. */
const IDS = { projection: { _id: 1 }, batchSize: 100_000 };
const RECORDS = { projection: { revision: 1, data: 1 } };

async function find(from: Collection, filter: object, options: object): Promise<Document[]> {
  return (await from.driver.find(filter, options).toArray()) as Document[];
}

function byId(documents: readonly Document[]): Map<string, StoredRecord> {
  return new Map(documents.map((document) => [idOf(document), recordOf(document)]));
}

async function findRecords(
  from: Collection,
  ids: readonly string[],
  kind: object,
): Promise<Map<string, StoredRecord>> {
  const filter = { _id: ids.length === 1 ? keyOf(ids[0]!) : { $in: ids.map(keyOf) } };
  return byId(await find(from, filter, { ...kind, ...RECORDS }));
}

/** An ending that finds no record reports success, so an absence is confirmed by a certain read. */
export async function readAll(
  from: Collection,
  ids: readonly string[],
): Promise<(StoredRecord | undefined)[]> {
  const { ordinary, certain } = await from.reads();
  const found = await findRecords(from, ids, ordinary);
  const absent = ordinary === certain ? [] : ids.filter((id) => !found.has(id));
  const late = absent.length > 0 ? await findRecords(from, absent, certain) : undefined;
  return ids.map((id) => found.get(id) ?? late?.get(id));
}

export async function idsOf(from: Collection, owner: string): Promise<string[]> {
  const options = { ...(await from.reads()).certain, ...IDS };
  // A record that is deleted and created again while the query runs can be met twice.
  return [...new Set((await find(from, { owner }, options)).map(idOf))];
}

/** Gives `undefined` if the owner has more than `most`. */
export async function recordsOf(
  from: Collection,
  owner: string,
  most: number,
): Promise<Map<string, StoredRecord> | undefined> {
  const { certain } = await from.reads();
  const options = { ...certain, ...RECORDS, limit: most + 1, batchSize: most + 2 };
  const documents = await find(from, { owner }, options);
  return documents.length > most ? undefined : byId(documents);
}

/** One page of all ids. They come in order, so no cursor has to stay open for the next. */
export async function idsAfter(from: Collection, after: string | undefined): Promise<string[]> {
  const _id = after === undefined ? { $gte: keyOf('') } : { $gt: keyOf(after) };
  const options = { ...(await from.reads()).certain, ...IDS, sort: { _id: 1 }, limit: PAGE };
  return (await find(from, { ...IS_OURS, _id }, options)).map(idOf);
}

export async function expiredIds(from: Collection, now: number): Promise<string[]> {
  const filter = { ...IS_OURS, _id: { $type: 'binData' }, expiresAt: { $lte: now } };
  return (await find(from, filter, { ...EXACT, ...IDS, limit: PAGE })).map(idOf);
}
