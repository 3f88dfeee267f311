// One application, written against release 1.0, that a test drives by messages. Given the folder of
// a built release as its argument it runs on that, and otherwise on today's source.
import Database from 'libsql';
import { importFrom } from '../../scripts/releases.mjs';
import { clients } from '../support/clients.ts';

const release = process.argv[2];

const load = (subpath: string) =>
  release === undefined ? import(`session-models${subpath}`) : importFrom(release, subpath);

const { createSessions, encrypted, userAgent } = await load('');

class Line {
  sku = '';
  quantity = 1;
}

class Cart {
  static readonly key = 'cart';
  static readonly types = { Line };
  lines: Line[] = [];
}

class Box {
  static readonly key = 'box';
  static readonly version = 2;
  content: unknown = null;
}

let sessions;
let now = 0;
let closeClient = (): unknown => undefined;
const requests: any[] = [];

/** What a handler can do to its session. */
const steps = {
  add: (session, sku) => session.get(Cart).lines.push(Object.assign(new Line(), { sku })),
  more: (session, sku) => session.get(Cart).lines.find((line) => line.sku === sku).quantity++,
  drop(session, sku) {
    const cart = session.get(Cart);
    cart.lines = cart.lines.filter((line) => line.sku !== sku);
  },
  pack: (session, content) => (session.get(Box).content = content),
  set: (session, key, value) => session.segment('admin').values.set(key, value),
  flash: (session, message) => session.flash.add('info', message),
  takeFlash: (session) => session.flash.take('info'),
  csrfToken: (session) => session.csrfToken(),
  verifyCsrfToken: (session, token) => session.verifyCsrfToken(token),
  login: (session, userId, lifetime) => session.login(userId, lifetime),
  renew: (session) => session.renew(),
  logout: (session) => session.logout(),
  revokeOthers: (session) => sessions.revokeUser(session.userId, { except: session }),
  read: (session) => ({
    id: session.id,
    status: session.status,
    userId: session.userId,
    meta: { ...session.meta },
    cart: session.get(Cart).lines.map((line) => line instanceof Line && [line.sku, line.quantity]),
    content: session.get(Box).content,
    values: session.segment('admin').values.all(),
  }),
};

async function connect({ client, path, address }) {
  if (client === undefined) return path;
  if (client === 'libsql') {
    const database = new Database(path);
    closeClient = () => database.close();
    return database;
  }
  const connection = await clients[client](address);
  closeClient = () => connection.close();
  return connection.client;
}

const commands = {
  async start(backend) {
    const factory = (await load(`/${backend.store}`))[`${backend.store}Store`];
    const store = factory(await connect(backend), backend.options);
    sessions = createSessions({
      store: backend.key ? encrypted(store, { keys: [backend.key] }) : store,
      idleTimeout: '30m',
      rotate: { every: '1h', grace: '30s' },
      fingerprint: [userAgent()],
      maxPerUser: 3,
      now: () => now,
    });
  },
  async stop() {
    await sessions.close();
    await closeClient();
  },
  /** Gives the number by which `step` and `commit` name this request. */
  async open(cookie = '') {
    const request = { headers: { cookie, 'user-agent': 'Browser/1.0' } };
    return requests.push(await sessions.open(request, { remoteAddress: '192.0.2.1' })) - 1;
  },
  step: (request, name, ...args) => steps[name](requests[request], ...args),
  /** Gives `name=value` of the session cookie, if the response sets it. */
  async commit(request) {
    const headers = await sessions.commit(requests[request]);
    const cookies = headers.filter(([name]) => name === 'set-cookie');
    return cookies
      .map(([, cookie]) => cookie.split(';')[0])
      .find((pair) => pair.startsWith('__Host-session='));
  },
  sessions: (method, ...args) => sessions[method](...args),
};

process.on('message', async ({ time, command, args }) => {
  now = time;
  try {
    process.send!({ result: await commands[command](...args) });
  } catch (error: any) {
    process.send!({ error: { message: error.stack, code: error.code } });
  }
});
process.send!({});
