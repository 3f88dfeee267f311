/** A record as an item. docs/format.md describes it. */
import { Buffer } from 'node:buffer';
import { promisify } from 'node:util';
import { deflateRaw, inflateRaw } from 'node:zlib';
import { purgeTime } from '../common/purge-time.ts';
import type { Item } from './table.ts';

export const RECORD_PREFIX = 'sm:r:';
export const TTL_ATTRIBUTE = 'purgeAt';

/** An item holds 400 KiB, names included. This leaves room for the keys and the other attributes. */
const MAX_DATA_BYTES = 399 * 1024;

/** Bounds the memory that a damaged item can take. */
const MAX_TEXT_BYTES = 16 * 1024 * 1024;

export function recordKey(id: string): Item {
  return { pk: { S: RECORD_PREFIX + id }, sk: { S: '-' } };
}

export function idOf(record: Item): string {
  return record.pk!.S!.slice(RECORD_PREFIX.length);
}

/** A time as DynamoDB's TTL wants it: whole seconds since 1970. */
export function seconds(milliseconds: number): { N: string } {
  return { N: String(Math.floor(milliseconds / 1000)) };
}

export function purgeAt(ttl: number): { N: string } {
  return seconds(purgeTime(ttl));
}

/**
 * DynamoDB deletes an item up to days after its time, and a record's index entry may go first. So a
 * record counts as gone from its own time on, or else it could be read although it is not listed.
 */
export function isPurged(item: Item): boolean {
  return Number(item.purgeAt?.N) * 1000 <= Date.now();
}

/** The text itself if it fits an item, and otherwise its compressed bytes. */
export async function packed(data: string): Promise<{ S: string } | { B: Uint8Array }> {
  const bytes = Buffer.byteLength(data);
  if (bytes <= MAX_DATA_BYTES) return { S: data };
  const B = bytes <= MAX_TEXT_BYTES ? await promisify(deflateRaw)(data) : undefined;
  if (B !== undefined && B.length <= MAX_DATA_BYTES) return { B };
  throw new Error(
    `A record of ${bytes} bytes does not fit DynamoDB's item of 400 KB, even when compressed. Lower maxSize`,
  );
}

/** Gives `''` for data that is damaged. */
export async function dataOf({ data }: Item): Promise<string> {
  if (data?.B === undefined) return data?.S ?? '';
  const inflating = promisify(inflateRaw)(data.B, { maxOutputLength: MAX_TEXT_BYTES });
  return inflating.then(String, () => '');
}
