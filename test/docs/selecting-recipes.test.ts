// The recipes that reach sessions without their token.
import express from 'express';
import { createSessions, memoryStore } from 'session-models';
import { csrfProtection, getSession, sessionMiddleware } from 'session-models/express';
import { testClient, testSession } from 'session-models/testing';
import { describe, expect, test } from 'vitest';
import { importRecipe } from './import-recipe.ts';
import { checkpoint, loggedIn, serve, userOf } from './visitors.ts';

describe('a change of role', () => {
  async function setUp() {
    const { Access, changeRole, logIn } = await importRecipe('changing-a-role', 'roles.ts');
    const sessions = createSessions({ store: memoryStore() });
    const grants = { ada: { role: 'admin', version: 1 }, bob: { role: 'admin', version: 1 } };
    /** Each holds up the database's next answer. */
    const delays: (() => Promise<void>)[] = [];
    const answer = async (grant) => {
      await delays.shift()?.();
      return grant;
    };
    const roles = {
      read: (user) => answer(grants[user]),
      write: (user, role) => answer((grants[user] = { role, version: grants[user].version + 1 })),
    };
    const app = express().use(sessionMiddleware(sessions));
    app.post('/:user', async (req, res) => {
      await logIn(await getSession(req), roles, req.params.user);
      res.end();
    });
    const server = await serve(app);
    return {
      delays,
      change: (role: string) => changeRole(sessions, roles, 'ada', role),
      roleOf: async (client) => (await client.session()).get(Access).role,
      device: async (user: string) => {
        const client = testClient(server, { sessions });
        expect((await client.post(`/${user}`)).status).toBe(200);
        return client;
      },
    };
  }

  test("reaches each of that user's devices", async () => {
    const { change, roleOf, device } = await setUp();
    const devices = await Promise.all(['ada', 'ada', 'bob'].map(device));
    await change('viewer');
    expect(await Promise.all(devices.map(roleOf))).toEqual(['viewer', 'viewer', 'admin']);
  });

  test('reaches a login that has read the old role', async () => {
    const { delays, change, roleOf, device } = await setUp();
    const reading = checkpoint();
    delays.push(reading.wait);
    const login = device('ada');
    await reading.reached;
    await change('viewer');
    reading.release();
    expect(await roleOf(await login)).toBe('viewer');
  });

  test('is not undone by an earlier change that finishes later', async () => {
    const { delays, change, roleOf, device } = await setUp();
    const client = await device('ada');
    const writing = checkpoint();
    delays.push(writing.wait);
    const earlier = change('owner');
    await change('viewer');
    writing.release();
    await earlier;
    expect(await roleOf(client)).toBe('viewer');
  });
});

test('suspending a tenant ends its sessions and its logins under way, and no others', async () => {
  const { logIn } = await importRecipe('tenants', 'tenants.ts');
  const { suspend } = await importRecipe('tenants', 'suspend.ts');
  const sessions = createSessions({ store: memoryStore() });
  const suspended = new Set();
  const checked = checkpoint();
  const app = express().use(sessionMiddleware(sessions));
  app.post('/:tenant/:user', async ({ params }, res) => {
    if (suspended.has(params.tenant)) return res.sendStatus(403);
    if (params.user === 'slow') await checked.wait();
    logIn(await getSession(res.req), params.tenant, params.user);
    res.end();
  });
  const server = await serve(app);
  const clients = Array.from({ length: 4 }, () => testClient(server, { sessions }));
  await Promise.all(['/acme/1', '/acme/2', '/globex/1'].map((path, at) => clients[at].post(path)));
  const slow = clients[3].post('/acme/slow');
  await checked.reached;

  expect(await suspend(sessions, 'acme', async (tenant) => void suspended.add(tenant))).toBe(2);
  checked.release();
  expect((await slow).status).toBe(409);
  const users = await Promise.all(clients.map(userOf));
  expect(users).toEqual([undefined, undefined, '["globex","1"]', undefined]);
});

describe("an operator's page", () => {
  const OWN = { 'sec-fetch-site': 'same-origin' };

  async function setUp() {
    const { operatorRoutes } = await importRecipe('operators-page', 'operator.ts');
    const sessions = createSessions({ store: memoryStore() });
    const requireOperator = async (req, res, next) =>
      (await getSession(req)).userId === 'sam' ? next() : res.sendStatus(403);
    const app = express().use(sessionMiddleware(sessions), csrfProtection());
    app.use(operatorRoutes(sessions, requireOperator));
    app.post('/login', async (req, res) => res.send((await getSession(req)).login('ada')));
    const server = await serve(app);
    const operator = await loggedIn(server, sessions, 'sam', OWN);
    const page = async (query = '') => (await operator.get(`/operator${query}`)).text();
    return { sessions, server, operator, page };
  }
  const idsIn = (page: string) =>
    [...page.matchAll(/name="id" value="(.+?)"/g)].map(([, id]) => id);

  test('shows who is logged in, as text, and ends the one chosen', async () => {
    const { sessions, server, operator, page } = await setUp();
    const phone = testClient(server, { sessions, headers: { 'user-agent': '<script>' } });
    await phone.post('/login');
    const laptop = await loggedIn(server, sessions, 'ada');
    await testSession({ sessions, values: { cart: 'tea' } });

    expect(idsIn(await page())).toHaveLength(3);
    expect(await page()).toContain('&#60;script&#62;');
    expect(await page('?user="><script>')).not.toContain('<script>');
    const ids = [(await phone.session()).id, (await laptop.session()).id];
    expect(new Set(idsIn(await page('?user=ada')))).toEqual(new Set(ids));

    await operator.post('/operator', { form: { id: ids[0] } });
    expect([await userOf(phone), await userOf(laptop)]).toEqual([undefined, 'ada']);
  });

  test('is for operators alone, and takes a bad id calmly', async () => {
    const { sessions, server, operator, page } = await setUp();
    const user = await loggedIn(server, sessions, 'ada', OWN);
    const form = { id: (await operator.session()).id };
    expect((await user.get('/operator')).status).toBe(403);
    expect((await user.post('/operator', { form })).status).toBe(403);
    expect((await operator.post('/operator')).status).toBe(400);
    for (const id of ['', 'nonsense']) {
      expect((await operator.post('/operator', { form: { id } })).status).toBe(200);
    }
    expect(idsIn(await page())).toHaveLength(2);
  });

  test('stops at 200 rows', async () => {
    const { sessions, page } = await setUp();
    for (let userId = 1; userId <= 200; userId++) await testSession({ sessions, userId });
    expect(idsIn(await page())).toHaveLength(200);
  });
});
