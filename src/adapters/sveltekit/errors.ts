import { isSessionError, reportPlainly } from '../common/failure.ts';
import { answerSessionError, responseForThrown } from '../common/fetch/answer.ts';
import type { ErrorPath } from '../common/fetch/serve.ts';
import { isFromClient, type KitEvent } from './event.ts';

/** No cache stores these unasked, so they are safe without the session's cache headers. */
const TEMPORARY_REDIRECTS = new Set([302, 303, 307]);

/** What becomes of a failed commit, and of whatever a later hook throws. */
export function errorPath(event: KitEvent): ErrorPath {
  return {
    onError(error) {
      const wantsJson =
        isFromClient(event) || event.request.headers.get('accept')?.includes('application/json');
      if (!isSessionError(error) || !wantsJson) return answerSessionError(error);
      // A navigation reads the body as an error, and a form or remote function reads its `error`.
      const body = { status: error.status, message: reportPlainly(error) };
      return Response.json({ ...body, type: 'error', error: body }, { status: error.status });
    },

    // Neither `redirect()` nor `error()` throws an `Error`, and SvelteKit makes a 500 of any that is.
    standIn: (thrown) => (thrown instanceof Error ? undefined : responseForThrown(thrown)),

    // Left to SvelteKit, a redirect gets the form that its client expects, and the app's own cookies.
    passToken({ status, headers }) {
      const lines = headers.getSetCookie();
      if (!TEMPORARY_REDIRECTS.has(status) || lines.length === 0) return false;
      try {
        for (const line of lines) setCookie(event, line);
        return true;
      } catch {
        // SvelteKit takes no more cookies once `resolve` has finished.
        return false;
      }
    },
  };
}

function setCookie({ cookies }: KitEvent, line: string): void {
  const [cookie, ...rest] = line.split(';').map((part) => {
    const [name, ...value] = part.trim().split('=');
    return [name!, value.join('=')] as const;
  });
  const attributes = new Map(rest.map(([name, value]) => [name.toLowerCase(), value]));
  const options = {
    path: attributes.get('path') ?? '/',
    domain: attributes.get('domain'),
    maxAge: attributes.has('max-age') ? Number(attributes.get('max-age')) : undefined,
    sameSite: attributes.get('samesite')?.toLowerCase(),
    priority: attributes.get('priority')?.toLowerCase(),
    httpOnly: attributes.has('httponly'),
    secure: attributes.has('secure'),
    partitioned: attributes.has('partitioned'),
    encode: String,
  };
  cookies.set(...cookie!, options);
}
