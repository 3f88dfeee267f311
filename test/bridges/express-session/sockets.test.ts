import { once } from 'node:events';
import { ServerResponse } from 'node:http';
import expressSessionItself from 'express-session';
import { getSession, sessionMiddleware } from 'session-models/express';
import { Server } from 'socket.io';
import { io as connect } from 'socket.io-client';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { call, startApp } from './app.ts';
import { Browser, faultyStore, HOUR, setUp, Wishlist } from './harness.ts';

async function original() {
  const middleware = expressSessionItself({ secret: 's', resave: false, saveUninitialized: false });
  const app = await startApp(middleware);
  onTestFinished(() => app.close());
  return { app, middleware, browser: new Browser(app) };
}

/** Each of these connects as the browser, and gives the request that the server keeps for it. */
function overWs(responseFor: (request) => unknown) {
  return async ({ app, middleware, browser }: any) => {
    const sockets = new WebSocketServer({ noServer: true });
    let kept: any;
    app.server.once('upgrade', (request, socket, head) =>
      middleware(request, responseFor(request), () => {
        kept = request;
        sockets.handleUpgrade(request, socket, head, () => {});
      }),
    );
    const client = new WebSocket(app.url, { headers: { cookie: browser.cookie } });
    onTestFinished(() => client.terminate());
    await once(client, 'open');
    return kept;
  };
}

function overSocketIo(transport: 'polling' | 'websocket', mount: 'engine' | 'namespace') {
  return async ({ app, middleware, browser }: any) => {
    const io = new Server(app.server);
    if (mount === 'engine') io.engine.use(middleware);
    else io.use((socket, next) => middleware(socket.request, {}, next));
    const client = connect(app.url, {
      transports: [transport],
      extraHeaders: { cookie: browser.cookie },
    });
    onTestFinished(() => (client.close(), void io.engine.close()));
    return new Promise<any>((resolve) => io.on('connection', (socket) => resolve(socket.request)));
  };
}

const overPlainWs = overWs(() => ({}));

describe.each([
  ['ws, with {} as the response', overPlainWs],
  ['ws, with a response that is never sent', overWs((request) => new ServerResponse(request))],
  ['io.engine.use over WebSocket', overSocketIo('websocket', 'engine')],
  ['io.engine.use over polling', overSocketIo('polling', 'engine')],
  ['io.use over WebSocket', overSocketIo('websocket', 'namespace')],
  ['io.use over polling', overSocketIo('polling', 'namespace')],
])('%s', (_name, dial) => {
  test.each([
    ['express-session', original],
    ['the bridge', setUp],
  ])('reads, reloads, saves and destroys on %s', async (_library, start) => {
    const world = await start();
    const { browser } = world;
    await browser.login('first');
    const request = await dial(world);
    expect(request.session.passport).toEqual({ user: 'first' });
    await browser.get('/add/a');
    await call(request.session, 'reload');
    request.session.cart.push('b');
    await call(request.session, 'save');
    expect(await browser.state()).toEqual({ user: 'first', cart: ['a', 'b'] });
    await call(request.session, 'destroy');
    expect(await browser.state()).toEqual({});
  });

  test('fails to save a new session, since its cookie cannot be sent', async () => {
    const world = await setUp();
    const { session } = await dial(world);
    session.count = 1;
    await expect(call(session, 'save')).rejects.toMatchObject({ code: 'HEADERS_SENT' });
    expect(world.heard('created')).toEqual([]);
  });

  test('fails to log in, keeps the session, and works again after a reload', async () => {
    const world = await setUp();
    await world.browser.get('/add/a');
    const { session } = await dial(world);
    session.passport = { user: 'first' };
    await expect(call(session, 'save')).rejects.toMatchObject({ code: 'HEADERS_SENT' });
    await call(session, 'reload');
    session.cart.push('b');
    await call(session, 'save');
    expect(await world.browser.state()).toEqual({ cart: ['a', 'b'] });
  });
});

describe("a socket's session", () => {
  async function connected(setup?: Parameters<typeof setUp>[0]) {
    const world = await setUp(setup);
    await world.browser.run((req) => (req.session.count = 1));
    const request = await overPlainWs(world);
    return { ...world, request, session: request.session };
  }

  test('can be kept across reloads, and loses none of a burst of events', async () => {
    const { browser, session } = await connected();
    await browser.run((req) => (req.session.count = 10));
    const increment = () =>
      new Promise((resolve) => session.reload(() => (session.count++, session.save(resolve))));
    await Promise.all(Array.from({ length: 5 }, increment));
    expect(await browser.state()).toEqual({ count: 15 });
  });

  test('does not count twice when a failed save is tried again after a reload', async () => {
    const { store, down } = faultyStore();
    const { browser, session } = await connected({ sessions: { store } });
    down.add('replace');
    session.count++;
    await expect(call(session, 'save')).rejects.toMatchObject({ code: 'STORE_FAILED' });
    down.clear();
    await call(session, 'reload');
    session.count++;
    await call(session, 'save');
    expect(await browser.state()).toEqual({ count: 2 });
  });

  test('fails to save and to reload after a login over HTTP', async () => {
    const { browser, session } = await connected();
    await browser.login('first');
    session.count++;
    await expect(call(session, 'save')).rejects.toMatchObject({ code: 'WRITE_DROPPED' });
    await expect(call(session, 'reload')).rejects.toMatchObject({ code: 'WRITE_DROPPED' });
  });

  test('is kept alive by touch and save', async () => {
    const { browser, session, clock } = await connected({ sessions: { idleTimeout: '1h' } });
    for (const _ of [1, 2, 3]) {
      clock.now += HOUR / 2;
      await call(session.touch(), 'save');
    }
    expect(await browser.state()).toEqual({ count: 1 });
  });

  test('reports what a callback throws, and does not accept the socket again', async () => {
    const { session, heard } = await connected();
    session.reload(() => JSON.parse('not JSON'));
    await expect
      .poll(() => heard('error'))
      .toMatchObject([{ reason: 'listener', error: { name: 'SyntaxError' } }]);
  });
});

describe('an upgrade', () => {
  test('opens typed models through sessionMiddleware, with no response at all', async () => {
    const world = await setUp();
    const wishes = async (req) => (await getSession(req)).get(Wishlist).items;
    await world.browser.run(async (req) => (await wishes(req)).push('hat'));
    const middleware = sessionMiddleware(world.sessions);
    expect(await wishes(await overWs(() => {})({ ...world, middleware }))).toEqual(['hat']);
  });

  test.each([
    ['expressSession', (world) => world.middleware],
    ['an eager sessionMiddleware', (world) => sessionMiddleware(world.sessions, { eager: true })],
  ])('through %s gets a 503 while the store is down', async (_name, pick) => {
    const { store, down } = faultyStore();
    const world = await setUp({ sessions: { store } });
    await world.browser.get('/add/a');
    down.add('read');
    const logged = vi.spyOn(console, 'error').mockImplementation(() => {});
    onTestFinished(() => logged.mockRestore());
    await expect(overPlainWs({ ...world, middleware: pick(world) })).rejects.toThrow(/503/);
  });

  test('passes the failure to a callback that takes one', async () => {
    const { store, down } = faultyStore();
    const world = await setUp({ sessions: { store } });
    await world.browser.get('/add/a');
    down.add('read');
    let failure: unknown;
    const middleware = (request, response, accept) =>
      world.middleware(request, response, (error) => ((failure = error), accept()));
    await overPlainWs({ ...world, middleware });
    expect(failure).toMatchObject({ status: 503 });
  });
});
