/** A record as a document. docs/format.md describes it. */
import { Buffer } from 'node:buffer';
import type { RecordToStore, StoredRecord } from '../../contract/store.ts';
import { purgeTime } from '../common/purge-time.ts';

export interface Document {
  readonly _id: Uint8Array;
  readonly revision?: unknown;
  readonly data?: unknown;
}

/** Holds for our documents, and not for those of another library in the same collection. */
export const IS_OURS: object = { revision: { $type: 'string' }, purgeAt: { $exists: true } };

/**
 * An id is stored as bytes. The index on `_id` always has the collection's own collation, which could
 * take two ids for one if they were text.
 */
export function keyOf(id: string): Buffer {
  return Buffer.from(id);
}

export function idOf({ _id }: Document): string {
  return Buffer.from(_id).toString();
}

export function recordOf({ data, revision }: Document): StoredRecord {
  return {
    data: typeof data === 'string' ? data : '',
    revision: typeof revision === 'string' ? revision : '',
  };
}

export function fieldsOf({ revision, data, owner, expiresAt, ttl }: RecordToStore): object {
  const fields = { revision, expiresAt, purgeAt: new Date(purgeTime(ttl)), data };
  return owner === undefined ? fields : { owner, ...fields };
}

export function updateOf(record: RecordToStore): object {
  const $set = fieldsOf(record);
  return record.owner === undefined ? { $set, $unset: { owner: '' } } : { $set };
}
