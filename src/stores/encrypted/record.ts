import { Buffer } from 'node:buffer';
import { createCipheriv, createDecipheriv, createHmac, randomBytes } from 'node:crypto';
import type { SealingKey } from './keys.ts';

// An envelope is `e1.<key label>.<base64url of nonce, ciphertext and tag>`.
const NONCE_BYTES = 12;
const TAG_BYTES = 16;

export function seal(key: SealingKey, id: string, data: string): string {
  const header = headerOf(key);
  const nonce = randomBytes(NONCE_BYTES);
  const cipher = createCipheriv('aes-256-gcm', recordKey(key, id), nonce);
  cipher.setAAD(Buffer.from(header + id));
  const parts = [nonce, cipher.update(data, 'utf8'), cipher.final(), cipher.getAuthTag()];
  return header + Buffer.concat(parts).toString('base64url');
}

/** The data, or `undefined` unless this key sealed exactly this envelope for this id. */
export function unseal(key: SealingKey, id: string, envelope: string): string | undefined {
  const header = headerOf(key);
  if (!envelope.startsWith(header)) return undefined;
  const body = envelope.slice(header.length);
  const bytes = Buffer.from(body, 'base64url');
  // The decoder skips stray characters and spare bits, which would let a changed text through.
  if (bytes.length < NONCE_BYTES + TAG_BYTES || bytes.toString('base64url') !== body) {
    return undefined;
  }
  const nonce = bytes.subarray(0, NONCE_BYTES);
  const decipher = createDecipheriv('aes-256-gcm', recordKey(key, id), nonce);
  decipher.setAAD(Buffer.from(header + id));
  decipher.setAuthTag(bytes.subarray(-TAG_BYTES));
  const plain = decipher.update(bytes.subarray(NONCE_BYTES, -TAG_BYTES));
  try {
    decipher.final();
  } catch {
    return undefined;
  }
  return plain.toString();
}

function headerOf(key: SealingKey): string {
  return `e1.${key.label}.`;
}

/**
 * Random nonces are safe for 2^32 writes under one AES key, which a busy site reaches in days.
 * With a key for each id, the limit applies to a single session instead.
 */
function recordKey(key: SealingKey, id: string): Uint8Array {
  return createHmac('sha256', key.secret).update(id).digest();
}
