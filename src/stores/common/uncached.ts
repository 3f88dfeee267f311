import type { AsyncLocalStorage } from 'node:async_hooks';

interface NextFetch {
  __nextGetStaticStore?(): AsyncLocalStorage<unknown>;
}

/**
 * Runs a call that may use `fetch` where Next's data cache cannot see it. A cached read would undo
 * a logout, and a cached write would never be sent. `cache: 'no-store'` is not enough, since
 * `fetchCache = 'force-cache'` overrides it and most drivers take no such option. Next leaves a
 * `fetch` alone if it cannot find the route that it belongs to.
 *
 * The engine sets its own calls apart (`base/next-fetch.ts`). This is for what leaves outside those,
 * such as a statement that several requests share, and for a store that is called directly.
 */
export function uncached<T>(call: () => T): T {
  const route = (globalThis.fetch as NextFetch | undefined)?.['__nextGetStaticStore']?.();
  return route ? route.run(undefined, call) : call();
}
