import type { IncomingMessage, ServerResponse } from 'node:http';
import type { NodeRequest } from '../http/request.ts';
import type { Sessions } from '../contract/sessions.ts';
import { connectCsrf, connectMiddleware } from './common/node/connect.ts';
import { openSession } from './common/lookup.ts';
import { checkSetup } from './common/setup.ts';
import type { AdapterOptions, CsrfOptions, GetSession, GetSessionOptions } from './common/types.ts';

export type { CsrfOptions };

/** The options of `sessionMiddleware`. */
interface SessionMiddlewareOptions extends AdapterOptions {
  /**
   * Answers a failed commit, a CSRF refusal, or a rejection of the promise that `next` returned.
   * Default: Connect's error middleware, and without Connect a plain answer to a `SessionError`.
   */
  readonly onError?:
    | ((error: unknown, request: IncomingMessage, response: ServerResponse) => unknown)
    | undefined;
}

/** Connect's shape. Without Connect, `next` is your handler: it runs at most once. */
type Middleware = (
  request: NodeRequest,
  response: object,
  next: (error?: unknown) => unknown,
) => void;

const REMEDY =
  'Run the handler through the middleware: sessionMiddleware(sessions)(req, res, handler)';

/**
 * Makes `getSession` work, for node:http, node:http2's compatibility API and Connect. The response
 * leaves once the session is stored. A request that does not open it causes no store traffic.
 */
export function sessionMiddleware(
  sessions: Sessions,
  options: SessionMiddlewareOptions = {},
): Middleware {
  const setup = checkSetup('sessionMiddleware', sessions, options, ['onError']);
  return connectMiddleware(setup, options.onError);
}

/** The request's session, the same on every call. Rejects with status 503 if the store fails. */
export const getSession: GetSession<NodeRequest> = (request, options?: GetSessionOptions) =>
  openSession(request, options, REMEDY);

/**
 * Refuses requests from other origins with a 403, except GET, HEAD and OPTIONS. It goes after
 * `sessionMiddleware`. A token in an unparsed form has to be within its first 1 MiB.
 */
export function csrfProtection<Request extends NodeRequest = IncomingMessage>(
  options: CsrfOptions<Request> = {},
): Middleware {
  return connectCsrf(options as CsrfOptions<NodeRequest>, REMEDY);
}
