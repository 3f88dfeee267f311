import * as v2 from 'h3/node';
import * as v1 from 'h3v1';
import { csrfProtection, getRequestSession, sessionPlugin } from 'session-models/h3';
import { expect, test } from 'vitest';
import { h3v1OnFetch, h3v1OnNode, h3v2 } from './frameworks/h3.ts';
import { barrier, Cart, deferred, quiet, refuse, serve, testSessions } from './suite/harness.ts';
import { adapterSuite } from './suite/index.ts';

adapterSuite('h3 1 on Node', h3v1OnNode);
adapterSuite('h3 1 on fetch', h3v1OnFetch);
adapterSuite('h3 2', h3v2);

const add = async (event, item = 'new') =>
  void (await getRequestSession(event)).get(Cart).items.push(item);

async function startV1(layers, options = {}) {
  const kit = testSessions();
  const app = v1.createApp(options);
  sessionPlugin(kit.sessions)(app);
  for (const layer of layers) app.use(v1.defineEventHandler(layer));
  return { ...kit, ...(await serve(v1.toNodeListener(app))) };
}

test('the plugin says so when it is used as a middleware, or is missing', async () => {
  const plugin = sessionPlugin(testSessions().sessions);
  const event = v2.mockEvent('/');
  expect(() => plugin(event)).toThrow(/a plugin, not a middleware/);
  await expect(getRequestSession(event)).rejects.toThrow(/Install sessionPlugin/);
  await expect(getRequestSession(undefined)).rejects.toThrow(/Install sessionPlugin/);
});

test('h3 1 runs no further layer after a redirect whose commit fails', async () => {
  const answering = barrier();
  const returned = deferred();
  let reached = false;
  async function redirect(event) {
    await add(event);
    await v1.sendRedirect(event, '/login');
    await answering.reached;
    setImmediate(() => returned.resolve());
  }
  const app = await startV1([redirect, () => (reached = true)], {
    async onError(error, event) {
      await answering.wait();
      await v1.send(event, error.cause.code);
    },
  });
  app.control.beforeWrite = refuse;
  const response = app.send('/');
  await returned.promise;
  answering.open();
  expect(await response).toMatchObject({ status: 503, text: 'STORE_FAILED' });
  expect(reached).toBe(false);
});

test('h3 1 answers a failed commit although its error handler throws', async () => {
  quiet();
  const app = await startV1([(event) => add(event).then(() => 'ok')], { onError: refuse });
  app.control.beforeWrite = refuse;
  expect(await app.send('/')).toMatchObject({ status: 503, text: 'Service Unavailable' });
});

test('csrfProtection finds the token in a body that h3 1 has already read', async () => {
  const app = await startV1([
    async (event) => {
      if (event.method === 'POST') await v1.readBody(event);
    },
    csrfProtection(),
    async (event) => (await getRequestSession(event)).csrfToken(),
  ]);
  const { cookie, text } = await app.send('/');
  const headers = { 'content-type': 'application/x-www-form-urlencoded' };
  const post = (body) => app.send('/', { method: 'POST', cookie, headers, body });
  expect((await post(`_csrf=${text}`)).status).toBe(200);
});

async function startV2(outer, beforeInner?) {
  const kit = testSessions();
  const app = new v2.H3({ silent: true }).register(sessionPlugin(kit.sessions));
  app.use(csrfProtection()).get('/', outer);
  app.post('/inner', async (event) => {
    await beforeInner?.wait();
    await add(event, 'inner');
    if (event.url.search === '?fail') throw new Error('The handler failed');
    return 'added';
  });
  return { ...kit, ...(await serve(v2.toNodeHandler(app))) };
}

const post = (event, path, headers = {}) =>
  v2.fetchWithEvent(event, path, { method: 'POST', headers });

test("an internal request of h3 2 shares its caller's new session", async () => {
  const app = await startV2(async (event) => {
    await add(event, 'outer');
    return (await post(event, '/inner')).text();
  });
  const { cookie, text } = await app.send('/', { headers: { 'sec-fetch-site': 'cross-site' } });
  expect([text, await app.items(cookie)]).toEqual(['added', ['outer', 'inner']]);
});

test('one that bears another cookie has a session of its own', async () => {
  const app = await startV2(async (event) => {
    const headers = { cookie: other, 'sec-fetch-site': 'same-origin' };
    return (await post(event, '/inner', headers)).text();
  });
  const [own, other] = [await app.seed(), await app.seed()];
  await app.send('/', { cookie: own });
  expect([await app.items(own), await app.items(other)]).toEqual([['seed'], ['seed', 'inner']]);
});

test("one that fails drops its own changes, and never its caller's", async () => {
  const app = await startV2(async (event) => {
    if (event.url.search === '?first') await add(event, 'before');
    await post(event, '/inner?fail');
    await add(event, 'after');
    return 'ok';
  });
  expect(await app.items((await app.send('/')).cookie)).toEqual(['after']);
  expect(await app.items((await app.send('/?first')).cookie)).toContain('before');
});

test('one that outlives its caller is still stored', async () => {
  const late = barrier();
  const internal = deferred();
  const app = await startV2(async (event) => {
    await add(event, 'outer');
    internal.resolve(post(event, '/inner'));
    return 'ok';
  }, late);
  const { cookie } = await app.send('/');
  late.open();
  await internal.promise;
  expect(await app.items(cookie)).toEqual(['outer', 'inner']);
});

const CROSS_SITE = { 'sec-fetch-site': 'cross-site' };

test.each([
  ['before', CROSS_SITE, 403],
  ['before', { 'sec-fetch-site': 'same-origin' }, 200],
  ['exempt', CROSS_SITE, 200],
])('a POST that h3 2 proxies is checked once: %s, %j', async (path, headers, status) => {
  const kit = testSessions();
  const proxy = (event) => v2.proxyRequest(event, '/inner');
  const app = new v2.H3({ silent: true }).register(sessionPlugin(kit.sessions));
  app.use('/before', proxy).use(csrfProtection({ exempt: (event) => event.path === '/exempt' }));
  app.post('/exempt', proxy).post('/inner', (event) => add(event).then(() => 'added'));
  const { send } = await serve(v2.toNodeHandler(app));
  const cookie = await kit.seed();
  expect((await send(`/${path}`, { method: 'POST', cookie, headers })).status).toBe(status);
  expect(await kit.items(cookie)).toHaveLength(status === 200 ? 2 : 1);
});

test('what a cached handler of h3 2 fetches has no session, however deep and wherever it runs', async () => {
  const kit = testSessions();
  const app = new v2.H3({ silent: true }).register(sessionPlugin(kit.sessions));
  const via = (path) => (event) => v2.fetchWithEvent(event, path);
  app.get('/page', via('/cached')).get('/middle', via('/items'));
  app.get('/cached', (event) => {
    // As Nitro 3 and h3's own cache rule do.
    const { url, headers, runtime } = event.req;
    event.req = Object.assign(new Request(url, { headers }), { runtime });
    return via('/middle')(event);
  });
  app.get('/items', async (event) => {
    await add(event);
    return (await getRequestSession(event)).get(Cart).items;
  });
  const cookie = await kit.seed();
  function get(path) {
    const request = new Request(`https://shop.example${path}`, { headers: { cookie } });
    // As on Bun and Deno, where the property cannot be replaced.
    return app.fetch(Object.defineProperty(request, 'runtime', { value: {} }));
  }
  for (const response of [await get('/cached'), await get('/page')]) {
    expect([await response.json(), response.headers.getSetCookie()]).toEqual([['new'], []]);
  }
  expect(kit.control.writes).toBe(0);
  expect(await (await get('/middle')).json()).toEqual(['seed', 'new']);
});
