/*
 * The anonymous data that a login's marker keeps for twins. It is sealed under the old token, so that
 * after a logout the store holds nothing of it that can be read without that token.
 */
import { Buffer } from 'node:buffer';
import { createCipheriv, createDecipheriv, createHmac, randomBytes } from 'node:crypto';
import type { Entries } from '../changes/steps.ts';
import type { SessionRecord } from './format.ts';
import { latestToken } from './rotation.ts';
import type { Token } from './token.ts';

const SLOT = '"~sealed"';
const VERSION = '1\t';
const CIPHER = 'aes-256-gcm';
const NONCE = 12;
const TAG = 16;

/** Data that would then be too large for the store stays as it is. */
export function sealedModels(record: SessionRecord, token: Token, maxSize: number): Entries {
  const { models } = record;
  if (models.size === 0) return models;
  const nonce = randomBytes(NONCE);
  const cipher = createCipheriv(CIPHER, keyOf(record, token), nonce);
  const parts = [
    nonce,
    cipher.update(JSON.stringify([...models]), 'utf8'),
    cipher.final(),
    cipher.getAuthTag(),
  ];
  const entry = `${VERSION}"${Buffer.concat(parts).toString('base64url')}"`;
  return entry.length < maxSize ? new Map([[SLOT, entry]]) : models;
}

/** `undefined` if they were sealed under another secret. */
export function unsealedModels(marker: SessionRecord, token: Token): Entries | undefined {
  const entry = marker.models.get(SLOT);
  if (entry === undefined) return marker.models;
  try {
    const bytes = Buffer.from(entry.slice(VERSION.length + 1, -1), 'base64url');
    const decipher = createDecipheriv(CIPHER, keyOf(marker, token), bytes.subarray(0, NONCE));
    decipher.setAuthTag(bytes.subarray(-TAG));
    const text = Buffer.concat([decipher.update(bytes.subarray(NONCE, -TAG)), decipher.final()]);
    return new Map(JSON.parse(text.toString()) as [string, string][]);
  } catch {
    return undefined;
  }
}

/** While a rotation is unconfirmed, both of its secrets give the same key. */
function keyOf(record: SessionRecord, token: Token): Buffer {
  const { secret } = latestToken(record, token) ?? token;
  return createHmac('sha256', secret).update('session-models twins').digest();
}
