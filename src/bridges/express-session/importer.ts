import { checkOptions, oneOf } from '../../base/check-options.ts';
import { callsOf, storedCookie } from '../core/import/callback-store.ts';
import { checkStore, oldCookie, type Importer } from '../core/import/importer.ts';
import { secretsOf, signedValues, unsign, type Secret } from '../core/import/signed-cookie.ts';
import type { ImportOptions } from './types.ts';

export function importer(options: ImportOptions): Importer {
  checkOptions(options, ['secret', 'store', 'name', 'cookie', 'rolling'], 'import');
  const { store, name = 'connect.sid' } = options;
  const secrets = secretsOf(
    options.secret,
    'import.secret must be the secret that express-session had, or a list',
  );
  checkStore(store, 'import.store');
  const slides = oneOf(options.rolling, [false, true], 'import.rolling');
  const cookies = [oldCookie(name, options.cookie)];

  return (header) => {
    const id = legacyId(header, name, secrets);
    if (id === undefined) return undefined;
    return {
      id,
      secrets,
      cookies,
      ...callsOf(store, id),
      lifetimeOf(stored) {
        const { expires, maxAge } = storedCookie(stored);
        // Under `rolling`, many stores extend a session and leave the date in it as it was.
        const isStale = slides && typeof maxAge === 'number' && maxAge > 0;
        return { expires: isStale ? undefined : expires, maxAge, slides };
      },
    };
  };
}

/** The id in the first cookie of this name that one of the secrets signed. Never throws. */
export function legacyId(
  header: string | undefined,
  name: string,
  secrets: readonly Secret[],
): string | undefined {
  return signedValues(header, name, 's:')
    .map((value) => unsign(value, secrets, 'sha256'))
    .find((id) => id !== undefined);
}
