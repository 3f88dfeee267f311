/* The stores of express-session, which @fastify/session uses too. */
import type { Json } from '../models.ts';
import type { Found } from './importer.ts';

/** The part of an express-session store that the importer calls. */
export interface LegacyStore {
  get(id: string, callback: (error: unknown, session?: unknown) => void): unknown;
  destroy(id: string, callback: (error?: unknown) => void): unknown;
}

export function callsOf(store: LegacyStore, id: string): Pick<Found, 'get' | 'destroy'> {
  const call = (method: 'get' | 'destroy'): Promise<unknown> =>
    new Promise((resolve, reject) => {
      const returned = store[method](id, (error: unknown, result?: unknown) =>
        error ? reject(error) : resolve(result),
      );
      Promise.resolve(returned).catch(reject);
    });
  return { get: () => call('get'), destroy: () => call('destroy') };
}

/** What a stored session says of its cookie. A date that cannot be read counts as past. */
export function storedCookie(stored: Json): { expires: number | undefined; maxAge: unknown } {
  const { expires, originalMaxAge } = Object(stored.cookie) as Json;
  return {
    expires: expires ? new Date(expires as string).getTime() || 0 : undefined,
    maxAge: originalMaxAge,
  };
}
