import assert from 'node:assert/strict';
import { test } from 'node:test';
import { memoryStore } from 'session-models';
import { storeContract, testClient, testServer, testSession } from 'session-models/testing';
import { Cart, cartApp, cartOf } from './app.ts';

await test('a seeded session holds its cart', async () => {
  const session = await testSession({ models: [cartOf('tea')] });
  assert.deepEqual(session.get(Cart).items, ['tea']);
});

await test('a client of a server is logged in until the clock moves', async () => {
  const app = cartApp({ idleTimeout: '5m' });
  await using server = await testServer(app);
  const client = testClient(server, { sessions: app.sessions });
  await client.post('/login/user');
  assert.equal((await client.session()).userId, 'user');
  app.clock.advance('5m');
  assert.equal((await client.session()).status, 'expired');
});

storeContract(() => memoryStore(), { test });
