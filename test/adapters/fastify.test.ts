import formbody from '@fastify/formbody';
import Fastify from 'fastify';
import { csrfProtection, getSession, sessionPlugin } from 'session-models/fastify';
import { expect, test } from 'vitest';
import { onFastify } from './frameworks/fastify.ts';
import { withEndpoint } from './suite/answers.ts';
import { Cart, quiet, refuse, serve, testSessions } from './suite/harness.ts';
import { adapterSuite } from './suite/index.ts';

adapterSuite('Fastify', onFastify(Fastify));

const add = async (request) => void (await getSession(request)).get(Cart).items.push('new');

async function start(build) {
  const kit = testSessions();
  const app = Fastify();
  await app.register(sessionPlugin(kit.sessions));
  build(app);
  await app.ready();
  return {
    ...kit,
    ...(await serve(app.routing.bind(app))),
    inject: (options) => app.inject(options),
  };
}

test('the plugin reaches child contexts, and stays within the one that registers it', async () => {
  const { sessions } = testSessions();
  const app = Fastify();
  const route = (instance, path) =>
    instance.get(path, (request) => getSession(request).then(() => 'ok'));
  app.register(async (shop) => {
    shop.register(sessionPlugin(sessions));
    shop.register(async (child) => route(child, '/inside'));
  });
  route(app, '/outside');
  expect((await app.inject('/inside')).body).toBe('ok');
  expect((await app.inject('/outside')).body).toContain('sessionPlugin(sessions)');
});

test('inject gets the cookie, and the error of a failed commit', async () => {
  const app = await start((root) =>
    root.get('/', (request) => add(request).then(() => ({ ok: 1 }))),
  );
  const response = await app.inject('/');
  expect(response.json()).toEqual({ ok: 1 });
  expect(await app.items(String(response.headers['set-cookie']))).toEqual(['new']);
  app.control.beforeWrite = refuse;
  expect((await app.inject('/')).json()).toMatchObject({ statusCode: 503, code: 'STORE_FAILED' });
});

test('an async handler that sends without returning the reply sends once', async () => {
  let sends = 0;
  const app = await start((root) => {
    root.addHook('onSend', (_request, _reply, payload, done) => done(null, (sends++, payload)));
    root.get('/', async (request, reply) => {
      await add(request);
      reply.redirect('/cart');
    });
  });
  const { status, cookie } = await app.send();
  expect([status, sends, await app.items(cookie)]).toEqual([302, 1, ['new']]);
});

test('the status of a returned Response decides the commit', async () => {
  const app = await start((root) =>
    root.get('/:status', async (request) => {
      await add(request);
      return new Response('body', { status: Number(request.params.status) });
    }),
  );
  expect((await app.send('/502')).cookies).toEqual([]);
  expect(await app.items((await app.send('/404')).cookie)).toEqual(['new']);
});

test('a change in an onSend hook is committed', async () => {
  const app = await start((root) => root.addHook('onSend', add).get('/', () => 'ok'));
  expect(await app.items((await app.send()).cookie)).toEqual(['new']);
});

test('a failed commit runs the onError hook once', async () => {
  const codes = [];
  const app = await start((root) => {
    root.addHook('onError', async (_request, _reply, error) => void codes.push(error.code));
    root.get('/', (request) => add(request).then(() => 'ok'));
  });
  app.control.beforeWrite = refuse;
  expect([(await app.send()).status, codes]).toEqual([503, ['STORE_FAILED']]);
});

test.each([true, false])(
  'writing to reply.raw commits, or gives a 503 (hijacked: %s)',
  async (hijack) => {
    quiet();
    const app = await start((root) =>
      root.get('/', async (request, reply) => {
        if (hijack) reply.hijack();
        reply.raw.end(await add(request).then(() => 'raw'));
      }),
    );
    const { text, cookie } = await app.send();
    expect([text, await app.items(cookie)]).toEqual(['raw', ['new']]);
    app.control.beforeWrite = refuse;
    expect(await app.send()).toMatchObject({ status: 503, cookies: [] });
  },
);

test.each([
  ['a plugin', (app) => app.register(csrfProtection())],
  ['a plugin that Fastify calls', (app) => app.register(csrfProtection, { requireToken: true })],
  ['an onRequest hook', (app) => app.addHook('onRequest', csrfProtection())],
  ['a preValidation hook', (app) => app.addHook('preValidation', csrfProtection())],
  ['a preHandler hook', (app) => app.addHook('preHandler', csrfProtection())],
  ['a hook that is not called first', (app) => app.addHook('preHandler', csrfProtection)],
])('csrfProtection works as %s, beside @fastify/formbody', async (_name, install) => {
  const app = await start((root) => {
    install(root.register(formbody));
    root.post('/', (request) => request.body.note);
  });
  let token;
  const cookie = await app.seed((session) => (token = session.csrfToken()));
  const headers = { cookie, 'content-type': 'application/x-www-form-urlencoded' };
  const good = { method: 'POST', url: '/', headers, body: `note=hello&_csrf=${token}` };
  expect((await app.send('/', good)).text).toBe('hello');
  expect((await app.inject(good)).body).toBe('hello');
  expect((await app.send('/', { ...good, body: 'note=hello' })).status).toBe(403);
});

test('bad options to register(csrfProtection) fail the start-up', async () => {
  const app = Fastify().register(csrfProtection, { trustedOrigins: ['example.com'] });
  await expect(app.ready()).rejects.toThrow('not an exact origin');
});

test("the library's own endpoint needs no route, and no parser for its body", async () => {
  const app = Fastify().register(sessionPlugin(withEndpoint(testSessions().sessions)));
  await app.ready();
  const { send } = await serve(app.routing.bind(app));
  for (const headers of [{}, { 'content-type': 'application/json' }, { 'content-type': 'a/b' }]) {
    expect((await send('/own', { method: 'POST', headers })).text).toBe('{"own":true}');
  }
});
