// Edge cases of the SvelteKit, React Router and Astro adapters that need control of the store or of
// timing, called as each framework calls them. test/apps runs them in real applications.
import * as astro from 'session-models/astro';
import * as router from 'session-models/react-router';
import * as kit from 'session-models/sveltekit';
import { describe, expect, test } from 'vitest';
import { barrier, Cart, quiet, refuse, serve, testSessions } from './suite/harness.ts';

const ORIGIN = 'https://shop.example';
const HTML = { 'content-type': 'text/html' };

const cookieOf = (response) => response.headers.getSetCookie()[0]?.split(';')[0];
const redirect = () => new Response(null, { status: 303, headers: { location: '/' } });
const newRequest = ({ cookie, ...headers } = {}) =>
  new Request(ORIGIN, { headers: { ...(cookie && { cookie }), ...headers } });

const kitEvent = (request, fields) => ({
  request,
  cookies: { set() {} },
  fetch,
  isDataRequest: false,
  isSubRequest: false,
  getClientAddress: () => '192.0.2.1',
  ...fields,
});

const astroContext = (request) => ({
  request,
  url: new URL(request.url),
  locals: {},
  routePattern: '/',
  get clientAddress() {
    throw new Error('This adapter has no address');
  },
});

/** Each `send` passes a request through the adapter twice, and gives the handler a way to open the session. */
const FRAMEWORKS = {
  SvelteKit: (sessions, options) => (request, handler) => {
    const [handle, event] = [kit.sessionHandle(sessions, options), kitEvent(request)];
    const resolve = () => handler(() => kit.getSession({ ...event }));
    return handle({ event, resolve: () => handle({ event, resolve }) });
  },
  'React Router': (sessions, options) => (request, handler) => {
    const [middleware, args] = [
      router.sessionMiddleware(sessions, options),
      { request, context: {} },
    ];
    const next = () => handler(() => router.getSession(args.context));
    return middleware(args, () => middleware(args, next)).catch((thrown) => thrown);
  },
  Astro: (sessions, options) => (request, handler) => {
    const [middleware, context] = [
      astro.sessionMiddleware(sessions, options),
      astroContext(request),
    ];
    const next = () => handler(() => astro.getSession(context));
    return middleware(context, () => middleware(context, next));
  },
};

describe.each(Object.entries(FRAMEWORKS))('%s', (_name, install) => {
  function start(sessionOptions, adapterOptions) {
    const app = testSessions(sessionOptions);
    return { ...app, send: install(app.sessions, adapterOptions) };
  }

  test('a request that does not use the session costs no store call and gains no header', async () => {
    const app = start();
    const cookie = await app.seed();
    const response = await app.send(
      newRequest({ cookie }),
      () => new Response('ok', { headers: HTML }),
    );
    expect([await response.text(), response.headers.has('vary')]).toEqual(['ok', false]);
    expect(app.control.reads).toBe(0);
  });

  test('with eager, an outage is a 503 before the handler runs', async () => {
    quiet();
    const app = start({}, { eager: true });
    const cookie = await app.seed();
    app.control.beforeRead = refuse;
    expect((await app.send(newRequest({ cookie }), () => expect.unreachable())).status).toBe(503);
  });

  test('a token that save() stored is sent although the commit fails', async () => {
    quiet();
    const app = start();
    const response = await app.send(newRequest(), async (open) => {
      const session = await open();
      session.get(Cart).items.push('saved');
      await session.save();
      session.get(Cart).items.push('lost');
      app.control.beforeWrite = refuse;
      return new Response();
    });
    expect([response.status, await app.items(cookieOf(response))]).toEqual([503, ['saved']]);
  });

  test.each(['until-read', 'next-request'])(
    'with flash %s, a redirect keeps what was read, in order and once, but not what was cleared',
    async (flash) => {
      const app = start({ flash });
      const cookie = await app.seed((session) => {
        session.flash.setAll({ info: ['first', 'second'], passed: 'on' });
        session.segment('side').flash.add('info', 'aside');
      });
      await app.send(newRequest({ cookie }), async (open) => {
        const session = await open();
        session.flash.take('info');
        session.flash.add('info', 'third');
        session.flash.add('passed', session.flash.take('passed')[0]);
        session.segment('side').flash.get('info');
        session.flash.add('gone', 'soon');
        session.flash.set('gone', []);
        return redirect();
      });
      const stored = await app.stored(cookie);
      expect(stored.flash.peekAll()).toEqual({
        info: ['first', 'second', 'third'],
        passed: ['on'],
      });
      expect(stored.segment('side').flash.peek('info')).toEqual(['aside']);
    },
  );

  test('a redirect after a logout carries no message into the next session', async () => {
    const app = start();
    const cookie = await app.seed((session) => session.flash.add('info', 'private'));
    const response = await app.send(newRequest({ cookie }), async (open) => {
      const session = await open();
      session.flash.takeAll();
      session.logout();
      return redirect();
    });
    expect(cookieOf(response)).toBe('__Host-session=');
  });
});

test.each([kit, router, astro])(
  'getSession without the adapter says how to install it',
  async (adapter) => {
    await expect(adapter.getSession(undefined)).rejects.toThrow(
      'This request has no session. Export',
    );
  },
);

describe('SvelteKit', () => {
  function start() {
    const app = testSessions();
    const handle = kit.sessionHandle(app.sessions);
    /** Runs `respond` with an item added to the cart. */
    const send = (event, respond) =>
      handle({
        event,
        resolve: () =>
          kit.getSession(event).then((session) => {
            session.get(Cart).items.push('new');
            return respond(session);
          }),
      });
    return { ...app, handle, send };
  }

  test.each([
    ['a failed load', { type: 'data', nodes: [null, { type: 'error', error: {} }] }, 0],
    ['a 404 in SvelteKit 2', { type: 'data', nodes: [{ type: 'error', status: 404 }] }, 1],
    ['a failed remote function', { type: 'error', error: { status: 500 } }, 0],
    ['data that merely looks like a failure', { type: 'data', nodes: [{ data: ['error'] }] }, 1],
    ["a hook's own JSON", { nodes: 1 }, 1],
  ])('a navigation is stored or not as its outcome says: %s', async (_name, outcome, writes) => {
    const app = start();
    const event = kitEvent(newRequest(), { isDataRequest: true });
    expect(await (await app.send(event, () => Response.json(outcome))).json()).toEqual(outcome);
    expect(app.control.writes).toBe(writes);
  });

  test('a layout that takes a message after the redirect has been decided leaves it', async () => {
    const app = start();
    const cookie = await app.seed((session) => session.flash.add('info', 'Saved'));
    let held;
    const event = kitEvent(newRequest({ cookie }), { isDataRequest: true });
    const response = await app.send(event, (session) => {
      held = session;
      return Response.json({ type: 'redirect' });
    });
    held.flash.take('info');
    await response.text();
    expect((await app.stored(cookie)).flash.peek('info')).toEqual(['Saved']);
  });

  test('a thrown redirect is answered with its token where SvelteKit takes no more cookies', async () => {
    const app = start();
    const cookies = { set: () => expect.unreachable() };
    const response = await app.send(kitEvent(newRequest(), { cookies }), () =>
      Promise.reject({ status: 303, location: '/' }),
    );
    expect([response.status, await app.items(cookieOf(response))]).toEqual([303, ['new']]);
  });

  test.each([
    ["the visitor's own cookie", (cookie) => ({ cookie }), ['seed', 'new']],
    ['another cookie', () => ({ cookie: 'other=1' }), []],
    ['another Authorization', () => ({ authorization: 'Bearer other' }), []],
  ])(
    'event.fetch shares the session or not by its credentials: %s',
    async (_name, headersFor, items) => {
      const app = start();
      const cookie = await app.seed();
      const resolve = async (inner) => Response.json((await kit.getSession(inner)).get(Cart).items);
      const event = kitEvent(newRequest({ cookie }), {
        fetch: (request) =>
          app.handle({ event: kitEvent(request, { isSubRequest: true }), resolve }),
      });
      const response = await app.send(event, () => event.fetch(newRequest(headersFor(cookie))));
      expect(await response.json()).toEqual(items);
    },
  );

  test('a class that was made serialisable keeps its methods, and comes back from the store', async () => {
    class Base {}
    class Gift extends Base {}
    class Plain {
      sku = 'tea';
    }
    class Order {
      static key = 'order';
      static types = { Plain, Gift };
      lines = [];
    }
    const app = start();
    const response = await app.send(kitEvent(newRequest()), (session) => {
      expect(session.find(Order)).toBeUndefined();
      session.get(Order).lines.push(new Plain(), new Gift());
      return new Response();
    });
    const [plain, gift] = (await app.stored(cookieOf(response))).get(Order).lines;
    expect(Object.getPrototypeOf(Plain.prototype)).toBe(null);
    expect([plain instanceof Plain, gift instanceof Base]).toEqual([true, true]);
    expect(plain.propertyIsEnumerable('sku')).toBe(true);
  });
});

describe('React Router', () => {
  const login = async (context) => {
    (await router.getSession(context)).login('first');
    return new Response();
  };

  test("the address is the Node request's, unless the context may be another visitor's", async () => {
    const app = testSessions();
    const middleware = router.sessionMiddleware(app.sessions);
    const server = await serve(async (_incoming, outgoing) => {
      const args = { request: newRequest(), context: {} };
      outgoing.end(cookieOf(await middleware(args, () => login(args.context))));
    });
    const addressAfter = async (options) =>
      (await app.stored((await server.send('/', options)).text)).meta.ip;
    expect(await addressAfter()).toBe('127.0.0.1');
    expect(await addressAfter({ cookie: 'other=1' })).toBeUndefined();
  });

  test('remoteAddress takes its place', async () => {
    const app = testSessions();
    const middleware = router.sessionMiddleware(app.sessions, {
      remoteAddress: ({ context }) => context.peer,
    });
    const args = { request: newRequest(), context: { peer: '192.0.2.9' } };
    const response = await middleware(args, () => login(args.context));
    expect((await app.stored(cookieOf(response))).meta.ip).toBe('192.0.2.9');
  });

  test('csrfProtection finds the token in a form, and throws a 403 without it', async () => {
    const app = testSessions();
    let token;
    const cookie = await app.seed((session) => (token = session.csrfToken()));
    const [middleware, protect] = [router.sessionMiddleware(app.sessions), router.csrfProtection()];
    function post(form) {
      const init = { method: 'POST', headers: { cookie }, body: new URLSearchParams(form) };
      const args = { request: new Request(ORIGIN, init), context: {} };
      return middleware(args, () => protect(args, async () => new Response()));
    }
    expect((await post({ _csrf: token })).status).toBe(200);
    expect((await post({})).status).toBe(403);
  });
});

describe('Astro', () => {
  function start() {
    const app = testSessions();
    const middleware = astro.sessionMiddleware(app.sessions);
    return { ...app, middleware, context: () => astroContext(newRequest()) };
  }

  const page = (render) =>
    new Response(ReadableStream.from(render()).pipeThrough(new TextEncoderStream()), {
      headers: HTML,
    });

  test('the headers wait for a component that is opening the session, however slow the store', async () => {
    const app = start();
    const context = astroContext(newRequest({ cookie: await app.seed() }));
    const read = barrier();
    app.control.beforeRead = read.wait;
    const responding = app.middleware(context, async () =>
      page(async function* () {
        yield 'head ';
        (await astro.getSession(context)).login('first');
        yield 'body';
      }),
    );
    await read.reached;
    await new Promise((resolve) => setTimeout(resolve, 0));
    read.open();
    const response = await responding;
    expect(await response.text()).toBe('head body');
    expect((await app.stored(cookieOf(response))).userId).toBe('first');
  });

  test('a page that waits for something else streams, and is private if a cookie came', async () => {
    const app = start();
    const context = astroContext(newRequest({ cookie: await app.seed() }));
    const data = barrier();
    const response = await app.middleware(context, async () =>
      page(async function* () {
        yield 'head ';
        await data.wait();
        yield (await astro.getSession(context)).get(Cart).items.join();
      }),
    );
    data.open();
    expect([await response.text(), response.headers.get('cache-control')]).toEqual([
      'head seed',
      'private',
    ]);
  });

  test('a thrown error is left to Astro, unless a token has to be sent', async () => {
    const log = quiet();
    const app = start();
    const broken = Object.assign(new Error('broken'), { status: 404, expose: true });
    function send(finish) {
      const context = app.context();
      return app.middleware(context, async () => {
        const session = await astro.getSession(context);
        session.get(Cart).items.push('new');
        await finish(session);
        throw broken;
      });
    }
    await expect(send(() => {})).rejects.toBe(broken);
    expect(app.control.writes).toBe(0);
    const response = await send((session) => session.save());
    expect([response.status, await app.items(cookieOf(response))]).toEqual([500, ['new']]);
    expect(log).toHaveBeenCalledWith(broken);
  });

  test('an instance of a class from before an edit gains the new fields and methods', async () => {
    const Edited = class Cart {
      static key = 'cart';
      items = [];
      coupon = 'none';
      count() {
        return this.items.length;
      }
    };
    const app = start();
    const context = app.context();
    await app.middleware(context, async () => {
      const session = await astro.getSession(context);
      session.get(Cart).items.push('tea');
      expect([session.get(Edited).count(), session.get(Edited).coupon]).toEqual([1, 'none']);
      return new Response();
    });
    expect(app.control.writes).toBe(1);
  });
});

describe.each([
  [
    "Astro's locals",
    (sessions, locals) => (request, handler) =>
      astro.sessionMiddleware(sessions)(Object.assign(astroContext(request), { locals }), () =>
        handler(() => astro.getSession({ locals })),
      ),
  ],
  [
    "React Router's context",
    (sessions, context) => (request, handler) =>
      router.sessionMiddleware(sessions)({ request, context }, () =>
        handler(() => router.getSession(context)),
      ),
  ],
])('requests that share %s', (_name, install) => {
  test('each have their own session, and code outside them has none', async () => {
    const app = testSessions();
    const send = install(app.sessions, {});
    const cookie = await app.seed((session) => session.login('first'));
    const [first, second] = [barrier(), barrier()];
    let openLater;
    const answer = (gate) => async (open) => {
      openLater = open;
      await gate.wait();
      return new Response((await open()).userId ?? 'nobody');
    };
    const user = send(newRequest({ cookie }), answer(first));
    await first.reached;
    const stranger = send(newRequest(), answer(second));
    await second.reached;
    first.open();
    expect(await (await user).text()).toBe('first');
    second.open();
    expect(await (await stranger).text()).toBe('nobody');
    await expect(openLater()).rejects.toThrow('This request has no session');
  });
});

describe("Astro's route cache", () => {
  test.each([
    ['a token', false, (session) => session.login('first'), [false]],
    ["a visitor's session", true, () => {}, [false]],
    ['no session', false, () => {}, []],
  ])('for a response with %s', async (_name, hasCookie, act, expected) => {
    const app = testSessions();
    const calls = [];
    const cache = { enabled: true, set: (options) => calls.push(options) };
    const context = Object.assign(
      astroContext(newRequest({ cookie: hasCookie ? await app.seed() : undefined })),
      { cache },
    );
    await astro.sessionMiddleware(app.sessions)(context, async () => {
      act(await astro.getSession(context));
      return new Response();
    });
    expect(calls).toEqual(expected);
  });

  test('an error page that sends a token takes the cache headers off the response beneath it', async () => {
    const middleware = astro.sessionMiddleware(testSessions().sessions);
    const context = astroContext(newRequest());
    const headers = { 'cdn-cache-control': 'max-age=60', 'set-cookie': 'a=1' };
    const empty = await middleware(
      context,
      async () => new Response(null, { status: 404, headers }),
    );
    await middleware(context, async () => {
      (await astro.getSession(context)).login('first');
      return new Response('Not found', { status: 404 });
    });
    expect([...empty.headers.keys()]).toEqual(['set-cookie']);
  });
});
