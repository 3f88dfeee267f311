import type { Context, MiddlewareHandler, Next } from 'hono';
import type { StatusCode } from 'hono/utils/http-status';
import { SessionError } from '../base/errors.ts';
import type { Sessions } from '../contract/sessions.ts';
import { isSessionError, isStale, statusOf } from './common/failure.ts';
import { fetchAnswer, plainResponse } from './common/fetch/answer.ts';
import { fetchForm } from './common/fetch/body.ts';
import { givenAddress, serverAddress, type Peer } from './common/fetch/peer.ts';
import { FetchScope, headersSource } from './common/fetch/scope.ts';
import { csrfCheckFor, openSession, SCOPE, scopeOf, type Carrier } from './common/lookup.ts';
import { checkSetup, type Setup } from './common/setup.ts';
import type {
  AdapterOptions,
  AddressOption,
  CsrfOptions,
  GetSession,
  GetSessionOptions,
} from './common/types.ts';
import { keepFromCache } from './hono/cache.ts';

export type { CsrfOptions };

const REMEDY = 'Add app.use(sessionMiddleware(sessions)) before this route, and pass the context';

/**
 * Makes `getSession` work in the middleware and handlers after it. The response leaves once the
 * session is stored, and a failed commit goes to `app.onError`. A request that does not open the
 * session causes no store traffic.
 */
export function sessionMiddleware(
  sessions: Sessions,
  options: AdapterOptions & AddressOption<[context: Context]> = {},
): MiddlewareHandler {
  const setup = checkSetup('sessionMiddleware', sessions, options, ['remoteAddress']);
  const { remoteAddress } = options;
  teachErrorsToRespond();

  return async (context, next) => {
    const request = context.req.raw;
    const peer: Peer = remoteAddress
      ? () => givenAddress(remoteAddress(context))
      : () => serverAddress(request, context.env);
    const answer = fetchAnswer(setup, request, peer);
    if (answer !== undefined) return answer;
    if (Object.hasOwn(context, 'req')) teachOldHono(context);
    const carrier = context as Carrier<FetchScope>;
    const outer = carrier[SCOPE];
    outer?.add(setup);
    const scope = outer ?? (carrier[SCOPE] = new FetchScope(setup, request, peer));
    if (outer === undefined) return scope.outliveClient(() => handle(context, scope, setup, next));
    if (setup.eager) await scope.exchange(sessions).peek();
    return next();
  };
}

/** Runs the handlers, and commits. */
async function handle(
  context: Context,
  scope: FetchScope,
  setup: Setup,
  next: Next,
): Promise<void> {
  // Hono's cache middleware does nothing on a runtime without `caches`.
  const unmark = 'caches' in globalThis ? keepFromCache(context, scope) : undefined;
  try {
    if (setup.eager) await scope.exchange(setup.sessions).peek();
    await next();
  } catch (error) {
    await scope.abort();
    throw error;
  } finally {
    unmark?.();
  }
  // Without a response, Hono is about to raise an error of its own.
  if (!context.finalized) return scope.abort();

  const response = context.res;
  try {
    const settled = scope.settle(response);
    replace(context, settled instanceof Promise ? await settled : settled);
  } catch (error) {
    // Hono lays the present response's headers over those of the error handler's response.
    const headers = [...response.headers].filter(([name]) => !isStale(name));
    const status = statusOf(error);
    context.status(status as StatusCode);
    replace(context, new Response(null, { status, headers }));
    // Older versions also remember each header in the context.
    for (const name of response.headers.keys()) if (isStale(name)) context.header(name, undefined);
    replace(context, await scope.settle(context.res));
    throw error;
  }
}

/** The request's session, the same on every call. Rejects with status 503 if the store fails. */
export const getSession: GetSession<Context> = (context, options?: GetSessionOptions) =>
  openSession(context, options, REMEDY);

/**
 * Refuses requests from other origins with a 403 error, except GET, HEAD and OPTIONS. It goes after
 * `sessionMiddleware`. A token in a form that is not yet parsed has to be within its first 1 MiB.
 */
export function csrfProtection(options: CsrfOptions<Context> = {}): MiddlewareHandler {
  const check = csrfCheckFor(options, {
    method: (context) => context.req.method,
    request: (context) => headersSource(context.req.raw),
    scope: (context) => scopeOf(context, REMEDY),
    form: ({ req }) => (req.raw.bodyUsed ? req.parseBody().catch(() => {}) : fetchForm(req.raw)),
  });
  teachErrorsToRespond();
  return (context, next) => check(context)?.then(next) ?? next();
}

/** Clears first: otherwise the setter copies the response again, and merges the old headers in. */
function replace(context: Context, response: Response): void {
  if (response === context.res) return;
  context.res = undefined;
  context.res = response;
}

/**
 * Hono's default error handler answers 500 unless an error has `getResponse`, and it sees what a
 * handler throws before any middleware does.
 */
function teachErrorsToRespond(): void {
  Object.defineProperty(SessionError.prototype, 'getResponse', {
    configurable: true,
    writable: true,
    value(this: SessionError): Response {
      return plainResponse(this);
    },
  });
}

/**
 * Before 4.4.6 the default error handler ignores `getResponse`, and answers with this call of
 * `text`. A context that has `req` as a field, and not as a getter, is from before 4.5.
 */
function teachOldHono(context: Context): void {
  const text = context.text as (...args: unknown[]) => Response;
  context.text = ((...args: unknown[]) => {
    const { error } = context;
    const isDefault = args[0] === 'Internal Server Error' && args[1] === 500;
    return isDefault && isSessionError(error) ? plainResponse(error) : text(...args);
  }) as Context['text'];
}
