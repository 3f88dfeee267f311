import type { IncomingMessage, ServerResponse } from 'node:http';
import type { NodeRequest } from '../../../http/request.ts';
import { isSessionError } from '../failure.ts';
import { csrfCheckFor, SCOPE, scopeOf, type Carrier } from '../lookup.ts';
import { nodeAnswer, sendAnswer } from './answer.ts';
import { nodeForm } from './form.ts';
import { answerPlainly, NodeScope } from './scope.ts';
import { failToOpen, isForSocket, refuseUpgrade, SocketScope } from './socket.ts';
import type { Setup } from '../setup.ts';
import type { CsrfOptions } from '../types.ts';

type Next = (error?: unknown) => unknown;
type OnError = (error: unknown, request: IncomingMessage, response: ServerResponse) => unknown;
type Middleware = (request: NodeRequest, response: object, next: Next) => void;

interface ConnectRequest extends IncomingMessage, Carrier {
  /** Set by Connect and Express. */
  originalUrl?: string;
  /** Set by Express: the `next` of the router that the request is in. */
  next?: Next;
  body?: unknown;
}

class ConnectScope extends NodeScope {
  readonly onError: OnError | undefined;
  readonly #next: Next;

  constructor(
    setup: Setup,
    request: ConnectRequest,
    response: ServerResponse,
    next: Next,
    onError: OnError | undefined,
  ) {
    super(setup, request, response);
    this.#next = next;
    this.onError = onError;
  }

  fail(error: unknown): void {
    const request: ConnectRequest = this.request;
    passError(error, request, this.response, request.next ?? this.#next);
  }
}

/** The session middleware of node:http, Connect and Express. */
export function connectMiddleware(setup: Setup, onError?: OnError): Middleware {
  return (incoming, outgoing, next) => {
    const request = incoming as ConnectRequest;
    const response = outgoing as ServerResponse;
    const answer = nodeAnswer(setup, request, request.originalUrl);
    if (answer !== undefined) return void answer.then((own) => sendAnswer(response, own));
    let scope = request[SCOPE];
    if (scope !== undefined) scope.add(setup);
    else if (isForSocket(request, response)) scope = new SocketScope(setup, request);
    else {
      if ('app' in response) useDictionary(response);
      scope = new ConnectScope(setup, request, response, next, onError);
    }
    proceed(
      setup.eager ? scope.exchange(setup.sessions).peek() : undefined,
      request,
      response,
      next,
    );
  };
}

/**
 * Express swaps the prototype of each response, after which V8 makes a new hidden class for every
 * property added to it, at several microseconds each. Deleting a property makes V8 keep the
 * response as a dictionary, which has no hidden classes.
 */
function useDictionary(response: ServerResponse): void {
  const { sendDate } = response;
  delete (response as Partial<ServerResponse>).sendDate;
  response.sendDate = sendDate;
}

/** The CSRF middleware of node:http, Connect and Express. */
export function connectCsrf(options: CsrfOptions<NodeRequest>, remedy: string): Middleware {
  const check = csrfCheckFor(options, {
    method: (request) => request.method,
    request: (request) => request,
    scope: (request) => scopeOf(request, remedy),
    form: (request) => nodeForm(scopeOf(request, remedy), (request as { body?: unknown }).body),
  });
  return (request, response, next) => {
    proceed(check(request), request as ConnectRequest, response as ServerResponse, next);
  };
}

function proceed(
  pending: Promise<unknown> | undefined,
  request: ConnectRequest,
  response: ServerResponse,
  next: Next,
): void {
  if (pending !== undefined) {
    pending.then(
      () => proceed(undefined, request, response, next),
      (error: unknown) =>
        request[SCOPE] instanceof SocketScope
          ? failToOpen(error, request, next)
          : passError(error, request, response, next),
    );
    return;
  }
  const result = next();
  if (!(result instanceof Promise)) return;
  // `next` is an async handler, and a store that is down must not end the process.
  void result.catch((error: unknown) => {
    if (!isSessionError(error) && onErrorOf(request) === undefined) throw error;
    passError(error, request, response, next);
  });
}

/** Outside Connect and Express `next` is the handler, which must not run after a failure. */
function passError(
  error: unknown,
  request: ConnectRequest,
  response: ServerResponse,
  next: Next,
): void {
  const onError = onErrorOf(request);
  if (onError !== undefined) {
    new Promise((resolve) => resolve(onError(error, request, response))).catch((thrown: unknown) =>
      answerPlainly(response, thrown),
    );
  } else if (request.originalUrl !== undefined && next.length > 0) next(error);
  else if (request[SCOPE] instanceof SocketScope) refuseUpgrade(error, request);
  else answerPlainly(response, error);
}

function onErrorOf(request: ConnectRequest): OnError | undefined {
  return (request[SCOPE] as ConnectScope | undefined)?.onError;
}
