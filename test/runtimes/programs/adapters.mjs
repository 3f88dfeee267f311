// One handler behind each adapter that can run on workerd. The first part of the path picks one.
import { gzipSync } from 'node:zlib';
import { H3 } from 'h3';
import * as h3v1 from 'h3v1';
import { Hono } from 'hono';
import { cache } from 'hono/cache';
import { createSessions, memoryStore } from 'session-models';
import * as astro from 'session-models/astro';
import * as plain from 'session-models/fetch';
import * as h3 from 'session-models/h3';
import * as hono from 'session-models/hono';
import * as router from 'session-models/react-router';
import * as kit from 'session-models/sveltekit';

class Grant {
  static key = 'grant';
  token = 0;
}

const sessions = createSessions({ store: memoryStore() });
const hop = async () => (await fetch(`${process.env.GATE}/hop`)).text();

async function handle(url, session) {
  const action = url.split('/').at(-1);
  if (action === 'login') session.login('first');
  if (action.startsWith('logout')) {
    session.logout();
    await hop();
    if (action === 'logout-and-fail') throw new Error('The handler failed on purpose');
  }
  if (action === 'refresh') {
    const run = (grant) => hop().then(() => grant.token++);
    await session.refresh(Grant, { when: (grant) => grant.token === 0, run });
  }
  if (action === 'stream') {
    // workerd learns that a client has gone only when it writes.
    const start = (controller) => controller.enqueue(new Uint8Array(1));
    async function pull(controller) {
      await scheduler.wait(10);
      session.get(Grant).token = 1;
      start(controller);
    }
    return new Response(new ReadableStream({ start, pull }));
  }
  if (action === 'compressed') {
    const headers = { 'content-encoding': 'gzip', 'content-type': 'text/html' };
    return new Response(gzipSync('report'), { encodeBody: 'manual', headers });
  }
  return Response.json({ user: session.userId ?? null, token: session.get(Grant).token });
}

const honoApp = new Hono()
  .use(hono.sessionMiddleware(sessions))
  .use('/hono/cached', cache({ cacheName: 'pages', cacheControl: 'max-age=60', wait: true }))
  .all('*', async (context) => handle(context.req.url, await hono.getSession(context)));

const h3App = new H3({ silent: true })
  .register(h3.sessionPlugin(sessions))
  .all('/**', async (event) => handle(event.req.url, await h3.getRequestSession(event)));

const h3v1App = h3v1.createApp();
h3.sessionPlugin(sessions)(h3v1App);
h3v1App.use(h3v1.eventHandler(async (e) => handle(e.path, await h3.getRequestSession(e))));

const adapters = {
  fetch: plain.withSessions(sessions, async (r) => handle(r.url, await plain.getSession(r))),
  hono: honoApp.fetch,
  h3: (request) => h3App.fetch(request),
  'h3-1': (request) => h3v1.toWebHandler(h3v1App)(request),

  // These three frameworks need a build, so their adapters are called as they would call them.
  sveltekit(request) {
    const event = { request, cookies: { set() {} }, fetch };
    const resolve = async () => handle(request.url, await kit.getSession(event));
    return kit.sessionHandle(sessions)({ event, resolve });
  },
  astro(request) {
    const context = { request, locals: {}, routePattern: '/' };
    const next = async () => handle(request.url, await astro.getSession(context));
    return astro.sessionMiddleware(sessions)(context, next);
  },
  'react-router'(request) {
    const context = {};
    const next = async () => handle(request.url, await router.getSession(context));
    return router.sessionMiddleware(sessions)({ request, context }, next);
  },
};

export default {
  fetch: (request, ...rest) => adapters[request.url.split('/')[3]](request, ...rest),
};
