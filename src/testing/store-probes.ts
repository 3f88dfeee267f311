import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import type {
  RecordToStore,
  ScanBatch,
  SessionStore,
  StoreBatch,
  StoredRecord,
} from '../contract/store.ts';

export const HOUR: number = 3_600_000;
export const DAY: number = 24 * HOUR;

interface RecordFields {
  readonly data?: string;
  readonly revision?: string;
  readonly owner?: string;
  readonly ttl?: number;
}

/** A record with a revision of its own, which lasts an hour unless told otherwise. */
export function newRecord(fields: RecordFields = {}): RecordToStore {
  const { revision = randomBytes(12).toString('base64url'), owner, ttl = HOUR } = fields;
  const { data = `1 data of ${revision}` } = fields;
  return { data, revision, owner, expiresAt: Date.now() + ttl, ttl, maxTtl: 400 * DAY };
}

export async function mustCreate(
  store: SessionStore,
  id: string,
  fields?: RecordFields,
): Promise<RecordToStore> {
  const record = newRecord(fields);
  assert.equal(await store.create(id, record), true, `create refused the free id "${id}"`);
  return record;
}

export async function mustReplace(
  store: SessionStore,
  id: string,
  current: StoredRecord,
  fields?: RecordFields,
): Promise<RecordToStore> {
  const record = newRecord(fields);
  const replaced = await store.replace(id, current.revision, record);
  assert.equal(replaced, true, `replace refused the current revision of "${id}"`);
  return record;
}

export async function mustHold(
  store: SessionStore,
  id: string,
  expected: StoredRecord,
): Promise<void> {
  const found = await store.read(id);
  assert.ok(found, `"${id}" is missing`);
  assert.equal(found.revision, expected.revision, `"${id}" holds another revision`);
  // Not assert.equal, whose report would hold both texts, at up to 400 KiB each.
  assert.ok(found.data === expected.data, `the data of "${id}" came back changed`);
}

export async function mustLack(store: SessionStore, id: string): Promise<void> {
  assert.ok((await store.read(id)) === undefined, `read must give undefined for "${id}"`);
}

export async function mustList(
  store: SessionStore,
  owner: string,
  ids: readonly string[],
): Promise<void> {
  assert.deepEqual((await store.list(owner)).toSorted(), ids.toSorted());
}

/** Runs a job to its end, and gives the number of its steps. */
export async function finish(first: Promise<StoreBatch>): Promise<number> {
  let batch = await first;
  for (let steps = 1; ; steps++) {
    assert.ok(Number.isInteger(batch.removed) && batch.removed >= 0, 'removed must be a count');
    if (!batch.next) return steps;
    assert.ok(steps < 100_000, 'the job never ends');
    batch = await batch.next();
  }
}

/** Runs a scan to its end, and gives every id that it named. */
export async function scanned(first: Promise<ScanBatch>): Promise<Set<string>> {
  const ids = new Set<string>();
  for (let batch = await first, steps = 1; ; batch = await batch.next(), steps++) {
    for (const id of batch.ids) ids.add(id);
    if (!batch.next) return ids;
    assert.ok(steps < 100_000, 'the scan never ends');
  }
}

export function numbered(prefix: string, count: number): string[] {
  return Array.from({ length: count }, (_, index) => `${prefix}-${index}`);
}

/** Visits the ids a few at a time, which spares a server's connection pool. */
export async function forEachId(
  ids: readonly string[],
  visit: (id: string, index: number) => Promise<unknown>,
): Promise<void> {
  for (let start = 0; start < ids.length; start += 20) {
    await Promise.all(ids.slice(start, start + 20).map((id, index) => visit(id, start + index)));
  }
}

/** The position of the only attempt that succeeded. */
export async function onlyWinner(attempts: readonly Promise<boolean>[]): Promise<number> {
  const results = await Promise.all(attempts);
  const winners = results.filter(Boolean).length;
  assert.equal(winners, 1, `${winners} of ${results.length} parallel writes succeeded`);
  return results.indexOf(true);
}
