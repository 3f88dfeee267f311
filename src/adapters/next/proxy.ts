import { checkFunction } from '../../base/check-options.ts';
import { engineOf } from '../../request/exchange.ts';
import type { Sessions } from '../../contract/sessions.ts';
import { changeRequestHeader, NOT_EXTENDED, passesOn, passOn, PROXIED } from './pass-on.ts';
import { fetchScopeOf, withSessions } from './route.ts';

type Outcome = Response | null | undefined | void;

/**
 * Makes the function that `proxy.ts` exports, or `middleware.ts` in Next 15. With it, page views
 * extend the session. `handler` may call `getSession(request)`, and return a response or nothing.
 * What it writes is stored before the page renders, and the page sees it.
 */
export function sessionProxy<Input extends Request = Request, Rest extends unknown[] = []>(
  sessions: Sessions,
  handler: (request: Input, ...rest: Rest) => Outcome | Promise<Outcome> = () => {},
): (request: Input, ...rest: Rest) => Promise<Response> {
  engineOf(sessions, 'sessionProxy');
  checkFunction(handler, 'The handler of sessionProxy');

  return async (request, ...rest) => {
    /** The response without the session's headers, if it does not depend on the session. */
    let neutral: Response | undefined;

    async function run(): Promise<Response> {
      const scope = fetchScopeOf(request);
      const exchange = scope.exchange(sessions);
      exchange.keepFlash();
      const response = (await handler(request, ...rest)) ?? passOn();
      if (!passesOn(response)) return response;
      // A copy, since a handler may return one response to every request.
      const own = new Response(null, response);
      const { pathname } = new URL(request.url);
      const isAsset = pathname.includes('/_next/static/');
      const defers = !scope.used && mayBePassive(request, pathname);
      const note = defers ? `${request.method} ${NOT_EXTENDED}` : request.method;
      changeRequestHeader(request, own, PROXIED, () => note);
      if (isAsset || !scope.used) neutral = own;
      if (!isAsset && !defers) await exchange.peek();
      return own;
    }

    const response = await withSessions(sessions, run)(request);
    if (neutral === undefined || !passesOn(response)) return response;
    return fetchScopeOf(request).sendsToken ? response : neutral;
  };
}

/**
 * Whether the request may be for a route handler, which decides for itself if it extends the
 * session. Next does not tell a proxy. If a page answers after all, its render extends the session.
 */
function mayBePassive({ headers }: Request, pathname: string): boolean {
  const destination = headers.get('sec-fetch-dest');
  if (destination === null) return pathname.includes('/api/');
  // Next's router sends Next-Url when it fetches a page.
  return !/^(?:document|i?frame)$/.test(destination) && !headers.has('next-url');
}
