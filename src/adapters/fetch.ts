import { checkFunction } from '../base/check-options.ts';
import type { Sessions } from '../contract/sessions.ts';
import { answerSessionError, fetchAnswer, responseForThrown } from './common/fetch/answer.ts';
import { fetchForm } from './common/fetch/body.ts';
import { givenAddress, serverAddress, type Peer } from './common/fetch/peer.ts';
import { FetchScope, headersSource } from './common/fetch/scope.ts';
import { serve } from './common/fetch/serve.ts';
import { csrfCheckFor, openSession, SCOPE, scopeOf, type Carrier } from './common/lookup.ts';
import { checkSetup } from './common/setup.ts';
import type {
  AddressOption,
  CsrfOptions,
  GetSession,
  GetSessionOptions,
  WithSessionsOptions,
} from './common/types.ts';

export type { CsrfOptions };

/** `Rest` is whatever the server passes after the request. */
type Handler<Input, Rest extends unknown[]> = (
  request: Input,
  ...rest: Rest
) => Response | Promise<Response>;

type Wrapped<Input, Rest extends unknown[]> = (request: Input, ...rest: Rest) => Promise<Response>;

const REMEDY =
  'Wrap the handler in withSessions(sessions, handler), and pass on the Request that it is given';

/**
 * Makes `getSession` work within a fetch handler. The response, returned or thrown, leaves once the
 * session is stored. Calls may be nested, for two `Sessions`; the outermost one answers errors.
 */
export function withSessions<Input extends Request = Request, Rest extends unknown[] = []>(
  sessions: Sessions,
  handler: Handler<Input, Rest>,
  options: WithSessionsOptions & AddressOption<[request: Input, ...rest: Rest]> = {},
): Wrapped<Input, Rest> {
  const setup = checkSetup('withSessions', sessions, options, ['onError', 'remoteAddress']);
  checkFunction(handler, 'The handler of withSessions');
  const { onError = answerSessionError, remoteAddress } = options;

  return async (request, ...rest) => {
    const peer: Peer = remoteAddress
      ? () => givenAddress(remoteAddress(request, ...rest))
      : () => serverAddress(request, rest[0]);
    const answer = fetchAnswer(setup, request, peer);
    if (answer !== undefined) return answer;
    const next = (): Response | Promise<Response> => handler(request, ...rest);
    const carrier = request as Carrier<FetchScope>;
    const outer = carrier[SCOPE];
    if (outer !== undefined && !outer.sent) {
      outer.add(setup);
      return outer.run(setup, next);
    }
    const scope = (carrier[SCOPE] = new FetchScope(setup, request, peer));
    return await serve(scope, () => scope.run(setup, next), {
      onError: (error) => onError(error, request),
      standIn: responseForThrown,
    });
  };
}

/** The request's session, the same on every call. Rejects with status 503 if the store fails. */
export const getSession: GetSession<Request> = (request, options?: GetSessionOptions) =>
  openSession(request, options, REMEDY);

/**
 * Refuses requests from other origins with a 403, except GET, HEAD and OPTIONS. It goes inside:
 * `withSessions(sessions, csrfProtection(handler))`. A token in a form has to be within its first
 * 1 MiB.
 */
export function csrfProtection<Input extends Request = Request, Rest extends unknown[] = []>(
  handler: Handler<Input, Rest>,
  options?: CsrfOptions<Request>,
): Wrapped<Input, Rest>;
/** The same in two steps, to wrap several handlers: `csrfProtection(options)(handler)`. */
export function csrfProtection(
  options?: CsrfOptions<Request>,
): <Input extends Request = Request, Rest extends unknown[] = []>(
  handler: Handler<Input, Rest>,
) => Wrapped<Input, Rest>;
export function csrfProtection(
  first?: Handler<Request, unknown[]> | CsrfOptions<Request>,
  second?: CsrfOptions<Request>,
): unknown {
  const check = csrfCheckFor((typeof first === 'function' ? second : first) ?? {}, {
    method: (request) => request.method,
    request: headersSource,
    scope: (request) => scopeOf(request, REMEDY),
    form: fetchForm,
  });

  function wrap(handler: Handler<Request, unknown[]>): Wrapped<Request, unknown[]> {
    checkFunction(handler, 'The handler of csrfProtection');
    return async (request, ...rest) => {
      scopeOf(
        request,
        'Put csrfProtection inside: withSessions(sessions, csrfProtection(handler))',
      );
      const pending = check(request);
      if (pending !== undefined) await pending;
      return handler(request, ...rest);
    };
  }

  return typeof first === 'function' ? wrap(first) : wrap;
}
