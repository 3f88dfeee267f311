/*
 * The JWT in which a browser signs a challenge. Everything here is a stranger's input, so sizes and
 * shapes are checked before any key is built, and nothing throws.
 */
import { Buffer } from 'node:buffer';
import { createPublicKey, verify } from 'node:crypto';

/** A JWK with its public members alone. */
export type PublicKey =
  | { readonly kty: 'EC'; readonly crv: 'P-256'; readonly x: string; readonly y: string }
  | { readonly kty: 'RSA'; readonly n: string; readonly e: string };

/** A JWT whose shape is right. Its signature has not been checked. */
export interface SignedChallenge {
  readonly algorithm: 'ES256' | 'RS256';
  readonly challenge: string;
  /** The key that a registration brings, if it is one that we accept. */
  readonly key: PublicKey | undefined;
  readonly authorization: unknown;
  readonly input: string;
  readonly signature: Uint8Array;
}

type Json = Readonly<Record<string, unknown>>;

/** A registration with the largest key takes about 1,900. */
const LONGEST = 4096;
const COMPACT = /^[\w-]+\.[\w-]+\.[\w-]+$/;
/** 65537. A small exponent makes forgery easy, and a large one makes verifying slow. */
const EXPONENT = 'AQAB';

/** A structured field's item, and its parameters. Our values need no escapes, and hold no semicolon. */
const ITEM = /^ *(?:"([^"\\]*)"|([^ ";]+))(?:; *[a-z*].*| *)$/s;

/** The standard puts a header's value in quotes, and Chromium sends it bare. Parameters are passed over. */
export function unquote(value: string): string {
  const [, quoted, bare] = ITEM.exec(value) ?? [];
  return quoted ?? bare ?? value;
}

export function parseSignedChallenge(value: string): SignedChallenge | undefined {
  const text = value.length > LONGEST ? '' : unquote(value);
  if (!COMPACT.test(text)) return undefined;
  const [first, second, third] = text.split('.') as [string, string, string];
  const header = decodeObject(first);
  const payload = decodeObject(second);
  const signature = decode(third);
  if (header === undefined || payload === undefined || signature === undefined) return undefined;
  const { alg: algorithm, typ, crit, jwk } = header;
  const { jti: challenge, authorization } = payload;
  if (algorithm !== 'ES256' && algorithm !== 'RS256') return undefined;
  if (typ !== 'dbsc+jwt' || crit !== undefined || typeof challenge !== 'string') return undefined;
  const input = `${first}.${second}`;
  return { algorithm, challenge, key: parseKey(jwk), authorization, input, signature };
}

/** The key decides the algorithm, and the JWT only has to agree. */
export function isSignedBy(signed: SignedChallenge, key: PublicKey): boolean {
  if (signed.algorithm !== (key.kty === 'EC' ? 'ES256' : 'RS256')) return false;
  try {
    // As PEM, since workerd takes no KeyObject in this place.
    const pem = createPublicKey({ key, format: 'jwk' }).export({ type: 'spki', format: 'pem' });
    const verifier = { key: pem, dsaEncoding: 'ieee-p1363' } as const;
    return verify('sha256', Buffer.from(signed.input), verifier, signed.signature);
  } catch {
    // For one, the point is not on the curve.
    return false;
  }
}

function parseKey(jwk: unknown): PublicKey | undefined {
  const { kty, crv, x, y, n, e, d } = Object(jwk) as Json;
  // A key whose private half has been sent is no secret of the device's.
  if (d !== undefined) return undefined;
  if (kty === 'EC' && crv === 'P-256' && isCoordinate(x) && isCoordinate(y))
    return { kty, crv, x, y };
  return kty === 'RSA' && e === EXPONENT && isModulus(n) ? { kty, n, e } : undefined;
}

function isCoordinate(value: unknown): value is string {
  return decode(value)?.length === 32;
}

/** From 2,048 to 4,096 bits, not counting zeros in front, and odd. */
function isModulus(value: unknown): value is string {
  const bytes = decode(value);
  if (bytes === undefined || !bytes[0]) return false;
  const bits = bytes.length * 8 - (Math.clz32(bytes[0]) - 24);
  return bits >= 2048 && bits <= 4096 && bytes.at(-1)! % 2 === 1;
}

/** Node's decoder skips what it does not know, so only a text that it would write again passes. */
function decode(text: unknown): Buffer | undefined {
  if (typeof text !== 'string') return undefined;
  const bytes = Buffer.from(text, 'base64url');
  return bytes.toString('base64url') === text ? bytes : undefined;
}

function decodeObject(text: string): Json | undefined {
  try {
    const value: unknown = JSON.parse(decode(text)?.toString() ?? '');
    return typeof value === 'object' && value !== null ? (value as Json) : undefined;
  } catch {
    return undefined;
  }
}
