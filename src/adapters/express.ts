import type { NodeRequest } from '../http/request.ts';
import type { Sessions } from '../contract/sessions.ts';
import { connectCsrf, connectMiddleware } from './common/node/connect.ts';
import { openSession } from './common/lookup.ts';
import { checkSetup } from './common/setup.ts';
import type { AdapterOptions, CsrfOptions, GetSession, GetSessionOptions } from './common/types.ts';

export type { CsrfOptions };

/** What `exempt` sees of Express's request, unless its parameter is given Express's own type. */
interface ExpressRequest extends NodeRequest {
  readonly method: string;
  readonly url: string;
  readonly originalUrl: string;
  readonly path: string;
  get(name: string): string | undefined;
}

type Middleware = (request: NodeRequest, response: object, next: (error?: unknown) => void) => void;

const REMEDY = 'Add app.use(sessionMiddleware(sessions)) before this route';

/**
 * Makes `getSession` work, in Express 4 and 5. The response leaves once the session is stored, and
 * a failed commit goes to your error middleware. A request that does not open the session causes
 * no store traffic.
 */
export function sessionMiddleware(sessions: Sessions, options: AdapterOptions = {}): Middleware {
  return connectMiddleware(checkSetup('sessionMiddleware', sessions, options));
}

/** The request's session, the same on every call. Rejects with status 503 if the store fails. */
export const getSession: GetSession<NodeRequest> = (request, options?: GetSessionOptions) =>
  openSession(request, options, REMEDY);

/**
 * Refuses requests from other origins with a 403 error, except GET, HEAD and OPTIONS. It goes after
 * `sessionMiddleware`. A token in a form that is not yet parsed has to be within its first 1 MiB.
 */
export function csrfProtection<Request extends NodeRequest = ExpressRequest>(
  options: CsrfOptions<Request> = {},
): Middleware {
  return connectCsrf(options as CsrfOptions<NodeRequest>, REMEDY);
}
