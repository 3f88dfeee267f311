import { Buffer } from 'node:buffer';

/** Any text as a name that is safe in a path or a key, also where case is ignored. */
export function toHex(text: string): string {
  return Buffer.from(text).toString('hex');
}

export function fromHex(hex: string): string {
  return Buffer.from(hex, 'hex').toString();
}
