import { createHmac } from 'node:crypto';
import { cookieValues } from '../../../http/cookie.ts';
import { sameHash } from '../../../record/token.ts';

const TRIED = 3;
const SIGNED = /^s:(.+)\.([A-Za-z\d+/]{43})$/s;

/**
 * The id in the first cookie of this name that one of the secrets signed. express-session writes
 * `s:<id>.<HMAC-SHA256 in base64, unpadded>`, percent-encoded. Never throws.
 */
export function legacyId(
  header: string | undefined,
  name: string,
  secrets: readonly (string | Uint8Array)[],
): string | undefined {
  for (const value of cookieValues(header, name).slice(0, TRIED)) {
    const [, id, signature] = SIGNED.exec(decoded(value)) ?? [];
    if (id !== undefined && secrets.some((secret) => sameHash(sign(id, secret), signature!))) {
      return id;
    }
  }
  return undefined;
}

function sign(id: string, secret: string | Uint8Array): string {
  return createHmac('sha256', secret).update(id).digest('base64').slice(0, -1);
}

function decoded(value: string): string {
  try {
    return decodeURIComponent(value);
  } catch {
    return value;
  }
}
