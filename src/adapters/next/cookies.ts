/** A cookie as Next's `cookies().set` takes it. */
interface Cookie {
  name: string;
  value: string;
  domain?: string;
  path?: string;
  expires?: Date;
  maxAge?: number;
  sameSite?: string;
  secure?: boolean;
  httpOnly?: boolean;
  partitioned?: boolean;
}

/** What Next's `cookies()` resolves to: one object for an action, another for the render after it. */
export interface CookieJar {
  getAll(): { readonly name: string; readonly value: string }[];
  readonly set: (cookie: Cookie) => unknown;
  readonly delete: unknown;
}

/** Next seals a jar by putting one throwing function in place of all its writing methods. */
export function isSealed(jar: CookieJar): boolean {
  return jar.set === jar.delete;
}

/**
 * The Cookie header, brought up to date with what was set during this request. The jar alone will
 * not do: of several cookies with one name it keeps the last, which may have been planted.
 */
export function currentCookies(header: string | null, jar: Pick<CookieJar, 'getAll'>): string {
  let pairs = header ? header.split(/; */) : [];
  for (const { name, value } of jar.getAll()) {
    const named = (pair: string): boolean => pair.startsWith(`${name}=`);
    if (pairs.some((pair) => named(pair) && decode(pair.slice(name.length + 1)) === value))
      continue;
    pairs = [...pairs.filter((pair) => !named(pair)), `${name}=${encodeURIComponent(value)}`];
  }
  return pairs.join('; ');
}

/**
 * The Cookie header as it is once these Set-Cookie lines of a session have arrived. A rotated token
 * is left out: the old one still works, and to present the new one tells that the browser has it.
 */
export function cookiesAfter(header: string | null, lines: readonly string[]): string {
  const idOf = (pair: string): string => splitPair(pair)[1].split('.', 1)[0]!;
  let pairs = header ? header.split(/; */) : [];
  for (const line of lines) {
    const pair = line.split(';', 1)[0]!;
    const [name, value] = splitPair(pair);
    const named = pairs.filter((old) => old.startsWith(`${name}=`));
    if (value !== '' && named.some((old) => idOf(old) === idOf(pair))) continue;
    pairs = pairs.filter((old) => !named.includes(old));
    if (value !== '') pairs.push(pair);
  }
  return pairs.join('; ');
}

/** A Set-Cookie line as an argument for the jar. */
export function parseSetCookie(line: string): Cookie {
  const [[name, value], ...rest] = line.split(';').map(splitPair) as [Pair, ...Pair[]];
  const attributes = new Map(rest.map(([key, text]) => [key.toLowerCase(), text]));
  const expires = attributes.get('expires');
  const maxAge = attributes.get('max-age');
  return {
    name,
    value: decode(value),
    domain: attributes.get('domain'),
    path: attributes.get('path'),
    expires: expires === undefined ? undefined : new Date(expires),
    maxAge: maxAge === undefined ? undefined : Number(maxAge),
    sameSite: attributes.get('samesite')?.toLowerCase(),
    secure: attributes.has('secure'),
    httpOnly: attributes.has('httponly'),
    partitioned: attributes.has('partitioned'),
  };
}

/** Next loses `Max-Age=0` when it merges cookies, so a line that clears one needs a date as well. */
export function withExpiry(line: string): string {
  const undated = /; Max-Age=0(?:;|$)/i.test(line) && !/; Expires=/i.test(line);
  return undated ? `${line}; Expires=${new Date(0).toUTCString()}` : line;
}

type Pair = [name: string, value: string];

function splitPair(text: string): Pair {
  const [name, ...value] = text.split('=');
  return [name!.trim(), value.join('=').trim()];
}

function decode(value: string): string {
  try {
    return decodeURIComponent(value);
  } catch {
    return value;
  }
}
