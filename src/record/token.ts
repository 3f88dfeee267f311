import { Buffer } from 'node:buffer';
import { createHmac, hash } from 'node:crypto';
import type { Entropy } from '../contract/config.ts';

/** What the client holds, as `id.secret`. Only the id and the hash may go anywhere else. */
export interface Token {
  readonly id: string;
  readonly secret: string;
  readonly hash: string;
}

/** No secret has this hash. It is for a record that has no token, or none yet. */
export const NO_HASH: string = '-'.repeat(43);

const ID = /^[\w-]{22}$/;
const TOKEN = /^[\w-]{22}\.[\w-]{43}$/;
const TRIED = 3;

export function randomText(entropy: Entropy, size: number): string {
  const bytes = entropy(size);
  if (!ArrayBuffer.isView(bytes) || bytes.byteLength !== size) {
    throw new TypeError(`entropy(${size}) must return a Uint8Array of that many bytes`);
  }
  return Buffer.from(bytes.buffer, bytes.byteOffset, size).toString('base64url');
}

export function mintToken(entropy: Entropy): Token {
  return tokenOf(randomText(entropy, 16), randomText(entropy, 32));
}

/** Only the bearer of `token` can work this out, although the nonce is in the store. */
export function successorOf(token: Token, nonce: string): Token {
  return tokenOf(token.id, createHmac('sha256', token.secret).update(nonce).digest('base64url'));
}

export function formatToken(token: Token): string {
  return `${token.id}.${token.secret}`;
}

/** The first three distinct, well-formed tokens. */
export function parseTokens(texts: readonly unknown[]): Token[] {
  const tokens: Token[] = [];
  for (const text of texts) {
    if (typeof text !== 'string' || !TOKEN.test(text)) continue;
    if (tokens.some((token) => formatToken(token) === text)) continue;
    if (tokens.push(tokenOf(text.slice(0, 22), text.slice(23))) === TRIED) break;
  }
  return tokens;
}

export function isId(text: string): boolean {
  return ID.test(text);
}

export function parseUserId(userId: unknown): string {
  if (typeof userId === 'string' && userId !== '') return userId;
  if (typeof userId === 'bigint' || Number.isFinite(userId)) return `${userId as number}`;
  throw new TypeError('userId must be a string that is not empty, or a finite number');
}

/** Compares in constant time. */
export function sameHash(a: string, b: string): boolean {
  let difference = a.length ^ b.length;
  for (let at = 0; at < a.length; at++) difference |= a.charCodeAt(at) ^ b.charCodeAt(at);
  return difference === 0;
}

/** A short, safe stand-in for any value. As JSON, so that lone surrogates stay distinct. */
export function digest(value: unknown): string {
  return hash('sha256', JSON.stringify(value), 'base64url');
}

function tokenOf(id: string, secret: string): Token {
  return { id, secret, hash: hash('sha256', secret, 'base64url') };
}
