/** One application with Passport in each framework. Only the session middleware varies. */
import { once } from 'node:events';
import fastifyCookie from '@fastify/cookie';
import fastifyCsrf from '@fastify/csrf-protection';
import fastifyPassport from '@fastify/passport';
import fastifySessionItself from '@fastify/session';
import expressSessionItself from 'express-session';
import Fastify from 'fastify';
import Koa from 'koa';
import koaPassport from 'koa-passport';
import koaSessionItself from 'koa-session';
import { createSessions, memoryStore } from 'session-models';
import { getSession as expressTyped } from 'session-models/express';
import { expressSession } from 'session-models/express-session';
import { getSession as fastifyTyped } from 'session-models/fastify';
import { fastifySession } from 'session-models/fastify-session';
import { getSession as koaTyped } from 'session-models/koa';
import { koaSession } from 'session-models/koa-session';
import { onTestFinished } from 'vitest';
import { call, startApp, type Handler } from './express-session/app.ts';
import { Browser } from './express-session/harness.ts';

export const SECRET = 'an old secret of thirty-two characters';

const same = (user) => user;

/** What koa-session asks of a store. */
export class KoaStore {
  readonly data = new Map<string, string>();
  get = async (key) => JSON.parse(this.data.get(key) ?? 'null');
  set = async (key, value) => void this.data.set(key, JSON.stringify(value));
  destroy = async (key) => void this.data.delete(key);
}

function routes() {
  const handlers: Handler[] = [];
  return { handlers, route: (handler: Handler) => `/run/${handlers.push(handler) - 1}` };
}

async function startExpress(middleware) {
  const app = await startApp(middleware, { serialize: same, deserialize: same });
  onTestFinished(() => app.close());
  return app;
}

async function startFastify(register) {
  const passport = new fastifyPassport.Authenticator();
  passport.registerUserSerializer(async (user) => user);
  passport.registerUserDeserializer(async (user) => user);
  const { handlers, route } = routes();
  const app = Fastify({ forceCloseConnections: true }).register(fastifyCookie);
  register(app);
  app.register(passport.initialize()).register(passport.secureSession());
  app.register(fastifyCsrf, { sessionPlugin: '@fastify/session' });
  app.get('/run/:at', async (request: any, reply) => ({
    result: await handlers[request.params.at]!(request, reply),
  }));
  onTestFinished(() => app.close());
  return { url: await app.listen({ port: 0, host: '127.0.0.1' }), route };
}

async function startKoa(middlewareFor, keys: any = [SECRET]) {
  const passport = new koaPassport.KoaPassport();
  passport.serializeUser((user, done) => done(null, user));
  passport.deserializeUser((user, done) => done(null, user));
  const { handlers, route } = routes();
  const app = new Koa({ keys });
  app.silent = true;
  app.use(middlewareFor(app)).use(passport.initialize()).use(passport.session());
  app.use(async (ctx) => {
    ctx.body = { result: await handlers[ctx.path.split('/').at(-1)!]!(ctx, ctx) };
  });
  const server = app.listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => (server.closeAllConnections(), void server.close()));
  return { url: `http://127.0.0.1:${(server.address() as any).port}`, route };
}

/** `real` starts it on the library itself. The other members take a handler's first argument. */
export const EXPRESS = {
  name: 'express-session',
  cookieName: 'connect.sid',
  newStore: () => new expressSessionItself.MemoryStore(),
  importOf: (store) => ({ secret: SECRET, store }),
  real: (options) =>
    startExpress(
      expressSessionItself({ secret: SECRET, resave: false, saveUninitialized: false, ...options }),
    ),
  bridged: (sessions, options) => startExpress(expressSession(sessions, options)),
  typed: expressTyped,
  user: (req) => req.user ?? null,
  login: (req, user, options = {}) => call(req, 'login', user, options),
  logout: (req) => call(req, 'logout'),
  destroy: (req) => call(req.session, 'destroy'),
  setUser: (req, user) => void (req.session.passport.user = user),
  /** A new id for the same data, as a handler does it by hand. */
  rotate: async (req) => {
    const before = req.session;
    await call(before, 'regenerate');
    Object.assign(req.session, before);
  },
};

export const FASTIFY: typeof EXPRESS = {
  name: '@fastify/session',
  cookieName: 'sessionId',
  newStore: () => new fastifySessionItself.MemoryStore() as any,
  importOf: (store) => ({ secret: SECRET, store }),
  real: (options) =>
    startFastify((app) =>
      app.register(fastifySessionItself, {
        secret: SECRET,
        saveUninitialized: false,
        ...options,
        cookie: { secure: false, ...options?.cookie },
      }),
    ) as any,
  bridged: (sessions, options) =>
    startFastify((app) => app.register(fastifySession(sessions, options))) as any,
  typed: fastifyTyped as any,
  user: (request) => request.user ?? null,
  login: (request, user, options) => request.logIn(user, options),
  logout: (request) => request.logOut(),
  destroy: (request) => request.session.destroy(),
  setUser: (request, user) => void request.session.set('passport', user),
  rotate: (request) => request.session.regenerate(['passport', 'cart']),
};

export const KOA: typeof EXPRESS = {
  name: 'koa-session',
  cookieName: 'koa.sess',
  newStore: () => new KoaStore() as any,
  importOf: (store) => ({ store }) as any,
  real: ({ keys, ...options } = {}) =>
    startKoa((app) => koaSessionItself(options, app), keys) as any,
  bridged: (sessions, options) => startKoa(() => koaSession(sessions, options)) as any,
  typed: koaTyped as any,
  user: (ctx) => ctx.state.user ?? null,
  login: (ctx, user, options) => ctx.login(user, options),
  logout: (ctx) => ctx.logout(),
  destroy: async (ctx) => void (ctx.session = null),
  setUser: (ctx, user) => void (ctx.session.passport.user = user),
  rotate: (ctx) => ctx.session.regenerate(),
};

export type Site = typeof EXPRESS;

export const SITES = [EXPRESS, FASTIFY, KOA];

/** The application on its bridge, with a clock that only the test moves. */
export async function onBridge(site: Site, bridge: object = {}, options: object = {}) {
  const clock = { now: Date.now() };
  const sessions = createSessions({ store: memoryStore(), now: () => clock.now, ...options });
  const errors: unknown[] = [];
  sessions.on('error', (event) => errors.push(event));
  onTestFinished(() => sessions.close());
  const app = await site.bridged(sessions, bridge);
  return { sessions, clock, app, errors, browser: new Browser(app) };
}

export async function onLibrary(site: Site, options: object = {}) {
  return { browser: new Browser(await site.real(options)) };
}

/** What one browser's requests give, in turn, on the library itself and on the bridge. */
export async function onBoth(site: Site, handlers: Handler[], options: object = {}) {
  const worlds = [
    await onLibrary(site, { store: site.newStore(), ...options }),
    await onBridge(site),
  ];
  const [library, bridge] = await Promise.all(
    worlds.map(async ({ browser }) => {
      const results: unknown[] = [];
      for (const handler of handlers) results.push(await browser.run(handler));
      return results;
    }),
  );
  return { library: library!, bridge: bridge! };
}
