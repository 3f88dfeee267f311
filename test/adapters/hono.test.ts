import { Hono } from 'hono';
import { cache } from 'hono/cache';
import { setCookie } from 'hono/cookie';
import { streamSSE } from 'hono/streaming';
import { csrfProtection, getSession, sessionMiddleware } from 'session-models/hono';
import { expect, onTestFinished, test, vi } from 'vitest';
import { withNativeObjects } from './frameworks/fetch.ts';
import { onHono } from './frameworks/hono.ts';
import { barrier, Cart, quiet, refuse, testSessions } from './suite/harness.ts';
import { adapterSuite } from './suite/index.ts';

adapterSuite('Hono', onHono(withNativeObjects));

const add = async (context) => void (await getSession(context)).get(Cart).items.push('new');

function start() {
  const kit = testSessions();
  return { ...kit, hono: new Hono().use(sessionMiddleware(kit.sessions)) };
}

test('c.redirect and setCookie work beside the session, in a sub-application', async () => {
  const app = start();
  const shop = new Hono().get('/add', async (context) => {
    await add(context);
    setCookie(context, 'theme', 'dark');
    return context.redirect('/cart');
  });
  const response = await app.hono.route('/shop', shop).request('/shop/add');
  const [theme, cookie] = response.headers.getSetCookie();
  expect([response.status, theme]).toEqual([302, 'theme=dark; Path=/']);
  expect(await app.items(cookie)).toEqual(['new']);
});

test('an immutable redirect commits', async () => {
  const app = start();
  app.hono.get('/', (context) =>
    add(context).then(() => Response.redirect('https://shop.example/')),
  );
  const response = await app.hono.request('/');
  expect(await app.items(response.headers.get('set-cookie'))).toEqual(['new']);
});

test('a change made within streamSSE is stored', async () => {
  const app = start();
  const pause = barrier();
  app.hono.get('/', (context) =>
    streamSSE(context, async (stream) => {
      await getSession(context);
      await pause.wait();
      await add(context);
      await stream.writeSSE({ data: '1' });
    }),
  );
  const cookie = await app.seed();
  const response = await app.hono.request('/', { headers: { cookie } });
  pause.open();
  expect(await response.text()).toBe('data: 1\n\n');
  expect(await app.items(cookie)).toEqual(['seed', 'new']);
});

test("an error handler that sets no status answers with the error's, and no stale header", async () => {
  const app = start();
  app.hono.onError((_error, context) => context.text('sorry'));
  app.hono.get('/', async (context) => {
    await add(context);
    context.status(201);
    setCookie(context, 'welcome', '1');
    return context.json({});
  });
  app.control.beforeWrite = refuse;
  const response = await app.hono.request('/');
  expect([response.status, response.headers.get('set-cookie')]).toEqual([503, null]);
  expect(response.headers.get('content-type')).toMatch(/^text\/plain/);
});

test.each([
  ['throws something that is no Error', () => Promise.reject('broken')],
  ['returns no response', () => {}],
])('a handler that %s stores only its logout', async (_name, end) => {
  quiet();
  const app = start();
  app.hono.get('/', async (context) => {
    (await getSession(context)).logout();
    await add(context);
    return end();
  });
  const cookie = await app.seed();
  const outcome = await app.hono
    .request('/', { headers: { cookie } })
    .catch(() => ({ status: 500 }));
  expect(outcome.status).toBe(500);
  expect((await app.stored(cookie)).status).not.toBe('active');
});

test.each(['parseBody', 'formData', 'text'])(
  'csrfProtection finds the field after c.req.%s()',
  async (read) => {
    const app = start();
    app.hono.use((context, next) => context.req[read]().then(next), csrfProtection());
    app.hono.post('/', async (context) => context.text((await context.req.parseBody()).note));
    let token;
    const cookie = await app.seed((session) => (token = session.csrfToken()));
    const post = (_csrf) =>
      app.hono.request('/', {
        method: 'POST',
        headers: { cookie },
        body: new URLSearchParams({ note: 'hello', _csrf }),
      });
    expect(await (await post(token)).text()).toBe('hello');
    expect((await post('wrong')).status).toBe(403);
  },
);

test("remoteAddress gives the peer's address, from the context", async () => {
  const app = testSessions();
  const response = await new Hono()
    .use(sessionMiddleware(app.sessions, { remoteAddress: (context) => context.env.peer }))
    .get('/', (context) => add(context).then(() => context.text('ok')))
    .request('/', {}, { peer: '192.0.2.7' });
  expect((await app.stored(response.headers.getSetCookie()[0])).meta.ip).toBe('192.0.2.7');
});

test("Hono's cache keeps only the responses that did not use the session", async () => {
  const kept = [];
  const put = async (key) => void kept.push(decodeURIComponent(key.url ?? key));
  vi.stubGlobal('caches', { open: async () => ({ match: async () => {}, put }) });
  onTestFinished(() => void vi.unstubAllGlobals());
  const app = start();
  app.hono.use(cache({ cacheName: 'pages', wait: true }));
  app.hono.get('/open', (context) => context.text('open'));
  app.hono.get('/own', async (context) => {
    await getSession(context);
    context.res = new Response('first');
    context.res = new Response('own', { headers: { 'set-cookie': 'theme=dark' } });
  });
  const shared = new Response(null);
  app.hono.get('/shared', (context) => getSession(context).then(() => shared));

  await app.hono.request('/open');
  expect((await app.hono.request('/own')).headers.getSetCookie()).toEqual(['theme=dark']);
  expect((await app.hono.request('/shared')).headers.getSetCookie()).toEqual([]);
  expect([kept, [...shared.headers]]).toEqual([[expect.stringContaining('/open')], []]);
});
