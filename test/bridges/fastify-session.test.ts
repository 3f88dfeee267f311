import Fastify from 'fastify';
import { createSessions, memoryStore } from 'session-models';
import { fastifySession } from 'session-models/fastify-session';
import { describe, expect, test } from 'vitest';
import { call, type Handler } from './express-session/app.ts';
import { DAY, faultyStore, HOUR } from './express-session/harness.ts';
import { FASTIFY, onBoth, onBridge } from './sites.ts';

const data = ({ session: { cookie: _cookie, ...rest } }) => rest;
const fill = (request) => void Object.assign(request.session, { a: 1, b: { c: [2] } });
const hours = ({ session: { cookie } }) => cookie.maxAge && Math.round(cookie.maxAge / HOUR);
const verify = (request, reply) =>
  new Promise((resolve) => {
    const refusing = { send: (error) => resolve(error.code) };
    request.server.csrfProtection(request, Object.assign(Object.create(reply), refusing), () =>
      resolve('accepted'),
    );
  });

const FLOWS: [string, Handler[], unknown[]][] = [
  [
    'properties, get and set',
    [
      fill,
      ({ session }) => (session.get('b').c.push(3), session.set('d', 4), delete session.a),
      data,
    ],
    [undefined, true, { b: { c: [2, 3] }, d: 4 }],
  ],
  [
    'isModified and isSaved',
    [
      fill,
      async ({ session }) => {
        const seen = [session.isModified(), (session.b.c.push(3), session.isModified())];
        seen.push(session.isSaved(), await session.save(), session.isModified());
        return [...seen, session.isSaved()];
      },
    ],
    [undefined, [false, true, false, null, false, true]],
  ],
  [
    'regenerate',
    [
      fill,
      async (request) => {
        const { sessionId } = request.session;
        await request.session.regenerate();
        return [sessionId === request.session.sessionId, data(request)];
      },
      data,
    ],
    [undefined, [false, {}], {}],
  ],
  [
    'regenerate with keys to keep, by promise and by callback',
    [
      fill,
      (request) => request.session.regenerate(['a', 'b', 'absent']),
      (request) => call(request.session, 'regenerate', ['b']),
      data,
      (request) => call(request.session, 'regenerate'),
      data,
    ],
    [undefined, undefined, undefined, { b: { c: [2] } }, undefined, {}],
  ],
  [
    'destroy',
    [
      fill,
      async (request) => (await request.session.destroy(), request.session),
      fill,
      async (request) => (await call(request.session, 'destroy'), request.session),
      data,
    ],
    [undefined, null, undefined, null, {}],
  ],
  [
    'reload',
    [
      fill,
      async (request) => {
        request.session.unsaved = 1;
        await request.session.reload();
        return [data(request), request.session.isModified()];
      },
    ],
    [undefined, [{ a: 1, b: { c: [2] } }, false]],
  ],
  [
    'options and cookie',
    [
      (request) => (fill(request), request.session.options({ maxAge: 3 * HOUR }), hours(request)),
      (request) => (request.session.touch(), request.session.cookie.originalMaxAge),
      (request) => ((request.session.cookie.maxAge = 5 * HOUR), hours(request)),
      (request) => (request.session.options({}), hours(request)),
    ],
    [3, 3 * HOUR, 5, 5],
  ],
  [
    'a lifetime that is set before a login',
    [
      (request) => (request.session.options({ maxAge: 90 * DAY }), request.logIn('ann')),
      (request) => request.session.cookie.originalMaxAge,
    ],
    [undefined, 90 * DAY],
  ],
  [
    '@fastify/passport',
    [
      fill,
      (request) => request.logIn('ann', { keepSessionInfo: true }),
      data,
      (request) => request.logIn({ id: 'bob' }),
      (request) => [request.user, data(request)],
      (request) => request.logOut(),
      (request) => [request.isAuthenticated(), data(request)],
    ],
    [
      undefined,
      undefined,
      { a: 1, b: { c: [2] }, passport: 'ann' },
      undefined,
      [{ id: 'bob' }, { passport: { id: 'bob' } }],
      undefined,
      [false, {}],
    ],
  ],
  [
    '@fastify/flash',
    [
      (request) => [request.flash('info', 'Hi %s', 'there'), request.flash('error', ['a', 'a'])],
      (_request, reply) => reply.flash('info'),
      (_request, reply) => reply.flash(),
      (_request, reply) => reply.flash(),
    ],
    [[1, 2], ['Hi there'], { error: ['a', 'a'] }, {}],
  ],
  [
    '@fastify/csrf-protection',
    [
      verify,
      (request, reply) => void (request.session.token = reply.generateCsrf()),
      verify,
      (request, reply) => (
        (request.headers['csrf-token'] = request.session.token),
        verify(request, reply)
      ),
    ],
    ['FST_CSRF_MISSING_SECRET', undefined, 'FST_CSRF_INVALID_TOKEN', 'accepted'],
  ],
];

test.each(FLOWS)('the library and the bridge agree on %s', async (_name, handlers, results) => {
  expect(await onBoth(FASTIFY, handlers)).toEqual({ library: results, bridge: results });
});

describe('where the guide says that they differ', () => {
  test('the signed id, the store and the attributes of the cookie are absent', async () => {
    const look = ({ session, sessionStore, server }) =>
      [session.encryptedSessionId, sessionStore, server.decryptSession, session.cookie.path].map(
        Boolean,
      );
    expect(await onBoth(FASTIFY, [look])).toEqual({
      library: [Array(4).fill(true)],
      bridge: [Array(4).fill(false)],
    });
  });

  test('reload refills the same object', async () => {
    const reload = async (request) => {
      const before = request.session;
      await before.reload();
      return before === request.session;
    };
    const { library, bridge } = await onBoth(FASTIFY, [fill, reload]);
    expect([library[1], bridge[1]]).toEqual([false, true]);
  });
});

test('the id is the one that the next request has, and save keeps an empty session', async () => {
  const { browser, sessions } = await onBridge(FASTIFY);
  const id = (request) => request.session.sessionId;
  expect(await browser.send(id)).toMatchObject({ set: [] });
  const saved = await browser.run(async (request) => (await request.session.save(), id(request)));
  expect(await browser.run(id)).toBe(saved);
  const loggedIn = await browser.run(async (request) => (await request.logIn('ann'), id(request)));
  expect(await sessions.list('ann')).toMatchObject([{ id: loggedIn }]);
});

test('options sets a date, or makes the cookie end with the browser', async () => {
  const { browser, clock } = await onBridge(FASTIFY);
  const expires = new Date(clock.now + HOUR);
  const options = (given) => (request) => (fill(request), request.session.options(given));
  expect((await browser.send(options({ maxAge: null }))).set[0]).not.toContain('Max-Age');
  expect((await browser.send(options({ expires }))).set[0]).toContain('Max-Age=3600');
  await browser.run(options({ maxAge: -1 }));
  expect(browser.cookies.size).toBe(0);
});

test('a store that fails is a 503, on open or on commit', async () => {
  const { store, down } = faultyStore();
  const { browser } = await onBridge(FASTIFY, {}, { store });
  await browser.run(fill);
  down.add('replace');
  expect((await browser.send((request) => (request.session.a = 2))).status).toBe(503);
  down.add('read');
  expect((await browser.send(data)).status).toBe(503);
});

test("it stands in for the plugin, may be registered twice, and keeps to the cookie's path", async () => {
  const plugin = fastifySession(createSessions({ store: memoryStore(), cookie: { path: '/in' } }));
  const app = Fastify().register(plugin).register(plugin);
  app.get('/*', async (request: any) => ((request.session.a = 1), typeof request.session.save));
  const [inside, outside] = [await app.inject('/in'), await app.inject('/out')];
  expect([inside.body, inside.cookies.length]).toEqual(['function', 1]);
  expect([outside.body, outside.cookies.length]).toEqual(['undefined', 0]);
  expect(app.hasPlugin('@fastify/session')).toBe(true);
});
