import { createHmac } from 'node:crypto';
import { checkOptions, oneOf } from '../../base/check-options.ts';
import { callsOf, storedCookie } from '../core/import/callback-store.ts';
import { checkStore, oldCookie, type Found, type Importer } from '../core/import/importer.ts';
import { secretsOf, signedValues, unsign } from '../core/import/signed-cookie.ts';
import type { ImportOptions, Unsigner } from './types.ts';

const OPTIONS = ['secret', 'store', 'cookieName', 'cookiePrefix', 'algorithm', 'cookie', 'rolling'];

export function importer(options: ImportOptions): Importer {
  checkOptions(options, OPTIONS, 'import');
  const { store, cookieName = 'sessionId', cookiePrefix = '' } = options;
  const verify = verifier(options);
  checkStore(store, 'import.store');
  if (typeof cookiePrefix !== 'string') throw new TypeError('import.cookiePrefix must be a string');
  const slides = oneOf(options.rolling, [true, false], 'import.rolling');
  const cookies = [oldCookie(cookieName, options.cookie)];

  return (header) => {
    const signed = signedValues(header, cookieName, cookiePrefix).map(verify).find(Boolean);
    if (signed === undefined) return undefined;
    return {
      ...signed,
      cookies,
      ...callsOf(store, signed.id),
      lifetimeOf: (stored) => ({ ...storedCookie(stored), slides }),
    };
  };
}

function verifier({
  secret,
  algorithm = 'sha256',
}: ImportOptions): (value: string) => Pick<Found, 'id' | 'secrets'> | undefined {
  if (typeof (secret as Partial<Unsigner> | undefined)?.unsign === 'function') {
    return (signed) => {
      const { valid, value } = (secret as Unsigner).unsign(signed);
      // A signer hides its secret, but what it signed is as hard to guess.
      return valid && value ? { id: value, secrets: [signed] } : undefined;
    };
  }
  const secrets = secretsOf(
    secret,
    'import.secret must be the secret that @fastify/session had, a list, or its signer',
  );
  try {
    createHmac(algorithm, 'key');
  } catch {
    throw new TypeError('import.algorithm must name a hash, such as "sha256"');
  }
  return (signed) => {
    const id = unsign(signed, secrets, algorithm);
    return id === undefined ? undefined : { id, secrets };
  };
}
