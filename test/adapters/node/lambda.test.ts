// The wrapper gives the application an imitation of Node's response, and collects what it writes.
import serverlessExpress from '@codegenie/serverless-express';
import express5 from 'express';
import express4 from 'express4';
import Fastify from 'fastify';
import Koa from 'koa';
import { describe, expect, test } from 'vitest';
import { onExpress } from '../frameworks/express.ts';
import { onFastify } from '../frameworks/fastify.ts';
import { onKoa } from '../frameworks/koa.ts';
import { getSession, sessionMiddleware } from 'session-models/node';
import { Cart, refuse, testSessions } from '../suite/harness.ts';

const nextTurn = () => new Promise((resolve) => setImmediate(resolve));

function invoke(app, cookie?: string) {
  const http = { method: 'GET', path: '/', sourceIp: '127.0.0.1' };
  const event = {
    version: '2.0',
    rawPath: '/',
    rawQueryString: '',
    headers: { host: 'app.test' },
    cookies: cookie && [cookie],
    requestContext: { http },
  };
  return (serverlessExpress as any)({ app })(event, {});
}

test.each([
  ['Express 5', (middleware) => express5().use(middleware)],
  ['Express 4', (middleware) => express4().use(middleware)],
  ['node:http', (middleware) => middleware],
])('on Lambda, %s waits for the commit of a handler that answers at once', async (_name, appOf) => {
  const kit = testSessions();
  kit.control.beforeWrite = nextTurn;
  const withSession = sessionMiddleware(kit.sessions);
  const app = appOf((req, res) =>
    withSession(req, res, async () => {
      (await getSession(req)).login('ada');
      res.end('hello');
    }),
  );
  const { statusCode, body, cookies } = await invoke(app);
  expect([statusCode, body]).toEqual([200, 'hello']);
  expect((await kit.stored(cookies[0].split(';')[0])).userId).toBe('ada');
});

describe.each([
  ['Express', onExpress(express5)],
  ['Fastify', onFastify(Fastify)],
  ['Koa', onKoa(Koa)],
])('%s on Lambda', (_name, framework) => {
  async function start() {
    const kit = testSessions();
    kit.control.beforeWrite = nextTurn;
    const app = await framework.listener({
      install: [[kit.sessions]],
      async handler(request) {
        (await request.session()).get(Cart).items.push('tea');
        return { status: 201, headers: {}, body: 'added' };
      },
      onError: (error) => ({ status: error.status, headers: {}, body: error.code }),
    } as any);
    return { ...kit, app };
  }

  test('stores a first write and a later one', async () => {
    const kit = await start();
    const first = await invoke(kit.app);
    const cookie = first.cookies[0].split(';')[0];
    expect(await invoke(kit.app, cookie)).toMatchObject({ statusCode: 201, body: 'added' });
    expect([first.body, await kit.items(cookie)]).toEqual(['added', ['tea', 'tea']]);
  });

  test('answers a failed commit with the error', async () => {
    const { app, control } = await start();
    control.beforeWrite = () => nextTurn().then(refuse);
    expect(await invoke(app)).toMatchObject({ statusCode: 503, body: 'STORE_FAILED' });
  });
});
