/* Turns what a library's bridge knows of its old sessions into what the import feature needs. */
import { checkFunction, checkOptions } from '../../../base/check-options.ts';
import { messageOf, SessionError } from '../../../base/errors.ts';
import type { OldSession } from '../../../features/import/old-session.ts';
import { cookieTransport, type CookieOptions, type CookieTransport } from '../../../http/cookie.ts';
import type { Rules } from '../bridge.ts';
import { DATA, FLASH, isObject, pack, type Json } from '../models.ts';

/** The old session that a Cookie header holds a valid signature for. No store call. */
export type Importer = (
  header: string | undefined,
  carrier: object,
  rules: Rules,
) => Found | undefined;

export interface Found extends Pick<OldSession, 'id' | 'secrets'> {
  readonly cookies: readonly CookieTransport[];
  get(): Promise<unknown>;
  destroy(): Promise<unknown>;
  lifetimeOf(stored: Json): OldLifetime;
}

export interface OldLifetime {
  /** When the old library would refuse the session, if that is known. */
  readonly expires: number | undefined;
  /** The span that it was given, if it is a number. */
  readonly maxAge: unknown;
  /** Whether each request put off its end. */
  readonly slides: boolean;
}

/** An old cookie, which is only ever expired. `options` is `import.cookie`. */
export function oldCookie(name: string, options: CookieOptions = {}): CookieTransport {
  checkOptions(
    options,
    ['domain', 'path', 'sameSite', 'secure', 'partitioned', 'priority', 'httpOnly'],
    'import.cookie',
  );
  return cookieTransport({ ...options, name, secure: options.secure ?? false });
}

export function oldSessionOf(
  found: Found,
  { library, userOf }: Rules,
  ours: CookieTransport | undefined,
): OldSession {
  const { id, secrets } = found;
  // Expiring a cookie that ours takes the place of would expire ours.
  const others = found.cookies.filter((cookie) => !isSameCookie(cookie, ours));
  return {
    id,
    secrets,
    clearCookie: others.flatMap((cookie) => cookie.clear()),
    model: DATA,
    async load(now) {
      const stored = await ask('get', id, () => found.get());
      if (!isObject(stored)) return undefined;
      const { expires, maxAge, slides } = found.lifetimeOf(stored);
      if (expires !== undefined && expires <= now) return undefined;
      const idle = typeof maxAge === 'number' && maxAge > 0 ? maxAge : undefined;
      const { data, flash } = pack(library, stored);
      return {
        models: [
          Object.assign(new DATA(), { json: data }),
          Object.assign(new FLASH(), { json: flash }),
        ],
        user: userOf(data)?.id,
        deadline: slides && idle !== undefined ? undefined : expires,
        idle,
      };
    },
    remove: () => ask('destroy', id, () => found.destroy()),
  };
}

function isSameCookie(old: CookieTransport, ours: CookieTransport | undefined): boolean {
  return (
    old.cookieName === ours?.cookieName &&
    old.cookiePath === ours.cookiePath &&
    old.cookieDomain === ours.cookieDomain
  );
}

async function ask(method: string, id: string, call: () => Promise<unknown>): Promise<unknown> {
  try {
    return await call();
  } catch (error) {
    // This is how stores that keep files say that there is no such session.
    if (isObject(error) && error.code === 'ENOENT') return undefined;
    // The cause is left out, because drivers attach the command that failed, which names the session.
    const reason = messageOf(error).replaceAll(id, '<id>');
    throw new SessionError('STORE_FAILED', `The old session store failed to ${method}: ${reason}`);
  }
}

export function checkStore(store: unknown, name: string): void {
  for (const method of ['get', 'destroy']) {
    checkFunction(Reflect.get(Object(store), method), `${name}.${method}`);
  }
}
