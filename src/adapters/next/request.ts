import { cookies, headers } from 'next/headers.js';
import type { Engine, Exchange } from '../../engine/exchange.ts';
import { currentCookies, type CookieJar } from './cookies.ts';
import { PROXIED } from './pass-on.ts';

interface CurrentRequest {
  readonly jar: CookieJar;
  /** Known only if the request came through `sessionProxy`. */
  readonly proxiedMethod: string | null;
  readonly begin: () => Exchange;
}

/** The request that Next is serving, with the cookies that the browser is about to have. */
export async function currentRequest(engine: Engine): Promise<CurrentRequest> {
  const jar = await cookies();
  const sent = await headers();
  function begin(): Exchange {
    const cookie = currentCookies(sent.get('cookie'), jar);
    const get = (name: string): string | null => (name === 'cookie' ? cookie : sent.get(name));
    return engine.begin({ headers: { get } }, engine.now());
  }
  return { jar, proxiedMethod: sent.get(PROXIED), begin };
}
