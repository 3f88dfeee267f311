import { cookies } from 'next/headers.js';
import type { GetSession, GetSessionOptions } from '../common/types.ts';
import { getSession as getFetchSession } from '../fetch.ts';

/** Where `cookies()` throws although nothing is cached: in a unit test, and after the response. */
const NOT_A_CACHE = /outside a request scope|inside .after\(/;

/**
 * The request's session, the same on every call. Rejects with status 503 if the store fails, and
 * as `cookies()` does within `unstable_cache` and `'use cache'`.
 */
export const getSession: GetSession<Request> = (request, options?: GetSessionOptions) =>
  unlessCached(getFetchSession(request, options as { readOnly?: false }));

/**
 * Gives a session that was found without `cookies()`, but only where Next allows that call. It
 * rejects within `unstable_cache` and `'use cache'`, whose result would be shown to everybody.
 */
export async function unlessCached<T>(session: Promise<T>): Promise<T> {
  return (await Promise.all([session, refuseInCache()]))[0];
}

async function refuseInCache(): Promise<void> {
  try {
    await cookies();
  } catch (error) {
    if (!(error instanceof Error && NOT_A_CACHE.test(error.message))) throw error;
  }
}
