import type { Carrier } from '../common/lookup.ts';

/** What `setResponseHeader`, `setCookie` and `setResponseStatus` have noted down. */
interface ResponseState {
  readonly headers: Headers;
}

/** What is used of the object that Start keeps for each request. */
export interface StartEvent extends Carrier {
  responseState?: ResponseState | undefined;
}

/** Start registers this so that all copies of it agree. Its own accessor needs its bundler plugin. */
const STORAGE = Symbol.for('tanstack-start:event-storage');

export function currentEvent(): StartEvent | undefined {
  const shared = globalThis as { [STORAGE]?: { getStore(): StartEvent | undefined } };
  return shared[STORAGE]?.getStore();
}
