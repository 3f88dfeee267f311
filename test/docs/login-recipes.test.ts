import express from 'express';
import { createSessions, memoryStore } from 'session-models';
import { getSession, sessionMiddleware } from 'session-models/express';
import { testClient, testClock } from 'session-models/testing';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { importRecipe } from './import-recipe.ts';
import { checkpoint, loggedIn, serve, userOf } from './visitors.ts';

/** Where a form's answer leads, or else its status. */
async function submit(client, path: string, form = {}) {
  const { headers, status } = await client.post(path, { form, redirect: 'manual' });
  return headers.get('location') ?? status;
}

describe('a second factor', () => {
  async function setUp() {
    const { loginRoutes } = await importRecipe('second-factor', 'two-factors.ts');
    const clock = testClock();
    const sessions = createSessions({ store: memoryStore(), now: clock.now });
    const routes = loginRoutes({
      authenticate: async (name, password) => (password === 'tea' ? name : undefined),
      spendCode: async (_userId, code) => code === '123',
    });
    const server = await serve(express().use(sessionMiddleware(sessions), routes));
    const client = testClient(server, { sessions });
    const givePassword = (password = 'tea') => submit(client, '/login', { name: 'ada', password });
    const giveCode = (code = '123') => submit(client, '/login/code', { code });
    return { clock, sessions, client, givePassword, giveCode };
  }

  test('logs in only after both, and keeps the cart', async () => {
    const { client, givePassword, giveCode } = await setUp();
    await client.seed({ values: { cart: 'tea' } });
    expect([await givePassword('coffee'), await giveCode()]).toEqual([403, '/login']);
    expect([await givePassword(), await giveCode('999')]).toEqual(['/login/code', 403]);
    expect(await userOf(client)).toBeUndefined();

    const halfWay = client.clone();
    expect(await giveCode()).toBe('/');
    expect([await userOf(client), await userOf(halfWay)]).toEqual(['ada', undefined]);
    expect((await client.session()).values.get('cart')).toBe('tea');
  });

  test('starts again after five minutes', async () => {
    const { clock, givePassword, giveCode } = await setUp();
    await givePassword();
    clock.advance('5m');
    expect(await giveCode()).toBe('/login');
    expect([await givePassword(), await giveCode()]).toEqual(['/login/code', '/']);
  });

  test('starts again after a password change between the two', async () => {
    const { sessions, client, givePassword, giveCode } = await setUp();
    await givePassword();
    await sessions.revokeUser('ada', { pendingLogins: true });
    expect(await giveCode()).toBe('/login');
    expect(await sessions.list('ada')).toEqual([]);
    expect([await givePassword(), await giveCode()]).toEqual(['/login/code', '/']);
    expect(await userOf(client)).toBe('ada');
  });
});

describe('confirming a password', () => {
  /** A user who logged in six minutes ago. */
  async function setUp(whileVerifying = async () => {}) {
    const { confirmRoutes, requireRecentProof } = await importRecipe('second-factor', 'confirm.ts');
    const clock = testClock(Date.now() - 6 * 60_000);
    const sessions = createSessions({ store: memoryStore(), now: clock.now });
    const verify = (_userId, password) => whileVerifying().then(() => password === 'tea');
    const app = express().use(sessionMiddleware(sessions), confirmRoutes(verify));
    app.post('/delete', requireRecentProof, (_req, res) => res.sendStatus(204));
    const client = await loggedIn(await serve(app), sessions, 'ada');
    clock.advance('6m');
    return { sessions, client };
  }

  test('lets this browser act, and no copy of its cookie', async () => {
    const { client } = await setUp();
    const copy = client.clone();
    expect(await submit(client, '/confirm', { password: 'coffee' })).toBe(403);
    expect(await submit(client, '/delete')).toBe('/confirm');
    await submit(client, '/confirm', { password: 'tea' });
    expect([await submit(client, '/delete'), await submit(copy, '/delete')]).toEqual([
      204,
      '/login',
    ]);
  });

  test('does not bring back a session that is revoked meanwhile', async () => {
    const verifying = checkpoint();
    const { sessions, client } = await setUp(verifying.wait);
    const answer = submit(client, '/confirm', { password: 'tea' });
    await verifying.reached;
    await sessions.revokeUser('ada');
    verifying.release();
    expect(await answer).toBe(409);
    expect(await sessions.list('ada')).toEqual([]);
  });
});

describe('a cookie and a bearer token', () => {
  async function setUp() {
    vi.useFakeTimers({ toFake: ['Date'] });
    onTestFinished(() => void vi.useRealTimers());
    const { createApp } = await importRecipe('cookie-and-bearer', 'app.ts');
    const { app, sessions } = createApp(memoryStore(), async (body) => body?.name);
    app.post('/note', async (req, res) => {
      (await getSession(req)).values.set('note', 'tea');
      res.sendStatus(204);
    });
    const server = await serve(app);
    const [browser, phone] = [testClient(server), testClient(server)];
    await browser.post('/login', { form: { name: 'ada' } });
    await phone.post('/token', { json: { name: 'ada' } });
    const cookieToken = browser.cookies.header().split('=')[1];
    return { sessions, server, browser, phone, cookieToken };
  }
  const who = async (client, headers = {}) =>
    (await (await client.get('/me', { headers })).json()).user;

  test('serve the same routes, and end together', async () => {
    const { sessions, browser, phone } = await setUp();
    expect([await who(browser), await who(phone)]).toEqual(['ada', 'ada']);
    expect(phone.cookies.all()).toEqual([]);
    expect((await browser.get('/me')).headers.get('vary')).toBe('Authorization, Cookie');
    expect(await sessions.revokeUser('ada')).toBe(2);
    expect([await who(browser), await who(phone)]).toEqual([undefined, undefined]);
  });

  test('never use the cookie without the CSRF check', async () => {
    const { browser, phone } = await setUp();
    const forged = { 'sec-fetch-site': 'cross-site', authorization: 'Basic YTpi' };
    expect((await browser.post('/note', { headers: forged })).status).toBe(403);
    expect(await who(browser, { authorization: 'Bearer wrong' })).toBeUndefined();
    expect((await phone.post('/note')).status).toBe(204);
  });

  test('keep their own timeouts, whichever way the token comes', async () => {
    const { sessions, server, phone, cookieToken } = await setUp();
    const headers = { authorization: `Bearer ${cookieToken}` };
    const asBearer = testClient(server, { headers });
    await asBearer.post('/note');
    expect(await who(asBearer)).toBe('ada');

    vi.setSystemTime(Date.now() + 3 * 3_600_000);
    expect(await sessions.list('ada')).toHaveLength(1);
    expect([await who(asBearer), await who(phone)]).toEqual([undefined, 'ada']);
  });
});
