import type { Answer } from '../../../request/exchange.ts';
import { isSessionError, PLAIN_HEADERS, reportPlainly, statusOf } from '../failure.ts';
import type { Setup } from '../setup.ts';
import type { Peer } from './peer.ts';

/** As `Engine.answer`. */
export function fetchAnswer(
  { engine }: Setup,
  request: Request,
  peer: Peer,
): Promise<Response> | undefined {
  return engine.answer?.(request, peer())?.then(toResponse);
}

function toResponse({ status, headers, body }: Answer): Response {
  return new Response(body || null, { status, headers });
}

/** For an error that has no error handler to go to. */
export function plainResponse(error: unknown): Response {
  const headers = { ...PLAIN_HEADERS };
  return new Response(reportPlainly(error), { status: statusOf(error), headers });
}

/** Answers a `SessionError` with its status, and throws any other error on. */
export function answerSessionError(error: unknown): Response {
  if (isSessionError(error)) return plainResponse(error);
  throw error;
}

/** `instanceof` would miss the runtime's own responses where a server has replaced the global class. */
export function isResponse(value: unknown): value is Response {
  return Object.prototype.toString.call(value) === '[object Response]';
}

/** The members by which the answers that frameworks throw are known. */
interface Thrown {
  readonly status?: unknown;
  readonly statusCode?: unknown;
  readonly location?: unknown;
  readonly body?: unknown;
  readonly expose?: unknown;
  readonly headers?: ResponseInit['headers'];
  readonly constructor?: { readonly __h3_error__?: unknown };
  getResponse?(): Response;
}

/**
 * The response that a thrown redirect or HTTP error below 500 stands for. A status alone does not
 * make one: the error of an HTTP client has a status too, and that is another server's.
 */
export function responseForThrown(value: unknown): Response | undefined {
  const thrown = Object(value) as Thrown;
  const status = thrown.status ?? thrown.statusCode;
  if (typeof status !== 'number' || !(status >= 300 && status < 500)) return undefined;
  if (!(value instanceof Error)) {
    // SvelteKit's redirect() and error().
    const { location, body } = thrown;
    if (typeof location === 'string') return new Response(null, { status, headers: { location } });
    const isKitError = status >= 400 && 'message' in Object(body);
    return isKitError ? Response.json(body, { status }) : undefined;
  }
  if (isSessionError(value)) return undefined;
  // Hono's HTTPException.
  if (typeof thrown.getResponse === 'function') return thrown.getResponse();
  // The errors of h3 2, h3 1 and http-errors.
  const isAnswer =
    (value.name === 'HTTPError' && !('response' in value)) ||
    thrown.constructor?.__h3_error__ === true ||
    thrown.expose === true;
  if (!isAnswer) return undefined;
  const init = { status, headers: thrown.headers };
  if (status < 400) return new Response(null, init);
  return Response.json({ status, message: value.message }, init);
}
