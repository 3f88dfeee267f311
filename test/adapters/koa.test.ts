import Koa from 'koa';
import { csrfProtection, getSession, sessionMiddleware } from 'session-models/koa';
import { text } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { onKoa } from './frameworks/koa.ts';
import { Cart, deferred, refuse, serve, testSessions } from './suite/harness.ts';
import { adapterSuite } from './suite/index.ts';

adapterSuite('Koa', onKoa(Koa));

const add = async (context, item = 'new') =>
  void (await getSession(context)).get(Cart).items.push(item);

async function start(inner, outer = []) {
  const kit = testSessions();
  const app = new Koa();
  const errors = [];
  app.on('error', (error) => errors.push(error.code));
  for (const middleware of [...outer, sessionMiddleware(kit.sessions), ...inner])
    app.use(middleware);
  return { ...kit, ...(await serve(app.callback())), errors };
}

test('ctx.redirect and ctx.cookies work beside the session', async () => {
  const app = await start([
    async (context) => {
      await add(context);
      context.cookies.set('theme', 'dark');
      context.redirect('/cart');
    },
  ]);
  const { status, cookies, cookie } = await app.send();
  expect([status, cookies.length, await app.items(cookie)]).toEqual([302, 2, ['new']]);
});

test("ctx.throw keeps the error's own headers beside the cookie", async () => {
  const app = await start([
    async (context) => {
      await add(context);
      context.throw(401, { headers: { 'set-cookie': 'tries=1', vary: 'Origin' } });
    },
  ]);
  const { status, cookies, headers } = await app.send();
  expect([status, cookies.length, headers.vary]).toEqual([401, 2, 'Origin, Cookie']);
});

test('a handler that writes to ctx.res itself commits, and a failure emits one error', async () => {
  const app = await start([
    async (context) => {
      await add(context);
      context.respond = false;
      setImmediate(() => context.res.writeHead(200).end('raw'));
    },
  ]);
  expect(await app.items((await app.send()).cookie)).toEqual(['new']);
  app.control.beforeWrite = refuse;
  expect(await app.send()).toMatchObject({ status: 503, text: 'Service Unavailable' });
  expect(app.errors).toEqual(['STORE_FAILED']);
});

test('middleware above cannot make a response with the token public', async () => {
  const app = await start(
    [(context) => add(context)],
    [(context, next) => next().then(() => context.set('cache-control', 'public, max-age=60'))],
  );
  expect((await app.send()).headers['cache-control']).toBe('private, max-age=60');
});

test('a change by middleware above, on the way up, is stored', async () => {
  const app = await start(
    [(context) => add(context)],
    [(context, next) => next().then(() => add(context, 'above'))],
  );
  const cookie = await app.seed();
  await app.send('/', { cookie });
  expect(await app.items(cookie)).toEqual(['seed', 'new', 'above']);
});

test('a web stream that a failed commit displaces is cancelled', async () => {
  const cancelled = deferred();
  const app = await start([
    async (context) => {
      await add(context);
      context.body = new ReadableStream({ cancel: () => cancelled.resolve(true) });
    },
  ]);
  app.control.beforeWrite = refuse;
  expect((await app.send()).status).toBe(503);
  expect(await cancelled.promise).toBe(true);
});

test('csrfProtection takes the form field from ctx.request.body', async () => {
  const app = await start([
    async (context, next) => {
      context.request.body = Object.fromEntries(new URLSearchParams(await text(context.req)));
      await next();
    },
    csrfProtection(),
    (context) => (context.body = context.request.body.note),
  ]);
  let token;
  const cookie = await app.seed((session) => (token = session.csrfToken()));
  const headers = { 'content-type': 'application/x-www-form-urlencoded' };
  const body = `note=hello&_csrf=${token}`;
  expect((await app.send('/', { method: 'POST', cookie, headers, body })).text).toBe('hello');
});
