// Next's part is played by `jar`, which also stands for the browser's cookies.
import { getSession, readSession, sessionAction, sessionProxy } from 'session-models/next';
import { beforeEach, expect, test, vi } from 'vitest';
import { testSessions } from '../suite/harness.ts';

const jar = vi.hoisted(() => new Map());
vi.mock('next/headers.js', () => ({
  headers: async () => new Headers(),
  cookies: async () => ({
    getAll: () => [...jar.values()],
    set: (cookie) => jar.set(cookie.name, cookie),
  }),
}));
beforeEach(() => jar.clear());

test('actions take a login through its steps, which a render shows and cannot take', async () => {
  const { sessions } = testSessions();
  const act = (action) => sessionAction(sessions, action)();

  await act((session) => session.beginLogin('ada'));
  expect(await readSession(sessions)).toMatchObject({ pendingUserId: 'ada', userId: undefined });
  await act((session) => session.login(session.pendingUserId, { labels: { tenant: 'acme' } }));
  await act((session) => session.reauthenticate({ labels: { level: 2 } }));

  const seen: any = await readSession(sessions);
  expect([seen.userId, seen.pendingUserId]).toEqual(['ada', undefined]);
  expect(seen.labels).toEqual({ tenant: 'acme', level: '2' });
  expect(() => (seen.labels.tenant = 'globex')).toThrow(TypeError);
  expect(() => seen.beginLogin('bob')).toThrow(/^beginLogin\(\) writes/);
  expect(() => seen.reauthenticate()).toThrow(/^reauthenticate\(\) writes/);
});

test("the proxy's logout tells the browser to drop the pages that it prefetched", async () => {
  const { sessions, seed } = testSessions();
  const proxy = sessionProxy(sessions, async (request) => (await getSession(request)).logout());
  const cookie = await seed((session) => session.login('ada'));
  const { headers } = await proxy(new Request('http://localhost', { headers: { cookie } }));
  expect(headers.get('clear-site-data')).toContain('prefetchCache');
});
