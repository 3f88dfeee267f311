// Next's fetch is played by `patchFetch`. test/apps/next-full.test.ts runs a store under the real one.
import { AsyncLocalStorage } from 'node:async_hooks';
import { createSessions, memoryStore } from 'session-models';
import { afterEach, expect, test, vi } from 'vitest';

afterEach(() => void vi.unstubAllGlobals());

const work = new AsyncLocalStorage<object>();
const tenant = new AsyncLocalStorage<string>();

/** Gives what each request shows to Next. Without `marked`, another library has wrapped it since. */
function patchFetch({ marked = true } = {}) {
  const seen = [];
  const patched = async (_input, init) =>
    void seen.push({ ...work.getStore(), ...init, tenant: tenant.getStore() });
  vi.stubGlobal('fetch', Object.assign(patched, marked && { __nextGetStaticStore: () => work }));
  vi.stubGlobal(Symbol.for('next-patch'), true);
  vi.stubGlobal(Symbol.for('session-models.uncached'), undefined);
  return seen;
}

function listDuringRender(request = () => fetch('http://store.test')) {
  const store = { ...memoryStore(), list: () => request().then(() => []) };
  const list = () => createSessions({ store }).list('ada');
  return work.run({ route: '/page' }, () => tenant.run('acme', list));
}

test("a store's requests opt out of Next's caches, and keep the application's context", async () => {
  const seen = patchFetch();
  await listDuringRender();
  const wrapper = fetch;
  await work.run({ route: '/page' }, () => fetch('http://other.test'));
  await listDuringRender();
  const ofStore = { route: '/page', isDraftMode: true, signal: expect.any(AbortSignal) };
  expect(seen[0]).toMatchObject({ ...ofStore, tenant: 'acme' });
  expect(seen[1]).toEqual({ route: '/page' });
  expect(fetch).toBe(wrapper);
});

test("a request keeps its own signal, and a driver's own copy of fetch is not cached", async () => {
  const seen = patchFetch();
  const copy = fetch;
  const { signal } = new AbortController();
  await listDuringRender(() => fetch('http://store.test', { signal }));
  await listDuringRender(() => copy('http://store.test'));
  expect(seen[0].signal).toBe(signal);
  expect(seen[1].isDraftMode).toBe(true);
});

test("where Next's state cannot be reached, a request asks not to be cached", async () => {
  const seen = patchFetch({ marked: false });
  await listDuringRender();
  expect(seen[0].next).toEqual({ revalidate: 0 });
});
