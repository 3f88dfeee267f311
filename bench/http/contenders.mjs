// Each contender gives its middleware, and the bodies of three routes. They get the framework's
// request or context, and return what to send.
import { hash, randomBytes, randomUUID, timingSafeEqual } from 'node:crypto';
import { ROOT } from '../../scripts/packages.mjs';
import { builtRelease, importFrom } from '../../scripts/releases.mjs';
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

/** Stores ARGV[2] for ARGV[3] ms, if the record still starts with the revision ARGV[1]. */
const SWAP = `
if redis.call('GETRANGE', KEYS[1], 0, #ARGV[1] - 1) ~= ARGV[1] then return 0 end
redis.call('SET', KEYS[1], ARGV[2], 'PX', ARGV[3])
return 1`;

/**
 * No library either, but on Redis it keeps three of our guarantees in the fewest lines: the store has
 * only a hash of the token, the record states its deadlines, and a write is a compare-and-swap.
 */
async function byHand(framework, { client }) {
  const cookiesOf = COOKIE_HEADER[framework];
  const swap = await client.sendCommand(['SCRIPT', 'LOAD', SWAP]);
  const random = (size) => randomBytes(size).toString('base64url');
  const digest = (secret) => hash('sha256', secret, 'base64url');

  async function open(request) {
    const [, id, secret] = /(?:^|; )sid=([\w-]+)\.([\w-]+)/.exec(cookiesOf(request));
    const record = JSON.parse(await client.sendCommand(['GET', id]));
    const isLive =
      record !== null &&
      timingSafeEqual(Buffer.from(digest(secret)), Buffer.from(record.hash)) &&
      Date.now() < Math.min(record.idleUntil, record.until);
    if (!isLive) throw new Error('There is no such session');
    return { id, record };
  }

  return {
    install() {},
    async login(_request, user) {
      const [id, secret, now] = [random(16), random(32), Date.now()];
      const head = {
        revision: 0,
        hash: digest(secret),
        idleUntil: now + DAY,
        until: now + 30 * DAY,
      };
      const text = JSON.stringify({ ...head, user, cart: sampleData() });
      await client.sendCommand(['SET', id, text, 'PX', `${DAY}`]);
      return { cookie: `sid=${id}.${secret}` };
    },
    async read(request) {
      const { record } = await open(request);
      return summary(record.user, record.cart);
    },
    async write(request) {
      for (;;) {
        const { id, record } = await open(request);
        const result = bump(record.user, record.cart);
        const expected = `{"revision":${record.revision++},`;
        record.idleUntil = Date.now() + DAY;
        const args = [id, expected, JSON.stringify(record), `${DAY}`];
        if (await client.sendCommand(['EVALSHA', swap, '1', ...args])) return result;
      }
    },
  };
}

/** With every option at its default. `folder` is that of a built release, or by default this checkout. */
async function ours(framework, database, folder = ROOT) {
  const { createSessions } = await importFrom(folder, '');
  const { getSession, sessionMiddleware, sessionPlugin } = await importFrom(
    folder,
    `/${framework}`,
  );
  const sessions = createSessions({ store: await database.store(folder) });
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
    const store =
      (await database.peerStore?.()) ?? Object.assign(new session.Store(), callbackStore(database));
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
  'by-hand': byHand,
  ours,
  'release-1.1': (framework, database) => ours(framework, database, builtRelease('1.1')),
  peer: (framework, database) => PEERS[framework](database),
  unsigned: (_framework, database) => PEERS.koa(database, { signed: false }),
};
