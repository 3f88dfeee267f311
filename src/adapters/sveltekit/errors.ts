import { isSessionError, PLAIN_HEADERS, reportPlainly } from '../common/failure.ts';
import { answerSessionError, responseForThrown } from '../common/fetch/answer.ts';
import type { ErrorPath } from '../common/fetch/serve.ts';
import { handOver } from './cookies.ts';
import { isFromClient, type KitEvent } from './event.ts';
import { isFormUnknown, isRedirect, redirectAsJson } from './redirect.ts';
import type { KitScope } from './scope.ts';

/** The errors that a cache may store although no header tells it to. */
const ERRORS_CACHED_UNASKED = new Set([404, 405, 410, 414]);

/**
 * What becomes of a failed commit, and of whatever a later hook throws. SvelteKit's own answer to
 * that can carry no header of ours but the cookies of a redirect. So the answer is made here
 * wherever it can be the same as SvelteKit's, or must not go without those headers.
 */
export function errorPath(event: KitEvent, scope: KitScope): ErrorPath {
  const { request } = event;
  const wantsJson = (): boolean =>
    isFromClient(event) || request.headers.get('accept')?.includes('application/json') === true;

  // Neither `redirect()` nor `error()` throws an `Error`, and SvelteKit makes a 500 of any that is.
  const meaningOf = (thrown: unknown): Response | undefined =>
    thrown instanceof Error || !scope.used ? undefined : responseForThrown(thrown);

  function ownRedirect(redirect: Response): Response {
    const response = isFromClient(event) ? redirectAsJson(redirect) : redirect;
    scope.appCookies.addTo(response.headers);
    return response;
  }

  function answerThrown(thrown: unknown): Response {
    const meant = meaningOf(thrown);
    if (meant === undefined) throw thrown;
    if (isRedirect(meant)) {
      const isFormKnown = isFromClient(event) || !isFormUnknown(event);
      if (isFormKnown && scope.appCookies.allKnown) return ownRedirect(meant);
    } else if (ERRORS_CACHED_UNASKED.has(meant.status) && request.method === 'GET') {
      const { message } = (thrown as { body: { message: string } }).body;
      const headers = { ...PLAIN_HEADERS };
      return wantsJson() ? meant : new Response(message, { status: meant.status, headers });
    }
    throw thrown;
  }

  return {
    onError(error) {
      if (!isSessionError(error)) return answerThrown(error);
      if (!wantsJson()) return answerSessionError(error);
      // A navigation reads the body as an error, and a form or remote function reads its `error`.
      const body = { status: error.status, message: reportPlainly(error) };
      return Response.json({ ...body, type: 'error', error: body }, { status: error.status });
    },

    standIn(thrown) {
      const meant = meaningOf(thrown);
      if (meant === undefined || !isRedirect(meant)) return meant;
      scope.limitToCookies();
      return ownRedirect(meant);
    },

    passToken({ status }) {
      const lines = scope.added.filter(([name]) => name === 'set-cookie');
      if (status >= 400 || lines.length === 0) return false;
      try {
        for (const [, line] of lines) handOver(event, line);
        return true;
      } catch {
        // SvelteKit takes no more cookies once `resolve` has finished.
        return false;
      }
    },
  };
}
