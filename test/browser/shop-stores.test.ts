import { mkdtemp, readdir, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { testClient, testServer } from 'session-models/testing';
import { expect, onTestFinished, test } from 'vitest';
import { installed, startServer } from '../support/servers.ts';
import { startShop } from './shop-process.ts';

const KEPT = '2 × $18.00';

/** Fills a cart and logs in, and gives the cart's page before and after a restart. */
async function cartAcrossRestart(STORE_URL: string) {
  const shop = await startShop({ STORE_URL });
  onTestFinished(shop.stop);
  const client = testClient(shop, { headers: { origin: shop.url, connection: 'close' } });
  await client.post('/cart/mug');
  await client.post('/login', { form: { name: 'demo', password: 'demo-password' } });
  await client.post('/cart/mug');
  expect(await (await client.get('/devices')).text()).toContain('This device');
  expect(await (await client.get('/cart')).text()).toContain(KEPT);
  await shop.restart();
  return { after: await (await client.get('/cart')).text(), files: await readdir(shop.dataDir) };
}

test.for([
  ['sqlite:', 'sessions.db'],
  ['file:', 'sessions'],
])('the shop keeps a cart across a restart on %s', async ([url, file]) => {
  const { after, files } = await cartAcrossRestart(url);
  expect(after).toContain(KEPT);
  expect(files).toContain(file);
});

test.for(['sqlite', 'file'])('a %s: URL may name a path', async (scheme) => {
  const folder = await mkdtemp(join(tmpdir(), 'session-models-shop-'));
  onTestFinished(() => rm(folder, { recursive: true }));
  const { after } = await cartAcrossRestart(`${scheme}://${folder}/my%20sessions`);
  expect(after).toContain(KEPT);
  expect(await readdir(folder)).toContain('my sessions');
});

test('the shop keeps a cart on memory: until it restarts', async () => {
  expect((await cartAcrossRestart('memory:')).after).toContain('Your cart is empty');
});

for (const kind of ['redis', 'postgres', 'mariadb', 'memcached'] as const) {
  test.skipIf(!installed(kind))(`the shop keeps a cart across a restart on ${kind}`, async () => {
    const server = await startServer(kind);
    onTestFinished(() => server.stop());
    const { after, files } = await cartAcrossRestart(server.url);
    expect(after).toContain(KEPT);
    expect(files).toEqual(['shop.db']);
  });
}

test('an unknown kind of store is refused at start-up, with the known ones', async () => {
  await expect(startShop({ STORE_URL: 'mongodb:' })).rejects.toThrow(
    'STORE_URL must start with sqlite:',
  );
});

test('a PORT that is taken is an error', async () => {
  await using taken = await testServer(() => {});
  await expect(startShop({ PORT: new URL(taken.url).port })).rejects.toThrow('EADDRINUSE');
});

test('without PORT, a second shop finds a port of its own', async () => {
  const first = await startShop({ PORT: '' });
  onTestFinished(first.stop);
  const second = await startShop({ PORT: '' });
  onTestFinished(second.stop);
  expect(second.url).toMatch(/^http:\/\/127\.0\.0\.1:\d+$/);
  expect(second.url).not.toBe(first.url);
  expect((await fetch(second.url)).status).toBe(200);
});
