import { hostnameOf } from './browser.ts';
import type { Client } from './client.ts';
import { cookieTransport, type CookieOptions } from './cookie.ts';
import type { Transport } from './transport.ts';

/**
 * A browser withholds a SameSite cookie from some requests that another site starts, but takes a new
 * one from their responses. A session that such a request starts goes into this second cookie, so
 * that it cannot replace a session that the browser has.
 */
export interface InterimCookie extends Transport {
  /** Whether the browser may have kept the first cookie out of this request. */
  mayBeWithheld(client: Client): boolean;
}

/** In seconds. The next request of the site's own moves the session into the first cookie. */
const LONGEST = 3600;

/** `name` is that of the first cookie, which `options` describe. */
export function interimCookie(options: CookieOptions, name: string): InterimCookie {
  const cookie = cookieTransport({ ...options, name: `${name.slice(0, 1016)}-interim` });
  const sameSite = options.sameSite?.toLowerCase() ?? 'lax';
  return {
    ...cookie,
    write: (token, { maxAge }) =>
      cookie.write(token, { maxAge: maxAge && Math.min(maxAge, LONGEST) }),
    mayBeWithheld(client) {
      const { method } = client.request;
      if (sameSite === 'lax' && (method === 'GET' || method === 'HEAD')) return false;
      return sameSite !== 'none' && mayBeCrossSite(client);
    },
  };
}

/** Plain HTTP has no Sec-Fetch-Site. Erring towards yes only delays the first cookie by a request. */
function mayBeCrossSite(client: Client): boolean {
  const site = client.header('sec-fetch-site');
  if (site !== undefined) return site === 'cross-site';
  const source = client.header('origin') ?? client.header('referer');
  if (source === undefined) return false;
  return !URL.canParse(source) || new URL(source).hostname !== hostnameOf(client);
}
