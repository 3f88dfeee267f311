import { Buffer } from 'node:buffer';
import type { StoredRecord } from '../../contract/store.ts';

const STARTS_WITH_REVISION = /^[\w-]{1,32}:/;

export function formatRecord({ revision, data }: StoredRecord): string {
  return `${revision}:${data}`;
}

/** Takes the reply to a `GET`, as text or as a Buffer. */
export function parseRecord(reply: unknown): StoredRecord | undefined {
  if (reply === null) return undefined;
  // @upstash/redis parses a reply that is JSON, which no record is.
  const value = typeof reply === 'string' || Buffer.isBuffer(reply) ? reply.toString() : '';
  if (!STARTS_WITH_REVISION.test(value)) return { data: '', revision: 'damaged' };
  const colon = value.indexOf(':');
  return { data: value.slice(colon + 1), revision: value.slice(0, colon) };
}
