import { isSessionError, reportPlainly } from '../common/failure.ts';
import { answerSessionError } from '../common/fetch/answer.ts';
import { AS_SERVER_ERROR, type ErrorPath } from '../common/fetch/serve.ts';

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
    ...AS_SERVER_ERROR,
  };
}
