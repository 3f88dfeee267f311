import { testClient } from 'session-models/testing';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { run } from '../support/packed.ts';
import { start } from '../support/program.ts';
import { freePort } from '../support/server-process.ts';
import { pageApp, TSX } from './page-app.ts';

let folder: string;
beforeAll(async () => void (folder = await pageApp('README')));

test("the guide's own test passes", async () => {
  const output = await run(folder, process.execPath, [...TSX, '--test', 'app.test.ts']);
  expect(output).toMatch(/pass 1$/m);
});

test("the guide's server does what the guide says", async () => {
  const port = await freePort();
  const server = start(folder, process.execPath, [...TSX, 'server.ts'], { PORT: String(port) });
  onTestFinished(server.stop);
  const url = `http://localhost:${port}`;
  const client = testClient(url, { headers: { 'sec-fetch-site': 'same-origin' } });
  const text = async (response: Promise<Response>) => (await response).text();
  const logIn = (password: string) =>
    text(client.post('/login', { form: { name: 'ada', password } }));
  await server.ready(() => client.get('/').then(Boolean, () => false));

  expect(await text(client.post('/cart/%3Cb%3E'))).toContain('Added &#60;b&#62;');
  expect(await text(client.get('/'))).not.toContain('Added');
  await Promise.all([client.post('/cart/tea'), client.post('/cart/tea')]);
  expect(await logIn('coffee')).toContain('Wrong name or password');
  expect(await text(client.get('/account'))).toContain('Please log in');
  expect(await logIn('tea')).toMatch(/Cart: &#60;b&#62;, tea, tea<[^]*Log out/);

  const forged = await client.post('/logout', { headers: { 'sec-fetch-site': 'cross-site' } });
  expect(forged.status).toBe(403);
  expect(await text(client.post('/logout'))).toMatch(/Cart: <[^]*Log in/);
});
