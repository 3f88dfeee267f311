import { createServer } from 'node:http';
import { createServer as createHttp2Server } from 'node:http2';
import express from 'express';
import Fastify, { type FastifyRequest } from 'fastify';
import { Hono } from 'hono';
import Koa from 'koa';
import { createSessions, memoryStore, type ReadOnlySession, type Session } from 'session-models';
import * as onExpress from 'session-models/express';
import * as onFastify from 'session-models/fastify';
import * as onFetch from 'session-models/fetch';
import * as onHono from 'session-models/hono';
import * as onKoa from 'session-models/koa';
import * as onNode from 'session-models/node';
import { expectTypeOf } from 'vitest';

const sessions = createSessions({ store: memoryStore() });

// The options decide which type of session it is.
declare const request: Request;
declare const maybe: boolean;
expectTypeOf(onFetch.getSession(request)).toEqualTypeOf<Promise<Session>>();
expectTypeOf(onFetch.getSession(request, { passive: true, sessions })).toEqualTypeOf<
  Promise<Session>
>();
expectTypeOf(onFetch.getSession(request, { readOnly: false })).toEqualTypeOf<Promise<Session>>();
expectTypeOf(onFetch.getSession(request, { readOnly: true })).toEqualTypeOf<
  Promise<ReadOnlySession>
>();
expectTypeOf(onFetch.getSession(request, { readOnly: maybe })).toEqualTypeOf<
  Promise<ReadOnlySession>
>();
// @ts-expect-error There is no such option.
void onFetch.getSession(request, { readonly: true });
// @ts-expect-error The predicate must be synchronous.
onFetch.csrfProtection({ exempt: async () => true });

// node:http and node:http2.
const middleware = onNode.sessionMiddleware(sessions, {
  onError: (_error, _request, response) => response.writeHead(500).end(),
});
const protect = onNode.csrfProtection({ exempt: (req) => req.url === '/hook' });
createServer((req, res) =>
  middleware(req, res, async () => res.end((await onNode.getSession(req)).id)),
);
createHttp2Server((req, res) => middleware(req, res, () => protect(req, res, () => res.end())));

// Express: the middleware takes nothing away from what a route infers.
express()
  .use(onExpress.sessionMiddleware(sessions, { eager: true }))
  .use(onExpress.csrfProtection({ exempt: (req) => req.path === '/hook' }))
  .use('/api', onExpress.csrfProtection({ exempt: (req: express.Request) => req.ip === '::1' }))
  .post('/cart/:sku', onExpress.csrfProtection(), async (req, res) => {
    expectTypeOf(req.params.sku).toEqualTypeOf<string>();
    res.send((await onExpress.getSession(req)).id);
  });

// Koa: the application's own state and context types survive.
new Koa<{ theme: string }>()
  .use(onKoa.sessionMiddleware(sessions))
  .use(onKoa.csrfProtection({ exempt: (ctx) => ctx.path === '/hook' }))
  .use(onKoa.csrfProtection({ exempt: (ctx: Koa.Context) => ctx.ip === '::1' }))
  .use(async (ctx) => {
    expectTypeOf(ctx.state.theme).toEqualTypeOf<string>();
    // @ts-expect-error It takes the context.
    await onKoa.getSession(ctx.req);
    ctx.body = (await onKoa.getSession(ctx)).id;
  });

// Fastify: a plugin or a hook, on HTTP/1 and HTTP/2.
const fastify = Fastify();
void fastify.register(onFastify.sessionPlugin(sessions));
void fastify.register(
  onFastify.csrfProtection({ exempt: (req) => req.routeOptions.url === '/hook' }),
);
void fastify.register(onFastify.csrfProtection, { requireToken: true });
fastify.addHook('onRequest', onFastify.csrfProtection());
fastify.addHook(
  'preHandler',
  onFastify.csrfProtection({ exempt: (req: FastifyRequest) => !req.body }),
);
fastify.post<{ Params: { sku: string } }>(
  '/cart/:sku',
  { preHandler: onFastify.csrfProtection() },
  async (req) => (await onFastify.getSession(req)).id + req.params.sku,
);
const fastify2 = Fastify({ http2: true });
void fastify2.register(onFastify.sessionPlugin(sessions));
void fastify2.register(onFastify.csrfProtection());
fastify2.get('/', async (req) => (await onFastify.getSession(req)).id);

// Hono: the environment and the path's parameters survive.
new Hono<{ Bindings: { NAME: string } }>()
  .use(onHono.sessionMiddleware(sessions))
  .post(
    '/cart/:sku',
    onHono.csrfProtection({ exempt: (c) => c.req.path === '/hook' }),
    async (c) => {
      expectTypeOf(c.req.param('sku')).toEqualTypeOf<string>();
      expectTypeOf(c.env.NAME).toEqualTypeOf<string>();
      return c.text((await onHono.getSession(c)).id);
    },
  );

// fetch: further arguments keep their types, through both wrappers.
const worker = onFetch.withSessions(
  sessions,
  onFetch.csrfProtection((_request: Request, env: { NAME: string }) => new Response(env.NAME)),
);
expectTypeOf(worker(request, { NAME: 'shop' })).toEqualTypeOf<Promise<Response>>();
// @ts-expect-error The handler needs its second argument.
void worker(request);
void onFetch.withSessions(
  sessions,
  onFetch.csrfProtection({ requireToken: true })((req) => new Response(req.url)),
)(request);
// @ts-expect-error A handler returns a Response.
onFetch.withSessions(sessions, () => 'ok');
