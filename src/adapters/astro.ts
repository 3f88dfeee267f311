import type { Sessions } from '../contract/sessions.ts';
import type { Session } from '../contract/session.ts';
import { errorPath } from './astro/errors.ts';
import { readAhead } from './astro/read-ahead.ts';
import { fetchAnswer } from './common/fetch/answer.ts';
import { optionalAddress, type Peer } from './common/fetch/peer.ts';
import { serve } from './common/fetch/serve.ts';
import { openSession, SCOPE, type Carrier } from './common/lookup.ts';
import { PageScope } from './common/pages/scope.ts';
import { withPageModels } from './common/pages/models.ts';
import { checkSetup } from './common/setup.ts';
import type { AdapterOptions, GetSession, GetSessionOptions } from './common/types.ts';

/** The part of Astro's `APIContext` that is used. */
interface AstroContext {
  readonly request: Request;
  readonly url: URL;
  readonly locals: object;
  readonly clientAddress: string;
  readonly isPrerendered: boolean;
  readonly routePattern: string;
}

type Middleware = (context: AstroContext, next: () => Promise<Response>) => Promise<Response>;

const REMEDY =
  'Export onRequest = sessionMiddleware(sessions) from src/middleware.ts, or put it first in sequence(), and pass the context or Astro';

/**
 * Makes `getSession` work in later middleware, pages, components, endpoints and actions. The
 * response leaves once the session is stored. A request that does not open the session causes no
 * store traffic, unless its page is still rendering when the headers leave.
 */
export function sessionMiddleware(sessions: Sessions, options: AdapterOptions = {}): Middleware {
  const setup = checkSetup('sessionMiddleware', sessions, options);

  return async (context, next) => {
    const { locals, isPrerendered } = context;
    // A prerendered page is the same for everyone, and Astro warns if its headers are read.
    const request = isPrerendered ? new Request(context.url) : context.request;
    const peer: Peer = () => optionalAddress(() => context.clientAddress);
    const answer = fetchAnswer(setup, request, peer);
    if (answer !== undefined) return answer;

    // Astro runs the middleware again for a rewrite, and after the response for an error page.
    const outer = (locals as Carrier<PageScope>)[SCOPE];
    if (outer?.joinable && (!outer.sent || outer.request === request)) {
      return outer.join(setup, next);
    }
    const scope = new PageScope(setup, request, peer);
    // Not enumerable, since applications copy and serialise `locals`.
    Object.defineProperty(locals, SCOPE, { value: scope, configurable: true });
    if (isPrerendered) return next();
    const render = async (): Promise<Response> => readAhead(await scope.run(setup, next), scope);
    return serve(scope, render, errorPath(context.routePattern));
  };
}

/** The request's session, the same on every call. Rejects with status 503 if the store fails. */
export const getSession: GetSession<{ readonly locals: object }> = (
  context,
  options?: GetSessionOptions,
) => openSession(context?.locals, options, REMEDY).then<Session>(withPageModels);
