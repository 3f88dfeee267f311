import { Buffer } from 'node:buffer';
import { randomBytes, timingSafeEqual } from 'node:crypto';

export const CSRF_BYTES = 18;

/** A mask and the masked secret: 36 bytes, so every character counts and each token has one form. */
const SHAPE = /^[\w-]{48}$/;

/** Differs on each call, so that a compressed page gives nothing away (BREACH). */
export function maskSecret(secret: string): string {
  const mask = randomBytes(CSRF_BYTES);
  return Buffer.concat([mask, xor(mask, Buffer.from(secret, 'base64url'))]).toString('base64url');
}

export function matchesSecret(token: unknown, secret: string): boolean {
  if (typeof token !== 'string' || !SHAPE.test(token)) return false;
  const bytes = Buffer.from(token, 'base64url');
  const expected = Buffer.from(secret, 'base64url');
  const presented = xor(bytes.subarray(0, CSRF_BYTES), bytes.subarray(CSRF_BYTES));
  return expected.length === CSRF_BYTES && timingSafeEqual(presented, expected);
}

function xor(a: Uint8Array, b: Uint8Array): Uint8Array {
  return a.map((byte, at) => byte ^ b[at]!);
}
