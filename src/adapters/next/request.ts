import { cookies, headers } from 'next/headers.js';
import type { Engine, Exchange } from '../../request/exchange.ts';
import { currentCookies, type CookieJar } from './cookies.ts';
import { NOT_EXTENDED, PROXIED } from './pass-on.ts';

interface CurrentRequest {
  readonly jar: CookieJar;
  /** Whether the request came through `sessionProxy`. */
  readonly proxied: boolean;
  /** `false` for a render that is known to be thrown away, or replaced at once. */
  readonly isShown: boolean;
  /** Whether the proxy left it to the render to extend the session. */
  readonly extendsSession: boolean;
  readonly begin: () => Exchange;
}

/** The request that Next is serving, with the cookies that the browser is about to have. */
export async function currentRequest(engine: Engine): Promise<CurrentRequest> {
  const pendingJar = cookies();
  const jar = await pendingJar;
  const sent = await headers();
  function begin(): Exchange {
    const cookie = currentCookies(sent.get('cookie'), jar);
    const get = (name: string): string | null => (name === 'cookie' ? cookie : sent.get(name));
    return engine.begin({ headers: { get } }, engine.now());
  }
  const [method, note] = sent.get(PROXIED)?.split(' ') ?? [];
  // Only Next 15 lets cookies be read from the promise. When an action changes a cookie or
  // revalidates, and then redirects, it renders the target for the action and its client asks again.
  const isRepeated =
    'get' in pendingJar && sent.get('x-action-revalidated')?.includes('1') === true;
  return {
    jar,
    proxied: method !== undefined,
    isShown: method !== 'HEAD' && !isRepeated,
    extendsSession: note === NOT_EXTENDED,
    begin,
  };
}
