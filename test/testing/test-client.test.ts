import express from 'express';
import { Hono } from 'hono';
import { createSessions, headerTransport, ipAddress, memoryStore, userAgent } from 'session-models';
import { testClient, testClock, testServer } from 'session-models/testing';
import { describe, expect, onTestFinished, test } from 'vitest';
import { Cart, cartApp, cartOf } from './app.ts';

/** Describes the request. `/307/rest` redirects to `/rest` with that status, and sets a cookie. */
async function echo(request: Request) {
  const { pathname, searchParams } = new URL(request.url);
  const [, status, rest] = /^\/(30\d)(.*)/.exec(pathname) ?? [];
  const body = await request.text();
  if (status) {
    const location = searchParams.get('to') ?? rest;
    const headers = { 'set-cookie': `via=${status}; Path=/`, ...(location && { location }) };
    return new Response('moved', { status: Number(status), headers });
  }
  return Response.json({ method: request.method, body, ...Object.fromEntries(request.headers) });
}

const json = async (response: Promise<Response>) => (await response).json() as Promise<any>;

const kinds = {
  'a fetch handler': async (fetch) => fetch,
  async 'a server'(fetch) {
    const server = await testServer({ fetch });
    onTestFinished(server.close);
    return server;
  },
};

describe.for(Object.keys(kinds))('a client of %s', (kind) => {
  const echoClient = async (options?) => testClient(await kinds[kind](echo), options);

  async function setUp(options?, clientOptions?) {
    const app = cartApp(options);
    const target = await kinds[kind](app.fetch);
    return { ...app, client: testClient(target, { sessions: app.sessions, ...clientOptions }) };
  }

  test('keeps the session cookie across redirects, and forgets it at logout', async () => {
    const { client } = await setUp();
    await client.post('/add/tea');
    expect(await json(client.post('/login/user'))).toMatchObject({
      userId: 'user',
      items: ['tea'],
    });
    expect(client.cookies.get('__Host-session')).toMatchObject({ secure: true, httpOnly: true });
    await client.post('/logout');
    expect(client.cookies.all()).toEqual([]);
  });

  test('starts logged in with models, and reads the session back', async () => {
    const { client } = await setUp({ fingerprint: [userAgent(), ipAddress()] });
    await client.seed({ userId: 'user', models: [cartOf('tea')] });
    expect(await json(client.post('/add/mug'))).toMatchObject({ userId: 'user' });
    expect((await client.session()).get(Cart).items).toEqual(['tea', 'mug']);
  });

  test('does not extend the session by reading it back', async () => {
    const { client, clock } = await setUp({ idleTimeout: '10m' });
    await client.seed();
    clock.advance('9m');
    expect((await client.session()).status).toBe('active');
    clock.advance('1m');
    expect((await client.session()).status).toBe('expired');
  });

  test('has clones that keep the cookie which it gives up', async () => {
    const { client } = await setUp();
    await client.post('/add/tea');
    const stale = client.clone();
    await client.post('/login/user');
    expect(await json(stale.get('/'))).toEqual({ status: 'replaced', items: [] });
  });

  test('carries the token of the header transport, until it is told to forget it', async () => {
    const transport = headerTransport({ responseHeader: 'x-token' });
    const { client } = await setUp({ transport }, { tokenHeader: 'x-token' });
    await client.seed({ models: [cartOf('tea')] });
    await client.post('/login/user');
    expect(await json(client.clone().get('/'))).toMatchObject({ userId: 'user', items: ['tea'] });
    expect((await client.session()).userId).toBe('user');
    const headers = { authorization: 'Bearer other' };
    expect(await json(client.get('/', { headers }))).toMatchObject({ status: 'unknown' });
    expect(await json(client.post('/logout'))).toMatchObject({ status: 'new' });
  });

  test('sends forms, JSON, streams and whole Requests', async () => {
    const { post, fetch, get } = await echoClient();
    expect(await json(post('/', { form: { a: 'b c', n: [1, 2] } }))).toMatchObject({
      body: 'a=b+c&n=1&n=2',
      'content-type': expect.stringContaining('application/x-www-form-urlencoded'),
    });
    expect(await json(post('/', { json: null }))).toMatchObject({
      body: 'null',
      'content-type': 'application/json',
    });
    expect((await json(post('/', { body: new Blob(['text']).stream() }))).body).toBe('text');
    const request = new Request((await get('/')).url, { method: 'PUT', body: 'text' });
    expect(await json(fetch(request))).toMatchObject({ method: 'PUT', body: 'text' });
  });

  test("lets a request's headers replace its defaults and its cookies", async () => {
    const client = await echoClient({ headers: { 'x-a': 'default', 'x-b': 'default' } });
    client.cookies.set('jar=1');
    const seen = await json(client.get('/', { headers: { 'x-b': 'own', cookie: 'own=1' } }));
    expect(seen).toMatchObject({ 'x-a': 'default', 'x-b': 'own', cookie: 'own=1' });
  });

  test('neither sends nor keeps cookies when credentials are omitted', async () => {
    const client = await echoClient();
    client.cookies.set('jar=1');
    expect(await json(client.get('/302/', { credentials: 'omit' }))).not.toHaveProperty('cookie');
    expect(client.cookies.header()).toBe('jar=1');
  });

  test.for([
    [301, 'POST', 'GET'],
    [302, 'POST', 'GET'],
    [302, 'PUT', 'PUT'],
    [303, 'PUT', 'GET'],
    [307, 'POST', 'POST'],
    [308, 'POST', 'POST'],
  ] as const)('follows a %i to a %s with a %s', async ([status, method, next]) => {
    const client = await echoClient();
    const response = await client.fetch(`/${status}/end`, { method, body: 'text' });
    expect([response.redirected, new URL(response.url).pathname]).toEqual([true, '/end']);
    const seen: any = await response.json();
    const body = next === 'GET' ? '' : 'text';
    expect(seen).toMatchObject({ method: next, body, cookie: `via=${status}` });
    expect('content-type' in seen).toBe(next !== 'GET');
  });

  test('returns a redirect when asked to, or when it leads elsewhere or nowhere', async () => {
    const client = await echoClient();
    await using other = await testServer({ fetch: echo });
    const manual = await client.get('/302/end', { redirect: 'manual' });
    expect([manual.status, manual.redirected, client.cookies.header()]).toEqual([
      302,
      false,
      'via=302',
    ]);
    expect((await client.get(`/302?to=${other.url}`)).status).toBe(302);
    expect((await client.get('/302')).status).toBe(302);
    expect((await client.get('/300/end')).status).toBe(300);
  });

  test('gives up after twenty redirects, or at the first when they are errors', async () => {
    const client = await echoClient();
    expect((await client.get(`${'/302'.repeat(20)}/`)).status).toBe(200);
    await expect(client.get(`${'/302'.repeat(21)}/`)).rejects.toThrow('more than 20 times');
    await expect(client.get('/302/', { redirect: 'error' })).rejects.toThrow('redirected to');
  });

  test('rejects a request that was aborted', async () => {
    const client = await echoClient();
    await expect(client.get('/', { signal: AbortSignal.abort() })).rejects.toThrow('aborted');
  });
});

test('a client takes a URL as text or as an object, and an app with a fetch method', async () => {
  const app = new Hono().get('/a/b', (context) => context.text('hello'));
  await using server = await testServer(app);
  for (const client of [
    testClient(`${server.url}/a/`),
    testClient(new URL('/a/', server.url)),
    testClient(app, { url: 'https://shop.example/a/' }),
  ]) {
    expect(await (await client.get('b')).text()).toBe('hello');
  }
});

test('a Bearer token is neither sent to another origin nor taken from one', async () => {
  const client = testClient((request) => {
    const headers = { 'x-session-token': new URL(request.url).host };
    return Response.json(request.headers.get('authorization'), { headers });
  });
  await client.get('/');
  expect(await json(client.get('http://other.example'))).toBeNull();
  expect(await json(client.get('/'))).toBe('Bearer localhost');
});

test('cookies expire by the clock of the Sessions, or by the one given', async () => {
  const { fetch, sessions, clock } = cartApp({ absoluteTimeout: '1h' });
  const client = testClient(fetch, { sessions });
  const stopped = testClient(fetch, { sessions, now: testClock().now });
  await Promise.all([client.seed(), stopped.seed()]);
  clock.advance('1h');
  expect((await client.session()).status).toBe('new');
  expect((await stopped.session()).status).toBe('expired');
});

test('the session is read back from its own cookie, on any path, beside others', async () => {
  const store = memoryStore();
  const sessions = createSessions({ store, cookie: { name: 'admin', path: '/admin' } });
  const visitor = testClient(echo, { sessions: createSessions({ store }) });
  await visitor.seed({ userId: 'visitor' });
  const client = testClient(echo, { sessions });
  client.cookies.set(`other=${visitor.cookies.all()[0].value}`);
  await client.seed({ userId: 'admin' });
  expect((await client.session()).userId).toBe('admin');
});

test('two live cookies with one name are read back as the server would see them', async () => {
  const { fetch, sessions } = cartApp({ cookie: { name: 'session' } });
  const client = testClient(fetch, { sessions });
  await client.seed();
  client.cookies.set(`${client.cookies.header()}; Path=/shop`);
  await client.seed();
  expect(await json(client.get('/shop'))).toMatchObject({ status: 'rejected' });
  expect((await client.session()).status).toBe('rejected');
});

test('seeding says so when the client would not keep the cookie', async () => {
  const { fetch, sessions } = cartApp({ cookie: { domain: 'shop.example' } });
  await expect(testClient(fetch, { sessions }).seed()).rejects.toThrow('Check the cookie options');
  const client = testClient(fetch, { sessions, url: 'https://www.shop.example' });
  await client.seed({ userId: 'user' });
  expect(await json(client.get('https://api.shop.example'))).toMatchObject({ userId: 'user' });
});

test('mistakes are named, with what to do instead', async () => {
  expect(() => testClient(express() as never)).toThrow('testClient(await testServer(app))');
  expect(() => testClient(undefined as never)).toThrow('needs a URL, a server or a fetch handler');
  expect(() => testClient('localhost:3000')).toThrow('is not an http: or https: URL');
  expect(() => testClient('http://')).toThrow('is not an http: or https: URL');
  expect(() => testClient('http://a.example', { url: 'http://b.example' })).toThrow('url is only');
  expect(() => testClient(echo, { cookies: [] } as never)).toThrow('unknown option "cookies"');
  expect(() => testClient(echo, { now: 5 as never })).toThrow('now must be a function');
  await expect(testClient((() => {}) as never).get('/')).rejects.toThrow('returned no Response');

  const client = testClient(echo);
  await expect(client.seed()).rejects.toThrow('testClient(target, { sessions })');
  await expect(client.session()).rejects.toThrow('testClient(target, { sessions })');
  await expect(client.seed({ user: 1 } as never)).rejects.toThrow('unknown option "user"');
  await expect(client.post('/', { name: 'a' } as never)).rejects.toThrow('Known: form, json');
  await expect(client.post('/', { form: {}, json: {} })).rejects.toThrow('only one of');
});
