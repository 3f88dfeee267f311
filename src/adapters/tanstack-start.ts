import type { ReadOnlySession, Session } from '../contract/session.ts';
import type { Sessions } from '../contract/sessions.ts';
import { answerSessionError, fetchAnswer } from './common/fetch/answer.ts';
import { fetchForm } from './common/fetch/body.ts';
import { givenAddress, serverAddress, type Peer } from './common/fetch/peer.ts';
import { AS_SERVER_ERROR, serve } from './common/fetch/serve.ts';
import { csrfCheckFor, openSession, SCOPE, scopeOf } from './common/lookup.ts';
import { checkSetup } from './common/setup.ts';
import type {
  AdapterOptions,
  AddressOption,
  CsrfOptions,
  GetSessionOptions,
} from './common/types.ts';
import { currentEvent } from './tanstack-start/event.ts';
import { StartScope } from './tanstack-start/scope.ts';

export type { CsrfOptions };

/** What Start gives a request middleware, beside `next`. */
interface MiddlewareArgs {
  readonly request: Request;
  readonly pathname: string;
  readonly handlerType: 'serverFn' | 'router';
}

type Outcome = { readonly response: Response };

/** What `createMiddleware().server()` takes. */
type Middleware = (
  args: MiddlewareArgs & { readonly next: () => Outcome | Promise<Outcome> },
) => Promise<Response>;

const REMEDY =
  'Put createMiddleware().server(sessionMiddleware(sessions)) first in the requestMiddleware of src/start.ts, and call this on the server, during a request';

/**
 * Makes `getRequestSession` work in later middleware, server routes and server functions. Give it to
 * `createMiddleware().server()`. The response leaves once the session is stored. A request that does
 * not open the session causes no store traffic.
 */
export function sessionMiddleware(
  sessions: Sessions,
  options: AdapterOptions & AddressOption<[args: MiddlewareArgs]> = {},
): Middleware {
  const setup = checkSetup('sessionMiddleware', sessions, options, ['remoteAddress']);
  const { remoteAddress } = options;

  return listable(async (args) => {
    const { request } = args;
    const peer: Peer = remoteAddress
      ? () => givenAddress(remoteAddress(args))
      : () => serverAddress(request, undefined);
    const answer = fetchAnswer(setup, request, peer);
    if (answer !== undefined) return answer;

    const event = currentEvent();
    if (event === undefined) throw new TypeError('sessionMiddleware is for TanStack Start alone');
    const next = (): Promise<Response> => responseOf(args.next());
    const outer = event[SCOPE] as StartScope | undefined;
    if (outer !== undefined && !outer.sent) return outer.join(setup, next);
    const scope = (event[SCOPE] = new StartScope(setup, event, request, peer));
    const path = { onError: answerSessionError, ...AS_SERVER_ERROR };
    return serve(scope, () => scope.run(setup, next), path).catch((error: unknown) => {
      scope.giveBackNoted();
      throw error;
    });
  });
}

/** The request's session, the same on every call. Rejects with status 503 if the store fails. */
export function getRequestSession(
  options?: GetSessionOptions & { readOnly?: false },
): Promise<Session>;
export function getRequestSession(options: GetSessionOptions): Promise<ReadOnlySession>;
export function getRequestSession(options?: GetSessionOptions): Promise<Session> {
  return openSession(currentEvent(), options, REMEDY);
}

/**
 * Refuses requests from other origins with a 403, except GET, HEAD and OPTIONS. Give it to
 * `createMiddleware().server()`, after `sessionMiddleware`. A token in a form has to be within its
 * first 1 MiB.
 */
export function csrfProtection(options: CsrfOptions<MiddlewareArgs> = {}): Middleware {
  const check = csrfCheckFor(options, {
    method: ({ request }) => request.method,
    request: ({ request }) => request,
    scope: () => scopeOf(currentEvent(), REMEDY),
    form: ({ request }) => fetchForm(request),
  });
  return listable(async (args) => {
    await check(args);
    return responseOf(args.next());
  });
}

async function responseOf(outcome: Outcome | Promise<Outcome>): Promise<Response> {
  const { response } = (await outcome) as Partial<Outcome>;
  if (response === undefined) throw new Error('The route or server function gave no response');
  return response;
}

/** Lets the function also stand in `requestMiddleware` by itself, where Start reads `options`. */
function listable(server: Middleware): Middleware {
  return Object.assign(server, { options: { type: 'request', server } });
}
