// The recipes that need neither a browser (test/browser) nor a process of their own (test/recipes).
import { EventEmitter, once } from 'node:events';
import express from 'express';
import { createSessions, memoryStore } from 'session-models';
import { getSession, sessionMiddleware } from 'session-models/express';
import { withSessions, getSession as getFetchSession } from 'session-models/fetch';
import { testClient, testClock } from 'session-models/testing';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { importRecipe } from './import-recipe.ts';
import { loggedIn, serve, userOf } from './visitors.ts';

test('a password change leaves only this browser, even against a login that is under way', async () => {
  const { passwordRoutes } = await importRecipe('password-change', 'password.ts');
  const sessions = createSessions({ store: memoryStore() });
  let password = 'old';
  const accounts = {
    verify: async (_user: string, given: string) => given === password,
    setPassword: async (_user: string, next: string) => void (password = next),
  };
  const steps = new EventEmitter();
  const app = express().use(sessionMiddleware(sessions), passwordRoutes(sessions, accounts));
  app.post('/slow-login', async (req, res) => {
    const passed = await accounts.verify('ada', 'old');
    steps.emit('checked');
    await once(steps, 'changed');
    if (passed) (await getSession(req)).login('ada');
    res.end();
  });
  const server = await serve(app);
  const [own, other] = [
    await loggedIn(server, sessions, 'ada'),
    await loggedIn(server, sessions, 'ada'),
  ];
  const copy = own.clone();
  const change = async (current: string) =>
    (await own.post('/password', { form: { current, next: 'new' } })).status;

  expect(await change('wrong')).toBe(403);
  expect(await userOf(other)).toBe('ada');

  const login = testClient(server).post('/slow-login');
  await once(steps, 'checked');
  expect(await change('old')).toBe(204);
  steps.emit('changed');

  expect((await login).status).toBe(409);
  expect(await Promise.all([own, other, copy].map(userOf))).toEqual(['ada', undefined, undefined]);
  expect(await sessions.list('ada')).toHaveLength(1);
});

test("acting as a user needs permission throughout, and leaves that user's sessions alone", async () => {
  const { actingRoutes, currentUser } = await importRecipe('acting-as-a-user', 'acting.ts');
  const sessions = createSessions({ store: memoryStore(), maxPerUser: 1 });
  const staffIds = new Set(['sam']);
  const mayActAs = async (id: string) => staffIds.has(id);
  const server = await serve(express().use(sessionMiddleware(sessions), actingRoutes(mayActAs)));
  const [customer, staff] = [
    await loggedIn(server, sessions, 'ada'),
    await loggedIn(server, sessions, 'sam'),
  ];
  const shown = async (client) => currentUser(await client.session(), mayActAs);
  const devices = await sessions.list('ada');

  await staff.post('/act-as/ada');
  expect([await shown(staff), await userOf(staff)]).toEqual(['ada', 'sam']);
  expect(await sessions.list('ada')).toEqual(devices);
  expect((await customer.post('/act-as/sam')).status).toBe(403);

  await staff.post('/stop-acting');
  expect(await shown(staff)).toBe('sam');

  await staff.post('/act-as/ada');
  staffIds.clear();
  expect(await shown(staff)).toBe('sam');
});

test("tenants share neither a token nor a user's id", async () => {
  const tenants = await importRecipe('tenants', 'tenants.ts');
  const tenantOf = (host) => host.split('.')[0];
  const sessions = tenants.tenantSessions(memoryStore(), tenantOf);
  const app = withSessions(sessions, async (request) => {
    const session = await getFetchSession(request);
    const tenant = tenantOf(request.headers.get('host'));
    if (request.method === 'POST') tenants.logIn(session, tenant, '42');
    return new Response(tenants.userOf(session) ?? 'nobody');
  });
  const [acme, globex] = ['acme.test', 'globex.test'].map((host) =>
    testClient(app, { url: `https://${host}`, headers: { host } }),
  );
  const who = async (client, headers = {}) => (await client.get('/', { headers })).text();
  await acme.post('/');
  await globex.post('/');

  await sessions.revokeUser(tenants.qualified('globex', '42'));
  expect([await who(acme), await who(globex)]).toEqual(['42', 'nobody']);
  expect(await who(globex, { cookie: acme.cookies.header() })).toBe('nobody');
});

describe('changing the cookie', () => {
  async function visit(path: string, cookiesFor: (token: string) => string) {
    const { app, sessions } = await importRecipe('changing-the-cookie', 'app.ts');
    app.get('/who', async (req, res) => res.send((await getSession(req)).userId ?? 'nobody'));
    app.get('/logout', async (req, res) => res.send((await getSession(req)).logout()));
    const session = await sessions.open({ token: undefined });
    session.login('ada');
    const [, token] = new Map<string, string>(await sessions.commit(session))
      .get('set-cookie')!
      .split(/[=;]/);

    const server = await serve(app);
    const response = await fetch(server.url + path, { headers: { cookie: cookiesFor(token) } });
    // This jar is a browser's on the recipe's domain.
    const { cookies } = testClient('https://www.example.com');
    for (const one of cookiesFor(token).split('; ')) {
      cookies.set(
        `${one}; Secure; Path=/${one.startsWith('__Host') ? '' : '; Domain=example.com'}`,
      );
    }
    for (const header of response.headers.getSetCookie()) cookies.set(header);
    return { token, response, cookies };
  }

  test('keeps the login, and leaves no old cookie for a revert to find', async () => {
    const { token, response, cookies } = await visit('/who', (old) => `__Host-session=${old}`);
    expect(await response.text()).toBe('ada');
    expect(response.headers.get('cache-control')).toBe('no-store');
    expect(cookies.header()).toBe(`__Secure-session=${token}`);
    expect(cookies.header('https://shop.example.com')).toBe(`__Secure-session=${token}`);
  });

  test('lets a logout in the same request remove both cookies', async () => {
    const { cookies } = await visit('/logout', (old) => `__Host-session=${old}`);
    expect(cookies.all()).toEqual([]);
  });

  test('leaves a moved session its old timeouts, until its next login', async () => {
    // One process with both cookies is warned of the store that they share.
    const warn = vi.spyOn(console, 'warn').mockReturnValue();
    onTestFinished(() => warn.mockRestore());
    const { now } = testClock();
    const store = memoryStore();
    const before = createSessions({ store, now, idleTimeout: '2h' });
    const after = createSessions({
      store,
      now,
      idleTimeout: '1h',
      cookie: { domain: 'example.com' },
    });
    const commit = async (sessions, session) =>
      new Map<string, string>(await sessions.commit(session)).get('set-cookie')?.split(/[=;]/)[1];
    const hoursLeft = async () => ((await after.list('ada'))[0].expiresAt - now()) / 3_600_000;
    const first = await before.open({ token: undefined });
    first.login('ada');
    const token = await commit(before, first);

    const writing = await after.open({ token });
    writing.values.set('theme', 'dark');
    await commit(after, writing);
    expect(await hoursLeft()).toBe(2);

    const again = await after.open({ token });
    again.login('ada');
    await commit(after, again);
    expect(await hoursLeft()).toBe(1);
  });

  test('does not displace a new cookie', async () => {
    const { token, response, cookies } = await visit(
      '/who',
      (current) => `__Host-session=stale; __Secure-session=${current}`,
    );
    expect(await response.text()).toBe('ada');
    expect(cookies.header()).toBe(`__Secure-session=${token}`);
  });
});
