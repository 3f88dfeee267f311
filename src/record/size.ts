import { Buffer } from 'node:buffer';
import { SessionError } from '../base/errors.ts';
import type { ModelInfo } from '../codec/describe.ts';
import { tooLarge } from '../codec/encode.ts';
import type { Step } from '../changes/steps.ts';
import { formatRecord, type SessionRecord } from './format.ts';

/** Room for any head whose user id and User-Agent have a usual length. */
const USUAL_HEAD = 16_384;

/** Room for the stamp that the write will add to the head. */
const STAMP = 48;

/** A user id up to this length is no reason to refuse a login. */
const USUAL_USER_ID = 1024;

/**
 * Throws if `record` is larger than `maxSize` bytes. A session that was already too large, under an
 * earlier `maxSize`, may stay as large as it was `before`. `steps` serve to name the largest model.
 */
export function checkSize(
  maxSize: number,
  record: SessionRecord,
  before: SessionRecord | undefined,
  steps: readonly Step[],
): void {
  let length = record.head.user?.length ?? 0;
  for (const [key, entry] of record.models) length += key.length + entry.length + 2;
  // No UTF-16 unit takes more than three bytes, or six when JSON escapes it in a user id.
  if (6 * length + USUAL_HEAD < maxSize) return;
  if (bytesOf(record) + STAMP <= maxSize) return;
  if (before !== undefined && contentBytes(record) <= contentBytes(before)) return;

  const [largest] = Array.from(record.models, ([key, entry]) => ({
    key,
    bytes: Buffer.byteLength(entry),
  })).toSorted((a, b) => b.bytes - a.bytes);
  if (largest !== undefined && largest.bytes > userBytes(record)) {
    throw tooLarge(labelOf(largest.key, steps));
  }
  const cause = userBytes(record) > 0 ? 'because of its user id' : 'whatever its models hold';
  throw new SessionError('RECORD_TOO_LARGE', `The session is larger than maxSize, ${cause}`);
}

export function bytesOf(record: SessionRecord): number {
  return Buffer.byteLength(formatRecord(record));
}

function contentBytes(record: SessionRecord): number {
  let bytes = userBytes(record);
  for (const [key, entry] of record.models) bytes += Buffer.byteLength(key + entry) + 2;
  return bytes;
}

function userBytes({ head }: SessionRecord): number {
  return Math.max(0, Buffer.byteLength(JSON.stringify(head.user ?? '')) - USUAL_USER_ID);
}

/** A model that this request did not use is known only by its key. */
function labelOf(key: string, steps: readonly Step[]): string {
  const used = steps.flatMap<{ info: ModelInfo }>((step) => ('info' in step ? step : step.targets));
  return used.find(({ info }) => info.slot === key)?.info.label ?? key.replace(/^"~?|"$/g, '');
}
