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
const LF = 0x0a;
const CR = 0x0d;
const HINT = 'Make one with: openssl rand -base64 32';

/** How a secret file may end. A shell's `$(cat file)` leaves the lone CR of a CRLF. */
const LINE_ENDINGS = ['', '\n', '\r\n', '\r'];

/**
 * Checks a key that the user gave, and derives one key for each way to end its line. The first is
 * the key exactly as given. Only that one may seal, since earlier releases open no other.
 */
export function sealingKeys(key: unknown, name: string): SealingKey[] {
  const bytes = typeof key === 'string' ? Buffer.from(key) : key;
  if (!(bytes instanceof Uint8Array) || bytes.length < MIN_BYTES) {
    throw new TypeError(
      `${name} must be a string or a Uint8Array of at least ${MIN_BYTES} bytes. ${HINT}`,
    );
  }
  if (isRepetitive(bytes)) throw new TypeError(`${name} is too repetitive to be random. ${HINT}`);
  const line = bytes.subarray(0, bytes.findLastIndex((byte) => byte !== LF && byte !== CR) + 1);
  const others = LINE_ENDINGS.map((ending) => Buffer.concat([line, Buffer.from(ending)]));
  return [bytes, ...others.filter((other) => !other.equals(bytes))].map(derive);
}

function derive(bytes: Uint8Array): SealingKey {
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
