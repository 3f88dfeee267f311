import { isTrustworthy, parseSetCookie, withinDomain, type Cookie } from './set-cookie.ts';

export type { Cookie };

/** A client's cookies. A `url` may be relative to the client's own, which is the default. */
export interface CookieJar {
  /** Every cookie that has not expired, the oldest first. */
  all(): Cookie[];
  /** The oldest cookie of that name, whatever its domain and path. */
  get(name: string): Cookie | undefined;
  /** Takes a `Set-Cookie` header as if `url` had sent it. `false` if a browser would drop it. */
  set(header: string, url?: string | URL): boolean;
  /** The `Cookie` header for a request to `url`, longer paths first. `''` if there is none. */
  header(url?: string | URL): string;
  clear(): void;
}

export class Jar implements CookieJar {
  readonly #base: URL;
  readonly #now: () => number;
  #cookies: readonly Cookie[];

  constructor(base: URL, now: () => number, cookies: readonly Cookie[] = []) {
    this.#base = base;
    this.#now = now;
    this.#cookies = cookies;
  }

  all(): Cookie[] {
    const now = this.#now();
    return this.#cookies.filter(({ expiresAt = Infinity }) => expiresAt > now);
  }

  get(name: string): Cookie | undefined {
    return this.all().find((cookie) => cookie.name === name);
  }

  set(header: string, url: string | URL = ''): boolean {
    const source = new URL(url, this.#base);
    const cookie = parseSetCookie(header, source, this.#now());
    if (cookie === undefined) return false;
    const cookies = this.all();
    if (!isTrustworthy(source) && cookies.some((old) => shadows(cookie, old))) return false;
    // A cookie that is replaced keeps its age, and so its place in the header.
    const at = cookies.findIndex((old) => isSame(cookie, old));
    cookies[at < 0 ? cookies.length : at] = cookie;
    this.#cookies = cookies;
    return true;
  }

  header(url: string | URL = ''): string {
    const target = new URL(url, this.#base);
    return this.forHost(target)
      .filter(({ path }) => withinPath(target.pathname, path))
      .map(({ name, value }) => (name === '' ? value : `${name}=${value}`))
      .join('; ');
  }

  clear(): void {
    this.#cookies = [];
  }

  /** The cookies that some path of this host would get, in the order of a header. */
  forHost(url: URL): Cookie[] {
    return this.all()
      .filter(({ domain, hostOnly }) =>
        hostOnly ? url.hostname === domain : withinDomain(url.hostname, domain),
      )
      .filter(({ secure }) => !secure || isTrustworthy(url))
      .sort((a, b) => b.path.length - a.path.length);
  }
}

function isSame(a: Cookie, b: Cookie): boolean {
  return (
    a.name === b.name && a.domain === b.domain && a.hostOnly === b.hostOnly && a.path === b.path
  );
}

/** Plain HTTP may not lay a cookie over a Secure one. */
function shadows(cookie: Cookie, old: Cookie): boolean {
  return (
    old.secure &&
    old.name === cookie.name &&
    (withinDomain(cookie.domain, old.domain) || withinDomain(old.domain, cookie.domain)) &&
    withinPath(cookie.path, old.path)
  );
}

function withinPath(path: string, scope: string): boolean {
  return path === scope || path.startsWith(scope.endsWith('/') ? scope : `${scope}/`);
}
