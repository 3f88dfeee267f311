import type { Sessions } from '../contract/sessions.ts';
import { answerSessionError, fetchAnswer } from './common/fetch/answer.ts';
import { fetchForm } from './common/fetch/body.ts';
import { givenAddress, type Peer } from './common/fetch/peer.ts';
import { serve } from './common/fetch/serve.ts';
import { csrfCheckFor, openSession, SCOPE, scopeOf, type Carrier } from './common/lookup.ts';
import { runWithScope } from './common/pages/carrier.ts';
import { PageScope } from './common/pages/scope.ts';
import { checkSetup } from './common/setup.ts';
import type {
  AdapterOptions,
  AddressOption,
  CsrfOptions,
  GetSession,
  GetSessionOptions,
} from './common/types.ts';
import { followNodeRequests, nodePeerOf } from './react-router/node-peer.ts';

export type { CsrfOptions };

/** The part of React Router's `RouterContextProvider` that is used. */
interface RouterContext {
  get<Value>(key: { defaultValue?: Value }): Value;
}

/** What React Router gives a middleware. */
interface MiddlewareArgs {
  readonly request: Request;
  readonly context: RouterContext;
  readonly params: Readonly<Record<string, string | undefined>>;
}

type Middleware = (args: MiddlewareArgs, next: () => Promise<Response>) => Promise<Response>;

const REMEDY =
  'Export middleware = [sessionMiddleware(sessions)] from app/root.tsx, and pass the context. React Router 7 also needs future.v8_middleware';

/**
 * Makes `getSession` work in later middleware, loaders and actions. The response leaves once the
 * session is stored, and a failed commit goes to the `ErrorBoundary`. A request that does not open
 * the session causes no store traffic.
 */
export function sessionMiddleware(
  sessions: Sessions,
  options: AdapterOptions & AddressOption<[args: MiddlewareArgs]> = {},
): Middleware {
  const setup = checkSetup('sessionMiddleware', sessions, options, ['remoteAddress']);
  const { remoteAddress } = options;
  if (remoteAddress === undefined) followNodeRequests();

  return async (args, next) => {
    const { request, context } = args;
    const nodeAddress = nodePeerOf(request);
    const peer: Peer = () => (remoteAddress ? givenAddress(remoteAddress(args)) : nodeAddress);
    const answer = fetchAnswer(setup, request, peer);
    if (answer !== undefined) return answer;

    const carrier = context as Carrier<PageScope>;
    if (carrier[SCOPE]?.request === request) return carrier[SCOPE].join(setup, next);
    const scope = new PageScope(setup, request, peer);
    let failed = false;
    function onError(error: unknown): Response {
      failed = true;
      return answerSessionError(error);
    }
    const response = await runWithScope(context, scope, () =>
      serve(scope, () => scope.run(setup, next), { onError }),
    );
    // React Router renders a thrown response in the ErrorBoundary, but drops its headers.
    if (failed && !scope.sendsToken) throw response;
    return response;
  };
}

/** The request's session, the same on every call. Rejects with status 503 if the store fails. */
export const getSession: GetSession<RouterContext> = (context, options?: GetSessionOptions) =>
  openSession(context, options, REMEDY);

/**
 * Refuses requests from other origins with a 403, except GET, HEAD and OPTIONS. React Router checks
 * only the actions of pages, and not resource routes. It goes after `sessionMiddleware`. A token in
 * a form has to be within its first 1 MiB.
 */
export function csrfProtection(options: CsrfOptions<MiddlewareArgs> = {}): Middleware {
  const check = csrfCheckFor(options, {
    method: ({ request }) => request.method,
    request: ({ request }) => request,
    scope: ({ context }) => scopeOf(context, REMEDY),
    form: ({ request }) => fetchForm(request),
  });
  return async (args, next) => {
    await check(args)?.catch((error: unknown) => Promise.reject(answerSessionError(error)));
    return next();
  };
}
