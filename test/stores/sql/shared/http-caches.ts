import { AsyncLocalStorage } from 'node:async_hooks';
import { expect, onTestFinished, test, vi } from 'vitest';
import { mustCreate, mustLack } from '../../../../src/testing/store-probes.ts';

/** Puts a cache before `fetch` that answers any request as it did an equal one, as Next can be told to. */
function cacheEveryFetch() {
  const [real, replies] = [fetch, new Map<string, string>()];
  const spy = vi.spyOn(globalThis, 'fetch').mockImplementation(async (input, init) => {
    const request = new Request(input, init);
    const key = await request.clone().text();
    if (replies.has(key)) return new Response(replies.get(key));
    const response = await real(request);
    if (response.ok) replies.set(key, await response.clone().text());
    return response;
  });
  onTestFinished(() => spy.mockRestore());
  return spy;
}

/** `open` gives a store whose client looks `fetch` up no earlier than that. */
export function httpCacheRule(open: () => any) {
  test("Next's fetch does not see which route a request belongs to", async () => {
    const [real, route, seen] = [fetch, new AsyncLocalStorage(), new Set()];
    const patched = (...args: Parameters<typeof fetch>) => (
      seen.add(route.getStore()),
      real(...args)
    );
    vi.stubGlobal('fetch', Object.assign(patched, { __nextGetStaticStore: () => route }));
    onTestFinished(() => void vi.unstubAllGlobals());
    await route.run('/cart', async () => {
      const store = open();
      await mustCreate(store, 'a');
      await Promise.all([store.read('a'), store.read('b'), store.delete('a'), store.delete('b')]);
    });
    expect([...seen]).toEqual([undefined]);
  });

  test('a cache before fetch neither hides a delete nor answers for one', async () => {
    const sent = cacheEveryFetch();
    const store = open();
    const both = (call) => Promise.all(['a', 'b'].map((id) => call(id)));
    for (let round = 0; round < 2; round++) {
      await both((id) => mustCreate(store, id));
      expect(await store.read('a')).toBeDefined();
      expect(await both((id) => store.read(id))).not.toContain(undefined);
      await both((id) => store.delete(id));
      await mustLack(store, 'a');
      await both((id) => mustLack(store, id));
    }
    expect(sent).toHaveBeenCalled();
  });
}
