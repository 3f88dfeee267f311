// Next's part is played by `next.cookies`. test/apps/next-full.test.ts runs these against Next itself.
import { getSession, readSession, takeFlash, withSessions } from 'session-models/next';
import { expect, test, vi } from 'vitest';
import { refuse, testSessions } from '../suite/harness.ts';

const next = vi.hoisted(() => ({ cookies: undefined }));
vi.mock('next/headers.js', () => ({ cookies: () => next.cookies() }));

const throwing = (message) => () => {
  throw new Error(message);
};

test.each([
  ['readSession', (sessions) => readSession(sessions)],
  ['takeFlash', (sessions) => takeFlash(sessions, 'info')],
  ['getSession', (_sessions, request) => getSession(request)],
])('within a wrapped handler, %s fails only in a cache', async (_name, use) => {
  const { sessions, seed } = testSessions();
  const cookie = await seed();
  const handler = withSessions(sessions, (request) =>
    use(sessions, request).then(() => new Response('used')),
  );
  const call = (message) => {
    next.cookies = throwing(message);
    return handler(new Request('http://localhost', { headers: { cookie } }));
  };
  await expect(call('used `cookies()` inside `unstable_cache()`')).rejects.toThrow(
    'unstable_cache',
  );
  expect((await call('`cookies` was called outside a request scope')).ok).toBe(true);
  expect((await call('used "cookies" inside "after(...)"')).ok).toBe(true);
});

test('a route whose response Next stores sends no token, and one that is posted to may', async () => {
  next.cookies = () => ({});
  const handler = withSessions(testSessions().sessions, async (request) =>
    Response.json((await getSession(request)).csrfToken()),
  );
  const call = (method) => {
    const request = new Request('http://localhost', { method });
    Object.assign(request.headers, { set: refuse, delete: refuse });
    return handler(request);
  };
  await expect(call('GET')).rejects.toThrow('force-static');
  expect((await call('POST')).headers.getSetCookie()).toHaveLength(1);
});
