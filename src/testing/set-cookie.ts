import { parseCookieDate } from './cookie-date.ts';

/** A cookie as a browser stores it. */
export interface Cookie {
  readonly name: string;
  /** As it was sent: not decoded. */
  readonly value: string;
  readonly domain: string;
  /** Set without `Domain`, so that subdomains do not get it. */
  readonly hostOnly: boolean;
  readonly path: string;
  /** Milliseconds since 1970. Absent for a cookie that ends with the browser's session. */
  readonly expiresAt: number | undefined;
  readonly secure: boolean;
  readonly httpOnly: boolean;
  /** Default: `'lax'`. */
  readonly sameSite: 'lax' | 'strict' | 'none';
}

const LOOPBACK = /^(?:(?:.+\.)?localhost|127(?:\.\d+){3}|\[::1\])$/;
const ADDRESS = /^[\d.]+$|^\[/;
const PREFIXED = /^__(?:Host|Secure|Http)-/i;
/** Any character below the space, and DEL. */
const CONTROL = /[^ -~\x80-\uffff]/;
const LARGEST = 4096;
const LARGEST_ATTRIBUTE = 1024;
const LONGEST_LIFE = 400 * 86_400_000;

/** Whether a browser would exchange Secure cookies with this URL. */
export function isTrustworthy(url: URL): boolean {
  return url.protocol === 'https:' || LOOPBACK.test(url.hostname);
}

export function withinDomain(host: string, domain: string): boolean {
  return host === domain || (host.endsWith(`.${domain}`) && !ADDRESS.test(host));
}

/** What a browser makes of a `Set-Cookie` header from `url`: `undefined` if it drops it. */
export function parseSetCookie(header: string, url: URL, now: number): Cookie | undefined {
  const [pair, ...rest] = header.split(';');
  const [name, value] = pair!.includes('=') ? split(pair!) : ['', trim(pair!)];
  const parts = rest.map(split);
  const attributes = new Map(
    parts
      .filter(([, text]) => text.length <= LARGEST_ATTRIBUTE)
      .map(([key, text]) => [key.toLowerCase(), text]),
  );
  const domain = attributes.get('domain')?.replace(/^\./, '').toLowerCase();
  const path = attributes.get('path');
  const sameSite = attributes.get('samesite')?.toLowerCase();
  const cookie: Cookie = {
    name,
    value,
    domain: domain || url.hostname,
    hostOnly: !domain,
    path: path?.startsWith('/') ? path : url.pathname.replace(/\/[^/]*$/, '') || '/',
    expiresAt: expiryOf(attributes, now),
    secure: attributes.has('secure'),
    httpOnly: attributes.has('httponly'),
    sameSite: sameSite === 'strict' || sameSite === 'none' ? sameSite : 'lax',
  };

  const size = name.length + value.length;
  const needsSecure = PREFIXED.test(name) || sameSite === 'none' || attributes.has('partitioned');
  const accepted =
    size > 0 &&
    size <= LARGEST &&
    !CONTROL.test([name, value, ...parts.flat()].join('')) &&
    // A cookie without a name is sent as its value alone, which must not pass for another cookie.
    (name !== '' || !(value.includes('=') || PREFIXED.test(value))) &&
    attributes.get('domain') !== '.' &&
    withinDomain(url.hostname, cookie.domain) &&
    // With no list of public suffixes, only a top-level domain is known to be one.
    (cookie.domain === url.hostname || cookie.domain.includes('.')) &&
    (cookie.secure ? isTrustworthy(url) : !needsSecure) &&
    (!/^__Host-/i.test(name) || (cookie.hostOnly && path === '/')) &&
    (!/^__(?:Host-)?Http-/i.test(name) || cookie.httpOnly);
  return accepted ? cookie : undefined;
}

function split(text: string): [name: string, value: string] {
  const [name, ...value] = text.split('=');
  return [trim(name!), trim(value.join('='))];
}

/** Only spaces and tabs are white space in a cookie. */
function trim(text: string): string {
  return text.replace(/^[ \t]+|(?<![ \t])[ \t]+$/g, '');
}

/** Max-Age wins over Expires, and one that cannot be read is ignored. */
function expiryOf(attributes: ReadonlyMap<string, string>, now: number): number | undefined {
  const maxAge = attributes.get('max-age') ?? '';
  const at = /^[+-]?\d+$/.test(maxAge)
    ? now + Number(maxAge) * 1000
    : parseCookieDate(attributes.get('expires') ?? '');
  return at === undefined ? undefined : Math.min(at, now + LONGEST_LIFE);
}
