import { isResponse, responseForThrown } from './answer.ts';
import type { FetchScope } from './scope.ts';

/**
 * Runs a request's handler, commits, and gives the response to send. `onError` answers what the
 * handler throws, other than a `Response`, and a failed commit; or else it throws.
 */
export async function serve(
  scope: FetchScope,
  handler: () => Response | Promise<Response>,
  onError: (error: unknown) => Response | Promise<Response>,
): Promise<Response> {
  let response: Response | undefined;
  let thrownAnswer: unknown;
  try {
    try {
      response = await handler();
    } catch (thrown) {
      try {
        response = isResponse(thrown) ? thrown : await onError(thrown);
      } catch (unhandled) {
        response = scope.used ? responseForThrown(unhandled) : undefined;
        if (response === undefined) throw unhandled;
        thrownAnswer = unhandled;
      }
    }
    try {
      response = await scope.settle(response);
    } catch (error) {
      return await scope.settle(await onError(error));
    }
  } catch (error) {
    scope.markSent();
    await scope.abort();
    throw error;
  }
  // The framework renders its own answers best, but it would send them without the token.
  if (thrownAnswer !== undefined && !scope.sendsToken) throw thrownAnswer;
  return response;
}
