/**
 * Columns are selected in hexadecimal. Drivers, and the type parsers that applications give them,
 * disagree about how bytes arrive, and some lose bytes on the way. None of them harms hex digits.
 */
import { Buffer } from 'node:buffer';

const utf8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

/** Stored bytes as text, or `''` if they are damaged. */
export function textOf(bytes: Uint8Array): string {
  try {
    return utf8.decode(bytes);
  } catch {
    return '';
  }
}

/** Throws if the client has changed the column, since the record is then not the one at fault. */
export function bytesOfHex(column: unknown): Buffer {
  // Where the empty string is NULL, so is the hexadecimal of no bytes.
  const hex = column instanceof Uint8Array ? textOf(column) : column === null ? '' : column;
  if (typeof hex === 'string') {
    const bytes = Buffer.from(hex, 'hex');
    if (bytes.length * 2 === hex.length) return bytes;
  }
  throw new Error(
    'The database client changed a column that the store selected. Check its type parsers, and that a wrapper passes every option on.',
  );
}

export function textOfHex(column: unknown): string {
  return textOf(bytesOfHex(column));
}
