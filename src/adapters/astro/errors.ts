import { isSessionError, reportPlainly } from '../common/failure.ts';
import { answerSessionError } from '../common/fetch/answer.ts';
import type { ErrorPath } from '../common/fetch/serve.ts';

/** The codes of Astro's `ActionError`, by status. */
const ACTION_CODES: Readonly<Record<number, string>> = {
  403: 'FORBIDDEN',
  409: 'CONFLICT',
  500: 'INTERNAL_SERVER_ERROR',
  503: 'SERVICE_UNAVAILABLE',
};

/** What becomes of a failed commit, and of whatever a page, endpoint or later middleware throws. */
export function errorPath(routePattern: string): ErrorPath {
  return {
    onError(error) {
      const isActionCall = routePattern.startsWith('/_actions/');
      if (!isSessionError(error) || !isActionCall) return answerSessionError(error);
      const { status } = error;
      const body = { type: 'AstroActionError', code: ACTION_CODES[status], status };
      return Response.json({ ...body, message: reportPlainly(error) }, { status });
    },

    // With a body, since the dev server replaces an empty 500, headers and all.
    standIn: () => new Response('Internal Server Error', { status: 500 }),

    passToken(_standIn, thrown) {
      // The stand-in has to be sent, so Astro will never see the error to log it.
      console.error(thrown);
      return false;
    },
  };
}
