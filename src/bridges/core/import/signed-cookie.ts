import { createHmac } from 'node:crypto';
import { cookieValues } from '../../../http/cookie.ts';
import { sameHash } from '../../../record/token.ts';

export type Secret = string | Uint8Array;

const TRIED = 3;

/** `value` as a list of secrets. `message` is for anything else. */
export function secretsOf(value: unknown, message: string): Secret[] {
  const secrets = [value].flat();
  if (secrets.length > 0 && secrets.every(isSecret)) return secrets;
  throw new TypeError(message);
}

function isSecret(secret: unknown): secret is Secret {
  return (typeof secret === 'string' || secret instanceof Uint8Array) && secret.length > 0;
}

/** The values of the first few cookies of one name, as they were sent. */
export function candidates(header: string | undefined, name: string): string[] {
  return cookieValues(header, name).slice(0, TRIED);
}

/** The same, percent-decoded, and without a prefix that each has to have. Never throws. */
export function signedValues(header: string | undefined, name: string, prefix: string): string[] {
  return candidates(header, name)
    .map(decoded)
    .flatMap((value) => (value.startsWith(prefix) ? value.slice(prefix.length) : []));
}

/** The id in `<id>.<HMAC in base64, unpadded>`, if one of the secrets signed it. */
export function unsign(
  value: string,
  secrets: readonly Secret[],
  algorithm: string,
): string | undefined {
  const dot = value.lastIndexOf('.');
  if (dot < 1) return undefined;
  const id = value.slice(0, dot);
  return isSigned(id, value.slice(dot + 1), secrets, algorithm, 'base64') ? id : undefined;
}

export function isSigned(
  text: string,
  signature: string,
  secrets: readonly Secret[],
  algorithm: string,
  encoding: 'base64' | 'base64url',
): boolean {
  return secrets.some((secret) => {
    const expected = createHmac(algorithm, secret).update(text).digest(encoding);
    return sameHash(expected.replaceAll('=', ''), signature);
  });
}

function decoded(value: string): string {
  try {
    return decodeURIComponent(value);
  } catch {
    return value;
  }
}
