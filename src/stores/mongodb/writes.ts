import type { RecordToStore } from '../../contract/store.ts';
import { ALONE, type Alone } from '../common/group.ts';
import { EXACT, SETTINGS, type Collection } from './collection.ts';
import { fieldsOf, keyOf, updateOf } from './document.ts';
import type { BulkResult } from './driver.ts';
import { serverCode } from './errors.ts';

const DUPLICATE_KEY = 11_000;

export interface Replacement {
  readonly id: string;
  /** The revision that the record has to hold. */
  readonly revision: string;
  readonly record: RecordToStore;
}

export async function insert(
  into: Collection,
  id: string,
  record: RecordToStore,
): Promise<boolean> {
  try {
    await into.driver.insertOne({ _id: keyOf(id), ...fieldsOf(record) });
    return true;
  } catch (error) {
    if (serverCode(error) === DUPLICATE_KEY) return false;
    throw error;
  }
}

function filterOf(id: string, revision: string | undefined): object {
  return revision === undefined ? { _id: keyOf(id) } : { _id: keyOf(id), revision };
}

export async function replace(into: Collection, write: Replacement): Promise<boolean> {
  const filter = filterOf(write.id, write.revision);
  return (await into.driver.updateOne(filter, updateOf(write.record), EXACT)).matchedCount > 0;
}

export async function remove(from: Collection, id: string, revision?: string): Promise<boolean> {
  return (await from.driver.deleteOne(filterOf(id, revision), EXACT)).deletedCount > 0;
}

/** With `expiredAt`, it spares the records that have been extended since their ids were read. */
export async function removeAll(
  from: Collection,
  ids: string[],
  expiredAt?: number,
): Promise<number> {
  if (ids.length === 0) return 0;
  const among = { _id: { $in: ids.map(keyOf) } };
  const filter = expiredAt === undefined ? among : { ...among, expiresAt: { $lte: expiredAt } };
  return (await from.driver.deleteMany(filter, EXACT)).deletedCount;
}

/** A larger record travels alone, so that it holds up no group. */
export function isSmall(record: RecordToStore): boolean {
  return record.data.length <= 16 * 1024;
}

interface BulkError {
  readonly cause?: unknown;
  readonly writeConcernErrors?: unknown[];
  readonly partialResult?: BulkResult;
}

/** What a failed group did store, if that has reached a majority. */
function durablePart(error: unknown): BulkResult | undefined {
  const { cause, writeConcernErrors, partialResult } = Object(error) as BulkError;
  return cause === undefined && writeConcernErrors?.length === 0 ? partialResult : undefined;
}

/**
 * Sends several replacements as one command, which waits for the journal once. Only the `bulkWrite`
 * of MongoDB 8 says which of them matched. If it fails before it has ever worked, the server or the
 * client is taken to lack it.
 *
 * A write whose fate is unknown is made again alone, where it meets its own error. Its condition
 * keeps it from being applied twice.
 */
export function groupReplacer(): (
  into: Collection,
  writes: readonly Replacement[],
) => Promise<(boolean | Alone)[]> {
  let isSupported: boolean | undefined;

  return async ({ client, driver }, writes) => {
    if (isSupported === false || client?.bulkWrite === undefined) return writes.map(() => ALONE);
    const models = writes.map(({ id, revision, record }) => ({
      namespace: driver.namespace,
      name: 'updateOne',
      filter: filterOf(id, revision),
      update: updateOf(record),
      ...EXACT,
    }));
    const options = { ...SETTINGS, ordered: false, verboseResults: true };
    const result = await client.bulkWrite(models, options).catch(durablePart);
    isSupported ||= result !== undefined;
    return writes.map((_, at) => {
      const own = result?.updateResults?.get(at);
      return own === undefined ? ALONE : own.matchedCount > 0;
    });
  };
}
