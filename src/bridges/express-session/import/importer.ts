import { checkFunction, checkOptions, oneOf } from '../../../base/check-options.ts';
import { messageOf, SessionError } from '../../../base/errors.ts';
import { cookieTransport } from '../../../http/cookie.ts';
import { headerOf, type NodeRequest } from '../../../http/request.ts';
import type { OldContents, OldSession } from '../../../features/import/old-session.ts';
import { legacyId } from './legacy-cookie.ts';
import { DATA, FLASH, isObject, pack, type Json } from '../models.ts';
import type { ImportOptions, LegacyStore } from '../types.ts';
import type { UserReader } from '../user.ts';

/** The express-session session that a request has a valid cookie for. No store call. */
export type Importer = (request: NodeRequest) => OldSession | undefined;

export function importer(options: ImportOptions, userOf: UserReader): Importer {
  checkOptions(options, ['secret', 'store', 'name', 'cookie', 'rolling'], 'import');
  const { store, name = 'connect.sid', cookie = {} } = options;
  const secrets = [options.secret].flat();
  if (secrets.length === 0 || !secrets.every(isSecret)) {
    throw new TypeError('import.secret must be the secret that express-session had, or a list');
  }
  for (const method of ['get', 'destroy']) {
    checkFunction(Reflect.get(Object(store), method), `import.store.${method}`);
  }
  const rolling = oneOf(options.rolling, [false, true], 'import.rolling');
  checkOptions(
    cookie,
    ['domain', 'path', 'sameSite', 'secure', 'partitioned', 'priority', 'httpOnly'],
    'import.cookie',
  );
  const clearCookie = cookieTransport({ ...cookie, name, secure: cookie.secure ?? false }).clear();

  return (request) => {
    const id = legacyId(headerOf(request, 'cookie'), name, secrets);
    if (id === undefined) return undefined;
    return {
      id,
      secrets,
      clearCookie,
      model: DATA,
      async load() {
        const stored = await ask(store, 'get', id);
        return isObject(stored) ? contentsOf(stored, userOf, rolling) : undefined;
      },
      remove: () => ask(store, 'destroy', id),
    };
  };
}

function isSecret(secret: unknown): boolean {
  return (typeof secret === 'string' || secret instanceof Uint8Array) && secret.length > 0;
}

async function ask(store: LegacyStore, method: 'get' | 'destroy', id: string): Promise<unknown> {
  try {
    return await new Promise((resolve, reject) => {
      const returned = store[method](id, (error: unknown, result?: unknown) =>
        error ? reject(error) : resolve(result),
      );
      Promise.resolve(returned).catch(reject);
    });
  } catch (error) {
    // This is how stores that keep files say that there is no such session.
    if (isObject(error) && error.code === 'ENOENT') return undefined;
    // The cause is left out, because drivers attach the command that failed, which names the session.
    const reason = messageOf(error).replaceAll(id, '<id>');
    throw new SessionError('STORE_FAILED', `The old session store failed to ${method}: ${reason}`);
  }
}

function contentsOf(stored: Json, userOf: UserReader, rolling: boolean): OldContents {
  const { data, flash } = pack(stored);
  const { expires, originalMaxAge } = Object(stored.cookie) as Json;
  const idle =
    typeof originalMaxAge === 'number' && originalMaxAge > 0 ? originalMaxAge : undefined;
  const final = expires && !(rolling && idle !== undefined);
  return {
    models: [
      Object.assign(new DATA(), { json: data }),
      Object.assign(new FLASH(), { json: flash }),
    ],
    user: userOf(data),
    // A date that cannot be read counts as past.
    deadline: final ? new Date(expires as string).getTime() || 0 : undefined,
    idle,
  };
}
