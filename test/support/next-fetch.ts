import { AsyncLocalStorage } from 'node:async_hooks';
import { onTestFinished, vi } from 'vitest';

/**
 * Replaces `fetch` as Next does under `fetchCache = 'force-cache'`: within a route it answers every
 * repeated request from a cache, whatever the request asks for. Gives the way into a route.
 */
export function cacheEveryFetch() {
  const routes = new AsyncLocalStorage<Map<string, Response> | undefined>();
  const original = globalThis.fetch;
  const modes = new Set<unknown>();
  async function caching(url, init) {
    modes.add(init?.cache);
    const cache = routes.getStore();
    if (!cache) return original(url, init);
    const key = JSON.stringify([url, init?.method, init?.body]);
    if (!cache.has(key)) cache.set(key, await original(url, init));
    return cache.get(key)!.clone();
  }
  vi.stubGlobal('fetch', Object.assign(caching, { __nextGetStaticStore: () => routes }));
  onTestFinished(() => void vi.unstubAllGlobals());
  return { modes, inRoute: <T>(work: () => T) => routes.run(new Map(), work) };
}
