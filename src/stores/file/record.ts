import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import type { RecordToStore } from '../../contract/store.ts';
import { unlessMissing } from './system.ts';

export type FileRecord = Pick<RecordToStore, 'data' | 'revision' | 'owner' | 'expiresAt'>;

const CHECKSUM_LENGTH = 32;

/** A line with a checksum of all that follows it, a line of JSON, and the data. */
export function formatRecord({ revision, owner, expiresAt, data }: FileRecord): string {
  const body = `\n${JSON.stringify({ revision, owner, expiresAt })}\n${data}`;
  return checksum(body) + body;
}

/** A damaged file gives no data, a revision made from its bytes, and an expiry long past. */
export async function readRecord(path: string): Promise<FileRecord | undefined> {
  const bytes = await readFile(path).catch(unlessMissing);
  if (!bytes) return undefined;
  if (bytes.toString('latin1', 0, CHECKSUM_LENGTH) !== checksum(bytes.subarray(CHECKSUM_LENGTH))) {
    return { data: '', revision: checksum(bytes), owner: undefined, expiresAt: -Infinity };
  }
  const headerEnd = bytes.indexOf('\n', CHECKSUM_LENGTH + 1);
  const header = JSON.parse(bytes.toString('utf8', CHECKSUM_LENGTH, headerEnd)) as FileRecord;
  return { ...header, data: bytes.toString('utf8', headerEnd + 1) };
}

function checksum(contents: string | Uint8Array): string {
  return createHash('sha256').update(contents).digest('hex').slice(0, CHECKSUM_LENGTH);
}
