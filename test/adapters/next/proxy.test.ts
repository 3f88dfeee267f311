// Next's part is played by `visit`. test/apps/next.test.ts runs the same against Next itself.
import {
  csrfProtection,
  getSession,
  readSession,
  sessionProxy,
  takeFlash,
  withSessions,
} from 'session-models/next';
import { testClock } from 'session-models/testing';
import { expect, test, vi } from 'vitest';
import { withEndpoint } from '../suite/answers.ts';
import { Cart, refuse, testSessions } from '../suite/harness.ts';

const render = vi.hoisted(() => ({ headers: undefined, jar: undefined }));
vi.mock('next/headers.js', () => ({
  headers: async () => render.headers,
  cookies: async () => render.jar,
}));

/** Runs the proxy, and makes the request that it passes on the current one. */
async function visit(proxy, cookie?: string, path = '/', sent = {}) {
  const headers = cookie ? { ...sent, cookie } : sent;
  const request = new Request(`http://localhost${path}`, { headers });
  const response = await proxy(request);
  const names = response.headers.get('x-middleware-override-headers')?.split(',') ?? [];
  render.headers = new Headers(
    names.map((name) => [name, response.headers.get(`x-middleware-request-${name}`)]),
  );
  render.jar = { getAll: () => [], set: refuse, delete: refuse };
  return response;
}

const saved = (session) => session.flash.add('info', 'Saved');

test('a request that is passed on extends the session, and keeps its caching', async () => {
  const clock = testClock();
  const { sessions, seed, stored } = testSessions({ now: clock.now });
  const cookie = await seed();
  clock.advance('20h');
  const { headers } = await visit(sessionProxy(sessions), cookie);
  expect([headers.get('cache-control'), headers.get('vary')]).toEqual([null, null]);
  clock.advance('20h');
  expect((await stored(cookie)).get(Cart).items).toEqual(['seed']);
});

const SCRIPT = { 'sec-fetch-dest': 'empty' };

test.each([
  ['/poll', SCRIPT, 'expired'],
  ['/api/poll', {}, 'expired'],
  ['/api/docs', { 'sec-fetch-dest': 'document' }, 'active'],
  ['/static', { ...SCRIPT, 'next-url': '/' }, 'active'],
])('after a passive request for %s with %o, the session is %s', async (path, sent, status) => {
  const clock = testClock();
  const { sessions, seed, stored } = testSessions({ now: clock.now });
  const cookie = await seed();
  clock.advance('20h');
  await visit(sessionProxy(sessions), cookie, path, sent);
  const poll = withSessions(sessions, async (request) =>
    Response.json((await getSession(request, { passive: true })).status),
  );
  await poll(new Request(`http://localhost${path}`, { headers: render.headers }));
  clock.advance('20h');
  expect((await stored(cookie)).status).toBe(status);
});

test("the render of a page that a script fetches extends the session in the proxy's place", async () => {
  const clock = testClock();
  const { sessions, seed, stored } = testSessions({ now: clock.now, rotate: { every: '5m' } });
  const errors = vi.fn();
  sessions.on('error', errors);
  const cookie = await seed((session) => (saved(session), session.login('ada')));
  for (const messages of [['Saved'], []]) {
    clock.advance('20h');
    await visit(sessionProxy(sessions), cookie, '/', SCRIPT);
    expect(await takeFlash(sessions, 'info')).toEqual(messages);
  }
  clock.advance('20h');
  expect([(await stored(cookie)).status, errors.mock.calls]).toEqual(['active', []]);
  const { headers } = await visit(sessionProxy(sessions), cookie);
  expect((await stored(headers.getSetCookie()[0].split(';')[0])).status).toBe('active');
});

test("Next's own files cost no store read", async () => {
  const { sessions, seed, control } = testSessions();
  await visit(sessionProxy(sessions), await seed(), '/_next/static/chunks/main.js');
  expect(control.reads).toBe(0);
});

test('a rotated token goes to the browser uncached, and the page keeps the old one', async () => {
  const clock = testClock();
  const { sessions, seed } = testSessions({ now: clock.now, rotate: { every: '5m' } });
  const cookie = await seed();
  clock.advance('10m');
  const { headers } = await visit(sessionProxy(sessions), cookie);
  expect(headers.getSetCookie()).toHaveLength(1);
  expect(headers.get('cache-control')).toContain('no-store');
  expect(headers.get('cdn-cache-control')).toBe('no-store');
  expect(render.headers.get('cookie')).toBe(cookie);
  expect((await readSession(sessions)).get(Cart).items).toEqual(['seed']);
});

test('csrfProtection in the proxy guards what is rewritten to another server', async () => {
  const rewrite = () => new Response(null, { headers: { 'x-middleware-rewrite': 'http://api' } });
  const proxy = sessionProxy(testSessions().sessions, csrfProtection(rewrite));
  const post = async (origin) => {
    const request = new Request('http://localhost/', { method: 'POST', headers: { origin } });
    const { status, headers } = await proxy(request);
    return [status, headers.has('x-middleware-rewrite')];
  };
  expect(await post('http://localhost')).toEqual([200, true]);
  expect(await post('https://other.example')).toEqual([403, false]);
});

test('a logout takes only its own cookie from the page', async () => {
  const { sessions, seed } = testSessions();
  const proxy = sessionProxy(sessions, async (request) => (await getSession(request)).logout());
  await visit(proxy, `theme=dark; ${await seed()}`);
  expect(render.headers.get('cookie')).toBe('theme=dark');
});

test("under flash: 'next-request', the render uses a message up and not the proxy", async () => {
  const { sessions, seed } = testSessions({ flash: 'next-request' });
  const cookie = await seed(saved);
  const proxy = sessionProxy(sessions, (request) => getSession(request).then(() => {}));
  await visit(proxy, cookie, '/favicon.ico');
  for (const expected of [['Saved'], []]) {
    await visit(proxy, cookie);
    expect((await readSession(sessions)).flash.peek('info')).toEqual(expected);
  }
});

test('takeFlash gives a whole render the same messages, of one type and segment', async () => {
  const { sessions, seed, stored } = testSessions();
  const cookie = await seed((session) => {
    saved(session);
    saved(session.segment('admin'));
    session.flash.add('error', 'Failed');
  });
  await visit(sessionProxy(sessions), cookie);
  const taken = [takeFlash(sessions, 'info'), takeFlash(sessions, 'info')];
  expect(await Promise.all(taken)).toEqual([['Saved'], ['Saved']]);
  expect((await stored(cookie)).flash.keys()).toEqual(['error']);
  expect(await takeFlash(sessions, 'info', { segment: 'admin' })).toEqual(['Saved']);
  expect((await stored(cookie)).segment('admin').flash.keys()).toEqual([]);
});

test('a message that cannot be removed is shown, and stays', async () => {
  const { sessions, seed, stored, control } = testSessions();
  sessions.on('error', () => {});
  const cookie = await seed(saved);
  await visit(sessionProxy(sessions), cookie);
  control.beforeWrite = refuse;
  expect(await takeFlash(sessions, 'info')).toEqual(['Saved']);
  expect((await stored(cookie)).flash.peek('info')).toEqual(['Saved']);
});

test("takeFlash within a handler is part of that handler's commit", async () => {
  const { sessions, seed, stored } = testSessions();
  const cookie = await seed(saved);
  const proxy = sessionProxy(sessions, async () =>
    Response.json(await takeFlash(sessions, 'info')),
  );
  expect(await (await visit(proxy, cookie)).json()).toEqual(['Saved']);
  expect((await stored(cookie)).flash.keys()).toEqual([]);
});

test("without a proxy, any route handler answers the library's own endpoints", async () => {
  const handler = withSessions(withEndpoint(testSessions().sessions), refuse);
  const request = Object.assign(new Request('http://localhost/own'), { socket: {} });
  expect(await (await handler(request)).json()).toEqual({ own: true });
});

test('a render that no proxy precedes can refresh a model, and cannot change the result', async () => {
  const { sessions, seed, stored } = testSessions();
  const cookie = await seed();
  render.headers = new Headers({ cookie });
  render.jar = { getAll: () => [], set: refuse, delete: refuse };
  const session = await readSession(sessions);
  const cart = await session.refresh(Cart, {
    when: () => true,
    run: ({ items }) => items.push('new'),
  });
  expect(() => cart.items.push('render')).toThrow(/read-only/);
  expect((await stored(cookie)).get(Cart).items).toEqual(['seed', 'new']);
});
