// Each contender gives its middleware, and the bodies of three routes. They get the framework's
// request or context, and return what to send.
import { randomUUID } from 'node:crypto';
import { Cart, sampleData } from '../session-data.mjs';

const SECRET = 'a secret for the benchmark, and for nothing else';
const DAY = 86_400_000;

const summary = (user, cart) => ({ user, lines: cart.lines.length, views: cart.views });

function bump(user, cart) {
  cart.views++;
  return summary(user, cart);
}

const COOKIE_HEADER = {
  express: (request) => request.headers.cookie,
  fastify: (request) => request.headers.cookie,
  koa: (context) => context.req.headers.cookie,
  hono: (context) => context.env.incoming.headers.cookie,
};

/** No session library: the cookie is the key, and nothing is checked. */
function floor(framework, database) {
  const keyOf = COOKIE_HEADER[framework];
  return {
    install() {},
    async login(_request, user) {
      const cookie = `sid=${randomUUID()}`;
      await database.set(cookie, { user, cart: sampleData() });
      return { cookie };
    },
    async read(request) {
      const { user, cart } = JSON.parse(await database.get(keyOf(request)));
      return summary(user, cart);
    },
    async write(request) {
      const key = keyOf(request);
      const data = JSON.parse(await database.get(key));
      const result = bump(data.user, data.cart);
      await database.update(key, data);
      return result;
    },
  };
}

/** With every option at its default. */
async function ours(framework, database) {
  const { createSessions } = await import('../../dist/index.js');
  const { getSession, sessionMiddleware, sessionPlugin } = await import(
    `../../dist/adapters/${framework}.js`
  );
  const sessions = createSessions({ store: await database.store() });
  return {
    install: (app) =>
      sessionPlugin ? app.register(sessionPlugin(sessions)) : app.use(sessionMiddleware(sessions)),
    async login(request, user) {
      const session = await getSession(request);
      session.login(user);
      Object.assign(session.get(Cart), sampleData());
      return {};
    },
    async read(request) {
      const session = await getSession(request);
      return summary(session.userId, session.get(Cart));
    },
    async write(request) {
      const session = await getSession(request);
      return bump(session.userId, session.get(Cart));
    },
  };
}

/** The routes of a library that puts a plain object at `.session`. */
const onPlainSession = {
  login: ({ session }, user) => (Object.assign(session, { user, cart: sampleData() }), {}),
  read: ({ session }) => summary(session.user, session.cart),
  write: ({ session }) => bump(session.user, session.cart),
};

/** It has no `touch`, so a read costs no second command. */
function callbackStore({ get, set, remove }) {
  return {
    get: (id, done) => get(id).then((text) => done(null, JSON.parse(text)), done),
    set: (id, data, done) => set(id, data).then(() => done(), done),
    destroy: (id, done) => remove(id).then(() => done(), done),
  };
}

// No peer resaves, rolls its cookie or extends the session on a read.
const PEERS = {
  async express(database) {
    const { default: session } = await import('express-session');
    const store = Object.assign(new session.Store(), callbackStore(database));
    const options = {
      store,
      secret: SECRET,
      resave: false,
      saveUninitialized: false,
      cookie: { maxAge: DAY },
    };
    return { ...onPlainSession, install: (app) => app.use(session(options)) };
  },

  async fastify(database) {
    const { default: cookie } = await import('@fastify/cookie');
    const { default: session } = await import('@fastify/session');
    const options = {
      store: (await database.peerStore?.()) ?? callbackStore(database),
      secret: SECRET,
      rolling: false,
      saveUninitialized: false,
      cookie: { secure: false, maxAge: DAY },
    };
    return { ...onPlainSession, install: (app) => app.register(cookie).register(session, options) };
  },

  async koa({ get, set, remove }, { signed = true } = {}) {
    const { createSession } = await import('koa-session');
    const store = { get: (id) => get(id).then(JSON.parse), set, destroy: remove };
    const install = (app) =>
      Object.assign(app, { keys: [SECRET] }).use(
        createSession({ store, signed, maxAge: DAY }, app),
      );
    return { ...onPlainSession, install };
  },

  async hono({ get, set, remove }) {
    const { sessionMiddleware } = await import('hono-sessions');
    const store = {
      getSessionById: (id) => get(id).then(JSON.parse),
      createSession: set,
      persistSessionData: set,
      deleteSession: remove,
    };
    return {
      install: (app) =>
        app.use(
          sessionMiddleware({ store, expireAfterSeconds: DAY / 1000, autoExtendExpiration: false }),
        ),
      login(context, user) {
        context.get('session').set('user', user);
        context.get('session').set('cart', sampleData());
        return {};
      },
      read(context) {
        const session = context.get('session');
        return summary(session.get('user'), session.get('cart'));
      },
      write(context) {
        const session = context.get('session');
        const cart = session.get('cart');
        const result = bump(session.get('user'), cart);
        session.set('cart', cart);
        return result;
      },
    };
  },
};

export const contenders = {
  floor,
  ours,
  peer: (framework, database) => PEERS[framework](database),
  unsigned: (_framework, database) => PEERS.koa(database, { signed: false }),
};
