import type { Sessions } from '../contract/sessions.ts';
import type { Session } from '../contract/session.ts';
import { errorPath } from './astro/errors.ts';
import { readAhead } from './astro/read-ahead.ts';
import { AstroScope, carrierOf, type AstroContext } from './astro/scope.ts';
import { fetchAnswer } from './common/fetch/answer.ts';
import { optionalAddress, type Peer } from './common/fetch/peer.ts';
import { serve } from './common/fetch/serve.ts';
import { openSession } from './common/lookup.ts';
import { runWithScope } from './common/pages/carrier.ts';
import { withPageModels } from './common/pages/models.ts';
import { checkSetup } from './common/setup.ts';
import type { AdapterOptions, GetSession, GetSessionOptions } from './common/types.ts';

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

    const earlier = AstroScope.earlier(context);
    if (earlier?.joinable) {
      earlier.mark(context);
      return earlier.join(setup, next);
    }
    const scope = new AstroScope(setup, context, request, peer);
    scope.mark(context);
    if (isPrerendered) return runWithScope(locals, scope, next);
    const render = async (): Promise<Response> => readAhead(await scope.run(setup, next), scope);
    const response = await runWithScope(locals, scope, () =>
      serve(scope, render, errorPath(context.routePattern)),
    );
    if (response.status >= 400 && response.body === null) scope.emptyResponse = response;
    await scope.keepFromCaches(earlier);
    return response;
  };
}

/** The request's session, the same on every call. Rejects with status 503 if the store fails. */
export const getSession: GetSession<{ readonly locals: object }> = (
  context,
  options?: GetSessionOptions,
) => openSession(carrierOf(context), options, REMEDY).then<Session>(withPageModels);
