// A file of its own, since @hono/node-server replaces the global Request and Response.
import { getRequestListener } from '@hono/node-server';
import { getSession, withSessions } from 'session-models/fetch';
import { expect, test } from 'vitest';
import { onFetch } from './frameworks/fetch.ts';
import { onHono } from './frameworks/hono.ts';
import { Cart, serve, testSessions } from './suite/harness.ts';
import { adapterSuite } from './suite/index.ts';

adapterSuite('Hono on @hono/node-server', onHono(getRequestListener));
adapterSuite('fetch on @hono/node-server', onFetch(getRequestListener));

const add = async (request) => void (await getSession(request)).get(Cart).items.push('new');

async function start(handler) {
  const kit = testSessions();
  return { ...kit, ...(await serve(getRequestListener(withSessions(kit.sessions, handler)))) };
}

test("the server's light Request and Response are never made whole", async () => {
  const seen = [];
  const app = await start(async (request) => {
    await add(request);
    seen.push(request, new Response('ok', { headers: { 'Content-Type': 'text/html' } }));
    return seen[1];
  });
  const { headers } = await app.send();
  expect(headers).toMatchObject({ 'content-length': '2', 'content-type': 'text/html' });
  const fields = seen.map((object) =>
    Object.getOwnPropertySymbols(object).map((key) => key.description),
  );
  expect(fields).toEqual([['incomingKey', 'urlKey', 'session-models.scope'], ['cache']]);
});

test.each([
  ['an object', { 'Set-Cookie': 'a=1', Vary: 'Origin' }],
  ['an object with a number', { 'Set-Cookie': 'a=1', Vary: 'Origin', Age: 0 }],
  ['Headers', new Headers({ 'Set-Cookie': 'a=1', Vary: 'Origin' })],
])(
  "a shared Response whose headers are %s never carries one user's cookie to another",
  async (_name, headers) => {
    let shared;
    const app = await start((request) =>
      add(request).then(() => (shared ??= new Response('ok', { headers }))),
    );
    const [first, second] = [await app.send(), await app.send()];
    expect(second.cookies).toEqual(['a=1', expect.stringContaining(second.cookie)]);
    expect(second.cookie).not.toBe(first.cookie);
    expect(second.headers.vary).toBe('Origin, Cookie');
  },
);

test("a change to the request's headers is honoured", async () => {
  const app = await start(async (request) => {
    request.headers.set('cookie', cookie);
    return Response.json((await getSession(request)).get(Cart).items);
  });
  const cookie = await app.seed();
  expect((await app.send()).text).toBe('["seed"]');
});

test("a thrown redirect of the runtime's own class commits", async () => {
  const app = await start(async (request) => {
    await add(request);
    throw Response.redirect('https://shop.example/login');
  });
  const { status, cookie } = await app.send();
  expect([status, await app.items(cookie)]).toEqual([302, ['new']]);
});
