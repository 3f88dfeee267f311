import { toHex } from '../common/hex.ts';
import type { RecordToStore, StoredRecord } from '../../contract/store.ts';

export interface CachedRecord extends StoredRecord {
  readonly owner: string | undefined;
  readonly expiresAt: number;
  readonly writtenAt: number;
  /** A cache cannot always list its keys, so `clear` ends the generation instead. */
  readonly generation: string | undefined;
}

/** Stands for a value that cannot be read. */
export const DAMAGED_RECORD: CachedRecord = {
  data: '',
  revision: 'damaged',
  owner: undefined,
  expiresAt: 0,
  writtenAt: 0,
  generation: undefined,
};

export function recordKey(id: string): string {
  return `record-${toHex(id)}`;
}

export function toCached(record: RecordToStore, generation: string): CachedRecord {
  const { revision, owner, expiresAt, ttl, data } = record;
  return { generation, revision, owner, writtenAt: expiresAt - ttl, expiresAt, data };
}
