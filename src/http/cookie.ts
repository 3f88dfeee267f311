import { checkOptions, oneOf } from '../base/check-options.ts';
import { explainCopiedOptions } from './copied-cookie-options.ts';
import { HTTP_TOKEN, type Transport } from './transport.ts';

/** The session cookie, which is always HttpOnly. */
export interface CookieOptions {
  /** Default: `__Host-session`, or `__Secure-session` or `session` if the attributes rule that out. */
  readonly name?: string | undefined;
  /** Default: none, so only the host that set it gets it. */
  readonly domain?: string | undefined;
  /** Default: `'/'`. */
  readonly path?: string | undefined;
  /** Default: `'lax'`. */
  readonly sameSite?: 'lax' | 'strict' | 'none' | 'Lax' | 'Strict' | 'None' | undefined;
  /** Default: `true`, whatever the connection looks like. */
  readonly secure?: boolean | undefined;
  /** Default: `false`. */
  readonly partitioned?: boolean | undefined;
  /** Default: `true`. `false` leaves out Max-Age, so the cookie ends with the browser's session. */
  readonly persistent?: boolean | undefined;
  /** Which cookies Chromium evicts last when a site has too many. Default: no attribute. */
  readonly priority?: 'low' | 'medium' | 'high' | 'Low' | 'Medium' | 'High' | undefined;
  /** Changes nothing. It is accepted so that options can be copied from another library. */
  readonly httpOnly?: true | undefined;
}

/** The transport that `CookieOptions` describe. */
export interface CookieTransport extends Transport {
  readonly cookieName: string;
  readonly cookiePath: string;
  /** In lower case, and without a leading dot. */
  readonly cookieDomain: string | undefined;
  readonly isSecure: boolean;
}

const OPTIONS = Object.keys({
  name: 0,
  domain: 0,
  path: 0,
  sameSite: 0,
  secure: 0,
  partitioned: 0,
  persistent: 0,
  priority: 0,
  httpOnly: 0,
} satisfies Record<keyof CookieOptions, 0>);
const SAME_SITE = { lax: 'Lax', strict: 'Strict', none: 'None' };
const PRIORITY = { low: 'Low', medium: 'Medium', high: 'High' };

/** Refuses whatever a browser would drop without a word. */
export function cookieTransport(options: CookieOptions): CookieTransport {
  explainCopiedOptions(options);
  checkOptions(options, OPTIONS, 'cookie');
  const { domain, path = '/' } = options;
  const secure = oneOf(options.secure, [true, false], 'cookie.secure');
  const partitioned = oneOf(options.partitioned, [false, true], 'cookie.partitioned');
  const sameSite = oneOf(lowerCase(options.sameSite), ['lax', 'strict', 'none'], 'cookie.sameSite');
  const priority =
    options.priority === undefined
      ? undefined
      : oneOf(lowerCase(options.priority), ['low', 'medium', 'high'], 'cookie.priority');
  const hostOnly = domain === undefined && path === '/';
  const { name = `${secure ? (hostOnly ? '__Host-' : '__Secure-') : ''}session` } = options;

  demand(
    typeof name === 'string' && HTTP_TOKEN.test(name) && name.length <= 1024,
    'cookie.name may hold only letters, digits and the symbols that HTTP allows in a token',
  );
  demand(
    typeof path === 'string' && /^\/[!-:<-~]{0,1023}$/.test(path),
    'cookie.path must start with "/" and hold no ";", space or character outside ASCII',
  );
  demand(
    domain === undefined ||
      (typeof domain === 'string' && /^\.?[\w-]{1,63}(\.[\w-]{1,63}){0,15}$/.test(domain)),
    'cookie.domain must be a host name, without scheme or port',
  );
  demand(
    secure || !/^__(Host|Secure|Http)-/i.test(name),
    `Browsers drop a cookie named ${name} when cookie.secure is false`,
  );
  demand(
    hostOnly || !/^__Host-/i.test(name),
    `Browsers drop a cookie named ${name} that has a cookie.domain, or a cookie.path other than "/"`,
  );
  demand(
    secure || sameSite !== 'none',
    `Browsers drop a cookie with cookie.sameSite 'none' when cookie.secure is false`,
  );
  demand(
    secure || !partitioned,
    'Browsers drop a cookie.partitioned cookie when cookie.secure is false',
  );

  const attributes = [
    domain !== undefined && `Domain=${domain}`,
    `Path=${path}`,
    'HttpOnly',
    secure && 'Secure',
    `SameSite=${SAME_SITE[sameSite]}`,
    partitioned && 'Partitioned',
    priority && `Priority=${PRIORITY[priority]}`,
  ]
    .filter(Boolean)
    .join('; ');
  const cookie = (value: string, maxAge: number | undefined): [string, string][] => [
    [
      'set-cookie',
      `${name}=${value}; ${maxAge === undefined ? '' : `Max-Age=${maxAge}; `}${attributes}`,
    ],
  ];
  return {
    read: (request) => cookieValues(request.header('cookie'), name),
    write: (token, { maxAge }) => cookie(token, maxAge),
    clear: () => cookie('', 0),
    vary: 'Cookie',
    cookieName: name,
    cookiePath: path,
    cookieDomain: domain?.replace(/^\./, '').toLowerCase(),
    isSecure: secure,
  };
}

function lowerCase(value: unknown): unknown {
  return typeof value === 'string' ? value.toLowerCase() : value;
}

function demand(condition: boolean, message: string): void {
  if (!condition) throw new TypeError(message);
}

/**
 * The values of all cookies with one name, unquoted but not decoded. Other cookies are never
 * parsed, so they cost nothing and a broken one hides nothing.
 */
export function cookieValues(header: string | undefined, name: string): string[] {
  const values: string[] = [];
  if (header === undefined) return values;
  for (let at = header.indexOf(name); at >= 0;) {
    let end = header.indexOf(';', at);
    if (end < 0) end = header.length;
    let start = at;
    while (isBlank(header, start - 1)) start--;
    let equals = at + name.length;
    while (isBlank(header, equals)) equals++;
    if ((start === 0 || header[start - 1] === ';') && header[equals] === '=') {
      const value = header.slice(equals + 1, end).trim();
      values.push(value.startsWith('"') && value.endsWith('"') ? value.slice(1, -1) : value);
    }
    at = header.indexOf(name, end);
  }
  return values;
}

function isBlank(text: string, at: number): boolean {
  return at >= 0 && (text[at] === ' ' || text[at] === '\t');
}
