import { Buffer } from 'node:buffer';
import { hkdfSync } from 'node:crypto';

export interface SealingKey {
  /** Eight characters that tell which key sealed a record, and nothing about the key. */
  readonly label: string;
  readonly secret: Uint8Array;
}

const MIN_BYTES = 32;
/** Even 32 random hexadecimal digits fall short of this only once in 25 million. */
const MIN_DISTINCT_BYTES = 8;
const HINT = 'Make one with: openssl rand -base64 32';

/** Checks a key that the user gave, and derives what is used in its place. */
export function sealingKey(key: unknown, name: string): SealingKey {
  const bytes = typeof key === 'string' ? Buffer.from(key) : key;
  if (!(bytes instanceof Uint8Array) || bytes.length < MIN_BYTES) {
    throw new TypeError(
      `${name} must be a string or a Uint8Array of at least ${MIN_BYTES} bytes. ${HINT}`,
    );
  }
  if (isRepetitive(bytes)) throw new TypeError(`${name} is too repetitive to be random. ${HINT}`);
  const derived = Buffer.from(hkdfSync('sha256', bytes, 'session-models', 'encrypted e1', 38));
  return { secret: derived.subarray(0, 32), label: derived.toString('base64url', 32) };
}

function isRepetitive(bytes: Uint8Array): boolean {
  if (new Set(bytes).size < MIN_DISTINCT_BYTES) return true;
  for (let period = 1; period <= bytes.length / 2; period++) {
    if (bytes.every((byte, index) => byte === bytes[index % period])) return true;
  }
  return false;
}
