import { isResponse } from './answer.ts';
import type { FetchScope } from './scope.ts';

/** What an adapter does when its handler throws, or the commit fails. */
export interface ErrorPath {
  /** Answers a failed commit, and anything thrown but a `Response`; or else throws it on. */
  onError(error: unknown): Response | Promise<Response>;
  /**
   * For what `onError` throws on: the response that the framework will make of it, if that is
   * known. The session is committed as for that response, and then the value is thrown on after
   * all, unless the framework's response would leave without a token that has to be sent, or
   * caches would keep it for want of the session's headers.
   */
  standIn?(thrown: unknown): Response | undefined;
  /** Gives the token in the stand-in's headers to the framework, and says whether it could. */
  passToken?(standIn: Response, thrown: unknown): boolean;
}

/** For a framework that answers whatever is thrown with an error page of its own. */
export const AS_SERVER_ERROR: Omit<ErrorPath, 'onError'> = {
  // With a body, since Astro's dev server replaces an empty 500, headers and all.
  standIn: () => new Response('Internal Server Error', { status: 500 }),

  passToken(_standIn, thrown) {
    // The stand-in has to be sent, so the framework will never see the error to log it.
    console.error(thrown);
    return false;
  },
};

/** The redirects that a cache may store although no header tells it to. */
const CACHED_UNASKED = new Set([300, 301, 308]);

/** Runs a request's handler, commits, and gives the response to send. */
export function serve(
  scope: FetchScope,
  handler: () => Response | Promise<Response>,
  path: ErrorPath,
): Promise<Response> {
  return scope.outliveClient(() => respond(scope, handler, path));
}

async function respond(
  scope: FetchScope,
  handler: () => Response | Promise<Response>,
  path: ErrorPath,
): Promise<Response> {
  let response: Response | undefined;
  let unanswered: { thrown: unknown } | undefined;
  try {
    try {
      response = await handler();
    } catch (error) {
      try {
        response = isResponse(error) ? error : await path.onError(error);
      } catch (thrown) {
        response = scope.used ? path.standIn?.(thrown) : undefined;
        if (response === undefined) throw thrown;
        unanswered = { thrown };
      }
    }
    try {
      response = await scope.settle(response);
    } catch (error) {
      return await scope.settle(await path.onError(error));
    }
  } catch (error) {
    scope.markSent();
    await scope.abort();
    throw error;
  }
  if (unanswered === undefined || CACHED_UNASKED.has(response.status)) return response;
  if (scope.sendsToken && !path.passToken?.(response, unanswered.thrown)) return response;
  throw unanswered.thrown;
}
