// What the fixtures hold besides, from release 1.1 on. They are never written again, so this must not change.
import { createHmac, createPrivateKey, createPublicKey, generateKeyPairSync } from 'node:crypto';
import express from 'express';
import type { SessionStore } from 'session-models';
import { testClient, testClock, testServer } from 'session-models/testing';
import { signer } from '../device/signer.ts';
import { START } from './content.ts';
import type { Load } from './media.ts';

/** A browser's cookies, by name. */
export type Jar = Record<string, string>;

export const COOKIE = '__Host-session';

export class Money {
  readonly cents: number;
  constructor(cents: number) {
    this.cents = cents;
  }
}

export class Order {
  static readonly key = 'order';
  static readonly types = {
    Money: {
      type: Money,
      encode: ({ cents }: Money) => cents,
      decode: (cents: number) => new Money(cents),
    },
  };
  lines: { name: string; note?: string }[] = [];
  total: Money | undefined = undefined;
}

export class Credential {
  static readonly key = 'credential';
  access = '';
}

const OLD_SECRET = 'for the fixtures only';
const OLD_ID = 'an-id-of-express-session';
const OLD_SIGNATURE = createHmac('sha256', OLD_SECRET).update(OLD_ID).digest('base64');
export const OLD_JAR = {
  'connect.sid': encodeURIComponent(`s:${OLD_ID}.${OLD_SIGNATURE.replace(/=+$/, '')}`),
};

const cookieOf = (jar: Jar) =>
  Object.entries(jar)
    .map((pair) => pair.join('='))
    .join('; ');

function receive(jar: Jar, headers: Headers) {
  for (const line of headers.getSetCookie()) {
    const [, name, value] = /^([^=]+)=([^;]*)/.exec(line)!;
    if (value === '') delete jar[name];
    else jar[name] = value;
  }
  return headers;
}

export async function application(load: Load, store: SessionStore, { binds = false } = {}) {
  const { deviceBinding, deviceHandler } = await load('/device');
  const clock = testClock(START);
  const sessions = (await load('')).createSessions({
    store,
    now: clock.now,
    absoluteTimeout: '30000d',
    device: binds ? deviceBinding() : undefined,
  });
  const post = (path: string, jar: Jar, headers: object) =>
    new Request(`https://shop.test${path}`, {
      method: 'POST',
      headers: { cookie: cookieOf(jar), ...headers },
    });
  const open = (jar: Jar, headers = {}) => sessions.open(post('/', jar, headers));

  /** A whole request, which updates `jar`. Gives the response's headers. */
  async function visit(jar: Jar, handler: (session: any) => unknown = () => {}, headers = {}) {
    const session = await open(jar, headers);
    await handler(session);
    return receive(jar, new Headers(await sessions.commit(session)));
  }

  /** The browser's side of device binding. `key` is a private JWK. */
  function device(jar: Jar, key) {
    const privateKey = createPrivateKey({ key, format: 'jwk' });
    const keys = signer({ privateKey, publicKey: createPublicKey(privateKey) });
    async function send(headers: object): Promise<Response> {
      const response = await deviceHandler(sessions)(post('/_session/device', jar, headers));
      receive(jar, response.headers);
      return response;
    }
    return {
      /** Takes the offer of a login, and gives the name of the binding. */
      async register(offer: string): Promise<string> {
        const [, jti, authorization] = /challenge="(.+?)";authorization="(.+?)"/.exec(offer)!;
        const signed = keys.sign({ jti, authorization }, { jwk: keys.jwk });
        return (await (await send({ 'secure-session-response': signed })).json())
          .session_identifier;
      },
      async refresh(binding: string) {
        const named = { 'sec-secure-session-id': binding };
        const challenge = (await send(named)).headers.get('secure-session-challenge')!;
        const signed = keys.sign({ jti: /^"(.+?)"/.exec(challenge)![1] });
        return (await send({ ...named, 'secure-session-response': signed })).status;
      },
    };
  }

  /** A request to the express-session bridge, whose old store never forgets. Gives `req.session.basket`. */
  async function visitBridge(jar: Jar) {
    const oldStore = {
      get: (_id, done) => done(null, { cookie: { originalMaxAge: null }, basket: ['tea'] }),
      destroy: (_id, done) => done(),
    };
    const { expressSession } = await load('/express-session');
    const app = express()
      .use(expressSession(sessions, { import: { secret: OLD_SECRET, store: oldStore } }))
      .get('/', (req: any, res) => res.json(req.session.basket ?? null));
    const server = await testServer(app);
    try {
      const response = await testClient(server).get('/', { headers: { cookie: cookieOf(jar) } });
      receive(jar, response.headers);
      return await response.json();
    } finally {
      await server.close();
    }
  }

  return { sessions, clock, open, visit, device, visitBridge };
}

/** Leaves each thing that release 1.0 does not store, and returns what the clients hold. */
export async function populateSince11(load: Load, store: SessionStore) {
  const { sessions, clock, open, visit, visitBridge } = await application(load, store);

  const tagged: Jar = {};
  await visit(tagged, (session) => {
    session.get(Order).lines.push({ name: 'tea' }, { name: 'tea' }, { name: 'pot' });
    session.get(Order).total = new Money(250);
  });

  const guest: Jar = {};
  await visit(guest, (session) => session.values.set('cart', 'tea'));
  const joined = [0, 1].map(() => ({ jar: { ...guest }, csrf: '' }));
  const clicks = [await open(guest), await open(guest)];
  for (const [at, session] of clicks.entries()) {
    session.login('joined');
    joined[at].csrf = session.csrfToken();
    receive(joined[at].jar, new Headers(await sessions.commit(session)));
  }

  const leased: Jar = {};
  await visit(leased, (session) => (session.get(Credential).access = 'old'));
  const holder = await open(leased);
  await new Promise((reached) => {
    const run = () => new Promise(() => reached(undefined));
    void holder.refresh(Credential, { when: () => true, run, lease: '1m' });
  });

  const interim: Jar = {};
  await visit(interim, (session) => session.values.set('from', 'elsewhere'), {
    'sec-fetch-site': 'cross-site',
  });

  const imported: Jar = { ...OLD_JAR };
  await visitBridge(imported);
  await visitBridge(imported);

  clock.advance('10s');
  await sessions.revokeUser('cut off', { pendingLogins: true });

  return { tagged, joined, leased, interim, imported, ...(await populateBound(load, store)) };
}

async function populateBound(load: Load, store: SessionStore) {
  const { visit, device } = await application(load, store, { binds: true });
  const key = generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey.export({
    format: 'jwk',
  });
  async function login(user: string) {
    const jar: Jar = {};
    const headers = await visit(jar, (session) => session.login(user));
    return { jar, offer: headers.get('secure-session-registration')! };
  }
  const { jar, offer } = await login('bound');
  const binding = await device(jar, key).register(offer);
  await visit(jar);
  return { key, bound: { jar, binding }, offered: await login('offered') };
}
