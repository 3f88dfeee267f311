/*
 * A proxy passes a request on by a response with the headers that `NextResponse.next()` and
 * `rewrite()` set. Next lays that response's other headers over those of the page.
 */
import type { HeaderList } from '../../request/exchange.ts';
import { cookiesAfter } from './cookies.ts';

/**
 * Tells a render the request's method, and that the proxy left the flash messages to it. A client
 * that forges it only decides when its own messages are used up, and its own session extended.
 */
export const PROXIED = 'x-session-models-proxy';

/** Follows the method in that header, if the proxy left it to the render to extend the session. */
export const NOT_EXTENDED = 'not-extended';

/** What Next itself sends with a dynamic page. */
const NO_STORE = 'private, no-cache, no-store, max-age=0, must-revalidate';

const OVERRIDDEN = 'x-middleware-override-headers';
const VALUE_OF = 'x-middleware-request-';

export function passOn(): Response {
  return new Response(null, { headers: { 'x-middleware-next': '1' } });
}

export function passesOn({ headers }: Response): boolean {
  return headers.has('x-middleware-next') || headers.has('x-middleware-rewrite');
}

/** Lets the page see the cookie that was just set, and keeps it out of every cache. */
export function preparePage(request: Request, response: Response, added: HeaderList): void {
  // `private` would take the place of Next's no-store, and Back would show the page after a logout.
  if (added.some(([name]) => name === 'cache-control')) {
    response.headers.set('cache-control', NO_STORE);
  }
  const lines = added.filter(([name]) => name === 'set-cookie').map(([, line]) => line);
  if (lines.length === 0) return;
  changeRequestHeader(request, response, 'cookie', (cookies) => cookiesAfter(cookies, lines));
}

/** Changes one header of the request that the page gets, and keeps the handler's own changes. */
export function changeRequestHeader(
  request: Request,
  { headers }: Response,
  name: string,
  change: (value: string | null) => string,
): void {
  // Next removes each header that is not listed.
  let names = headers.get(OVERRIDDEN)?.split(',');
  if (names === undefined) {
    names = [...request.headers.keys()];
    for (const [other, value] of request.headers) headers.set(VALUE_OF + other, value);
  }
  headers.set(VALUE_OF + name, change(headers.get(VALUE_OF + name)));
  headers.set(OVERRIDDEN, [...new Set([...names, name])].join(','));
}
