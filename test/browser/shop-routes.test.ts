import Database from 'libsql';
import { createSessions, memoryStore } from 'session-models';
import { testClient, testServer, testSession, type TestServer } from 'session-models/testing';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { Accounts } from '../../examples/shop/accounts.ts';
import { createApp } from '../../examples/shop/app.ts';
import { Cart } from '../../examples/shop/cart.ts';
import { UserService } from '../../examples/shop/user-service.ts';

const db = new Database(':memory:');
const accounts = new Accounts(db);
const sessions = createSessions({ store: memoryStore() });
let server: TestServer;

beforeAll(async () => {
  await accounts.add('demo', 'one password');
  await accounts.add('tester', 'one password');
  server = await testServer(createApp(sessions, accounts));
});
afterAll(() => server.close());

async function visitor(seed?: object) {
  const client = testClient(server, { sessions, headers: { origin: server.url } });
  await client.seed(seed);
  return client;
}

test('one password gives each account another hash, and is not stored', () => {
  const rows = db.prepare('SELECT * FROM accounts').all() as { hash: string }[];
  expect(new Set(rows.map(({ hash }) => hash)).size).toBe(2);
  expect(JSON.stringify(rows)).not.toContain('one password');
});

test('UserService logs in only with the right password, and needs no server', async () => {
  const users = new UserService(await testSession(), accounts);
  expect(await users.login('demo', 'another', false)).toBeUndefined();
  expect(await users.login('nobody', 'one password', false)).toBeUndefined();
  expect(users.current()).toBeUndefined();
  await users.login('demo', 'one password', false);
  expect(users.current()?.name).toBe('demo');
  users.logout();
  expect(users.current()).toBeUndefined();
});

test('parallel additions of one product all count', async () => {
  const client = await visitor();
  await Promise.all(Array.from({ length: 20 }, () => client.post('/cart/ink')));
  expect((await client.session()).get(Cart).count()).toBe(20);
});

test("a client that sends no origin needs the form's token, also with a stale cookie", async () => {
  const client = testClient(server, { sessions });
  await client.seed();
  await sessions.revoke((await client.session()).id);
  expect((await client.post('/cart/ink')).status).toBe(403);
  const [, _csrf] = /name="_csrf" value="([^"]+)"/.exec(await (await client.get('/')).text())!;
  expect((await client.post('/cart/ink', { form: { _csrf } })).status).toBe(200);
  expect((await client.session()).get(Cart).count()).toBe(1);
});

test("neither another user nor a stranger can revoke a user's device", async () => {
  const owner = await visitor({ userId: 1 });
  const path = `/devices/${(await owner.session()).id}/revoke`;
  const other = await visitor({ userId: 2 });
  expect(await (await other.post(path)).text()).toContain('not logged in to your account');
  expect(await (await (await visitor()).post(path)).text()).toContain('Log in to see your devices');
  expect((await owner.session()).userId).toBe('1');
  expect(await (await owner.post(path)).text()).toContain('You are logged out.');
});

test('an unknown product is a 404, and a malformed login is only refused', async () => {
  const client = await visitor();
  expect((await client.post('/cart/constructor')).status).toBe(404);
  expect((await client.post('/login')).status).toBe(422);
  expect((await client.post('/login', { form: { name: ['demo', 'demo'] } })).status).toBe(422);
  expect((await client.post('/login', { form: { name: 'demo\0' } })).status).toBe(422);
});
