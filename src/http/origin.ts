import { checkOptions } from '../base/check-options.ts';
import { headerOf, hostOf, type HttpRequest } from './request.ts';

/** The options of `verifyOrigin`. */
export interface OriginOptions {
  /**
   * Other origins whose pages may send requests, exactly as a browser writes them:
   * `'https://admin.example.com'`. No wildcard, path or trailing slash. Default: none.
   */
  readonly trustedOrigins?: readonly string[] | undefined;
}

/**
 * - `unknown`: the request has neither header, so no current browser sent it.
 * - `hidden`: it has only `Origin: null`. Over plain HTTP, a browser sends that both for the site's
 *   own form under `Referrer-Policy: no-referrer` and for a stranger's, so only a token can tell.
 */
export type OriginVerdict = 'allowed' | 'unknown' | 'hidden' | { readonly refusal: string };

/**
 * Whether a request may act on its cookies: `false` if `Sec-Fetch-Site` or, without it, `Origin`
 * shows that another origin's page sent it, or if `Origin` is `null` and so shows nothing. A request
 * with neither header passes. The method is not looked at, so this suits a WebSocket upgrade, on
 * which browsers always send `Origin`.
 */
export function verifyOrigin(request: HttpRequest, options: OriginOptions = {}): boolean {
  checkOptions(options, ['trustedOrigins'], 'verifyOrigin options');
  const verdict = judgeOrigin(request, checkTrustedOrigins(options.trustedOrigins));
  return verdict === 'allowed' || verdict === 'unknown';
}

export function judgeOrigin(request: HttpRequest, trusted: readonly string[]): OriginVerdict {
  const site = headerOf(request, 'sec-fetch-site');
  if (site === 'same-origin' || site === 'none') return 'allowed';
  const origin = headerOf(request, 'origin');
  if (origin && trusted.includes(origin)) return 'allowed';
  // A refusal is shown to the client, so it repeats nothing that the request chose.
  if (site) {
    const source = site === 'same-site' ? 'same-site' : 'cross-site';
    return { refusal: `Sec-Fetch-Site shows a ${source} request from an untrusted origin` };
  }
  if (!origin) return 'unknown';
  if (origin === 'null') return 'hidden';
  return matchesHost(origin, hostOf(request))
    ? 'allowed'
    : { refusal: 'Origin does not match the host' };
}

export function checkTrustedOrigins(origins: unknown = []): string[] {
  if (!Array.isArray(origins)) throw new TypeError('trustedOrigins must be an array of origins');
  return origins.map((origin: unknown) => {
    if (typeof origin === 'string' && !origin.includes('*') && parseOrigin(origin)) return origin;
    throw new TypeError(
      `trustedOrigins: ${JSON.stringify(origin)} is not an exact origin. Write it like ` +
        '"https://example.com": in lower case, with no wildcard, default port or path',
    );
  });
}

/** The scheme is not compared: behind a proxy, the server cannot know its own. */
function matchesHost(origin: string, host: string | undefined): boolean {
  const url = parseOrigin(origin);
  if (url === undefined || host === undefined) return false;
  const own = host.toLowerCase();
  if (own === url.host) return true;
  return own === `${url.host}:${url.protocol === 'https:' ? 443 : 80}`;
}

/** Not by `URL.origin`, which is "null" for an app's or an extension's scheme. */
function parseOrigin(text: string): URL | undefined {
  if (!URL.canParse(text)) return undefined;
  const url = new URL(text);
  return url.host !== '' && text === `${url.protocol}//${url.host}` ? url : undefined;
}
