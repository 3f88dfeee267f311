import type { Context } from 'hono';
import type { Scope } from '../common/scope.ts';

/** Neither Hono's `cache` nor Cloudflare's stores a response that sets a cookie. This one sets nothing. */
const MARK = 'session-models-private=; Max-Age=0';

/**
 * Hono's `cache` middleware usually stands below ours, so it sees a response before that has the
 * session's headers. This marks a response that used the session as soon as the handler gives it.
 * Call the result before the commit, to take the mark off again.
 */
export function keepFromCache(context: Context, scope: Scope): () => void {
  const inherited = Object.getPrototypeOf(context) as object;
  let marked = false;

  function unmark(): void {
    if (!marked) return;
    marked = false;
    const { headers } = context.res;
    const kept = headers.getSetCookie().filter((line) => line !== MARK);
    headers.delete('set-cookie');
    for (const line of kept) headers.append('set-cookie', line);
  }

  Object.defineProperty(context, 'res', {
    configurable: true,
    get: () => Reflect.get(inherited, 'res', context) as Response,
    set(response: Response | undefined) {
      // Hono lays the present response's cookies over those of the next.
      unmark();
      marked = response !== undefined && response.status >= 200 && scope.used;
      // A copy, since the handler's own may be immutable, or shared between users.
      const next = marked ? new Response(response!.body, response) : response;
      Reflect.set(inherited, 'res', next, context);
      if (marked) context.res.headers.append('set-cookie', MARK);
    },
  });

  return () => {
    Reflect.deleteProperty(context, 'res');
    unmark();
  };
}
