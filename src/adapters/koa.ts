import type { IncomingMessage, ServerResponse } from 'node:http';
import type { NodeRequest } from '../http/request.ts';
import type { Answer } from '../request/exchange.ts';
import type { Sessions } from '../contract/sessions.ts';
import { statusOf } from './common/failure.ts';
import { cancelBody } from './common/fetch/body.ts';
import { csrfCheckFor, openSession, SCOPE, scopeOf, type Carrier } from './common/lookup.ts';
import { nodeAnswer } from './common/node/answer.ts';
import { nodeForm } from './common/node/form.ts';
import { addHeaders, dropStaleHeaders } from './common/node/headers.ts';
import { NodeScope } from './common/node/scope.ts';
import { checkSetup, type Setup } from './common/setup.ts';
import type { AdapterOptions, CsrfOptions, GetSession, GetSessionOptions } from './common/types.ts';

export type { CsrfOptions };

/** The part of Koa's context that is used, and that `exempt` sees unless it names Koa's type. */
interface KoaContext {
  readonly req: NodeRequest;
  readonly res: object;
  readonly request: object;
  readonly method: string;
  readonly url: string;
  readonly originalUrl: string;
  readonly path: string;
  status: number;
  body: unknown;
  respond?: boolean | undefined;
  get(name: string): string;
  onerror(error: Error): void;
}

/** The context is any object, so that `app.use` adds nothing to the type of yours. */
type Middleware = (context: object, next: () => Promise<unknown>) => Promise<unknown>;

const REMEDY = 'Add app.use(sessionMiddleware(sessions)) before this route, and pass the context';

class KoaScope extends NodeScope {
  readonly #context: KoaContext;

  constructor(setup: Setup, context: KoaContext) {
    super(setup, context.req as IncomingMessage, context.res as ServerResponse);
    this.#context = context;
  }

  /**
   * Commits on the way up, so that a failure is thrown through the middleware above. After a thrown
   * error the status is not yet known, so that commit is left to the response hook.
   */
  commitOrThrow(): undefined | Promise<unknown> {
    const context = this.#context;
    if (context.respond === false) return undefined;
    return this.commit()?.catch((error: unknown) => {
      dropStaleHeaders(this.response);
      cancelBody(context.body);
      context.body = undefined;
      context.status = statusOf(error);
      throw error;
    });
  }

  fail(error: unknown): void {
    this.#context.onerror(error as Error);
  }
}

/**
 * Makes `getSession` work in the middleware after it. The response leaves once the session is
 * stored, and a failed commit is thrown to the middleware before it. A request that does not open
 * the session causes no store traffic.
 */
export function sessionMiddleware(sessions: Sessions, options: AdapterOptions = {}): Middleware {
  const setup = checkSetup('sessionMiddleware', sessions, options);
  return (context, next) => {
    const { req, originalUrl } = context as KoaContext;
    const answer = nodeAnswer(setup, req as IncomingMessage, originalUrl);
    if (answer !== undefined) return answer.then((own) => send(context as KoaContext, own));
    const outer = (req as Carrier)[SCOPE];
    outer?.add(setup);
    const scope = outer ?? new KoaScope(setup, context as KoaContext);
    const handled = setup.eager ? scope.exchange(sessions).peek().then(next) : next();
    return outer ? handled : handled.then(() => (scope as KoaScope).commitOrThrow());
  };
}

function send(context: KoaContext, { status, headers, body }: Answer): void {
  addHeaders(context.res as ServerResponse, headers);
  context.status = status;
  context.body = body;
}

/** The request's session, the same on every call. Rejects with status 503 if the store fails. */
export const getSession: GetSession<{ readonly req: NodeRequest }> = (
  context,
  options?: GetSessionOptions,
) => openSession(context.req, options, REMEDY);

/**
 * Refuses requests from other origins with a 403 error, except GET, HEAD and OPTIONS. It goes after
 * `sessionMiddleware`. A token in a form that is not yet parsed has to be within its first 1 MiB.
 */
export function csrfProtection<Context extends { readonly req: NodeRequest } = KoaContext>(
  options: CsrfOptions<Context> = {},
): Middleware {
  const check = csrfCheckFor(options as unknown as CsrfOptions<KoaContext>, {
    method: (context) => context.method,
    request: (context) => context.req,
    scope: (context) => scopeOf(context.req, REMEDY),
    form: ({ req, request }) =>
      nodeForm(scopeOf(req, REMEDY), (request as { body?: unknown }).body),
  });
  return (context, next) => check(context as KoaContext)?.then(next) ?? next();
}
