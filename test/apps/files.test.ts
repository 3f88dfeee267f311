// The helpers for files of Fastify and Koa. Those of Express are in test/adapters/node/shared-caches.test.ts.
import { createRequire } from 'node:module';
import { join } from 'node:path';
import Fastify from 'fastify';
import Koa from 'koa';
import { getSession, sessionPlugin } from 'session-models/fastify';
import { getSession as getKoaSession, sessionMiddleware } from 'session-models/koa';
import { expect, test } from 'vitest';
import { serve, testSessions } from '../adapters/suite/harness.ts';
import { installSuite } from '../support/packed.ts';

const root = join(await installSuite('apps/files'), '..');
const require = createRequire(join(root, 'package.json'));
const FILE = 'package.json';

test.each([
  [`/${FILE}`, 'private, max-age=60'],
  ['/send', 'private, max-age=60'],
  ['/download', 'private, max-age=60'],
  ['/replaced', 'private, max-age=60'],
  ['/shared', 'public, s-maxage=60'],
])('on Fastify, the file at %s is sent with %s', async (path, expected) => {
  const app: any = Fastify();
  app.register(sessionPlugin(testSessions().sessions));
  app.addHook('preHandler', (request) => getSession(request));
  app.register(require('@fastify/static'), { root, maxAge: '1m', dotfiles: 'allow' });
  app.get('/send', (_request, reply) => reply.sendFile(FILE));
  app.get('/download', (_request, reply) => reply.download(FILE));
  app.get('/replaced', (_, reply) => reply.header('cache-control', 'private').sendFile(FILE));
  app.get('/shared', (_request, reply) =>
    reply.header('cache-control', 'public, s-maxage=60').sendFile(FILE, { cacheControl: false }),
  );
  await app.ready();
  const { status, headers } = await (await serve(app.routing)).send(path);
  expect([status, headers['cache-control']]).toEqual([200, expected]);
});

test.each([
  [{}, undefined, 'private, max-age=0'],
  [{ maxage: 60_000, immutable: true }, undefined, 'private, max-age=60,immutable'],
  [{}, 'public, max-age=60', 'public, max-age=60'],
])('on Koa, a file with %o and the header %s is sent with %s', async (options, own, expected) => {
  const app = new Koa().use(sessionMiddleware(testSessions().sessions)).use(async (context) => {
    await getKoaSession(context);
    if (own) context.set('cache-control', own);
    await require('@koa/send').send(context, FILE, { root, ...options });
  });
  // Koa logs a client that leaves between a file's last byte and its end.
  app.silent = true;
  const { status, headers } = await (await serve(app.callback())).send();
  expect([status, headers['cache-control']]).toEqual([200, expected]);
});
