import { checkFunction } from '../../base/check-options.ts';
import { CDN_OFF } from '../../http/cache-headers.ts';
import type { Sessions } from '../../contract/sessions.ts';
import type { Session } from '../../contract/session.ts';
import { getSession, withSessions as wrapFetch } from '../fetch.ts';
import type { WithSessionsOptions } from '../common/types.ts';
import { checkSetup } from '../common/setup.ts';
import type { FetchScope } from '../common/fetch/scope.ts';
import { SCOPE, type Carrier } from '../common/lookup.ts';
import { withExpiry } from './cookies.ts';
import { passesOn, preparePage } from './pass-on.ts';
import { runIn } from './shared-state.ts';
import { isBailout, responseFor } from './signals.ts';

/**
 * Makes `getSession(request)` work within a route handler. It commits when the handler returns or
 * ends in `redirect()`, `notFound()` and the like; after any other error it stores only a logout.
 * The options are those of `session-models/fetch`.
 */
export function withSessions<Input extends Request = Request, Rest extends unknown[] = []>(
  sessions: Sessions,
  handler: (request: Input, ...rest: Rest) => Response | Promise<Response>,
  options: WithSessionsOptions = {},
): (request: Input, ...rest: Rest) => Promise<Response> {
  checkSetup('withSessions', sessions, options, ['onError']);
  checkFunction(handler, 'The handler of withSessions');

  async function run(request: Input, ...rest: unknown[]): Promise<Response> {
    const open = (readOnly: boolean): Promise<Session> =>
      getSession(request, { sessions, readOnly }) as Promise<Session>;
    try {
      return await runIn({ sessions, open }, () => handler(request, ...(rest as Rest)));
    } catch (thrown) {
      // Left to Next, these would go out without the session's headers.
      const response = responseFor(thrown);
      if (response === undefined) throw thrown;
      return new Response(null, response);
    }
  }

  const { eager, onError } = options;
  const wrapped = wrapFetch(sessions, run, {
    eager,
    onError: onError && sparingBailouts(onError),
  });
  return async (request, ...rest) => {
    const response = withDatedCookies(await wrapped(request, ...rest));
    // The library's own endpoints are answered without a scope.
    const scope = (request as Carrier<FetchScope>)[SCOPE];
    if (scope === undefined) return response;
    if (scope.sendsToken) keepTokenUnshared(request, response);
    if (passesOn(response)) preparePage(request, response, scope.added);
    return response;
  };
}

function keepTokenUnshared({ method, headers }: Request, response: Response): void {
  // Next hides the headers from a `force-static` route by sealing them, as it does a cookie jar.
  const { set, delete: remove } = headers as { set: unknown; delete: unknown };
  if (set === remove && (method === 'GET' || method === 'HEAD')) {
    throw new TypeError(
      'A static route handler started a session, and Next would send its token to every visitor. ' +
        "Remove dynamic = 'force-static' from this route",
    );
  }
  // All are sent, since those of next.config, the page and the platform cannot be seen from here.
  for (const [name, off] of CDN_OFF) response.headers.set(name, off);
}

/** For a request that has been given to `withSessions`. */
export function fetchScopeOf(request: Request): FetchScope {
  return (request as Carrier<FetchScope>)[SCOPE]!;
}

type OnError = NonNullable<WithSessionsOptions['onError']>;

function sparingBailouts(onError: OnError): OnError {
  return (error, request) => {
    if (isBailout(error)) throw error;
    return onError(error, request);
  };
}

function withDatedCookies(response: Response): Response {
  const lines = response.headers.getSetCookie();
  if (lines.every((line) => withExpiry(line) === line)) return response;
  const copy = new Response(response.body, response);
  copy.headers.delete('set-cookie');
  for (const line of lines) copy.headers.append('set-cookie', withExpiry(line));
  return copy;
}
