// What the fixtures of every release hold. They are never written again, so this must not change.
import type { SessionStore } from 'session-models';
import { testClock } from 'session-models/testing';
import type { Load } from './media.ts';

export const START = Date.UTC(2026, 0, 1);
export const USER = 'user 😀\0';
export const AGENT = 'Browser/1.0';

class Line {
  sku = 'tea';
}

export class Everything {
  static readonly key = 'every"thing';
  static readonly version = 3;
  static readonly types = { Line };
  value: unknown = null;
}

export const everyValue = () => ({
  json: [null, true, 1.5, { nested: ['😀\0\ud800\n\t'] }],
  numbers: [undefined, NaN, -0, Infinity, -Infinity, 2n ** 80n],
  date: new Date(START),
  url: new URL('https://shop.test/?a=b'),
  bytes: [new Uint8Array([0, 255]), Buffer.from('abc')],
  collections: new Map<unknown, unknown>([[{ key: 1 }, new Set([new Line()])]]),
  bare: Object.assign(Object.create(null), { a: 1 }),
  keys: JSON.parse('{"$":1,"$$":2,"__proto__":3}'),
});

const KEY = 'for the fixtures only: 0123456789abcdefghijklmnopqrstuvwxyz';

export async function encrypt(load: Load, store: SessionStore): Promise<SessionStore> {
  return (await load('')).encrypted(store, { keys: [KEY] });
}

/** The lifetime is so long because Redis scores its index by the real time. */
export async function application(load: Load, store: SessionStore) {
  const { createSessions, userAgent } = await load('');
  const clock = testClock(START);
  const sessions = createSessions({
    store,
    now: clock.now,
    absoluteTimeout: '30000d',
    fingerprint: [userAgent()],
    rotate: { every: '10s', grace: '1s' },
    maxPerUser: 5,
  });
  const open = (token?: string, agent = AGENT) =>
    sessions.open(
      new Request('https://shop.test/', {
        headers: { cookie: `__Host-session=${token ?? ''}`, 'user-agent': agent },
      }),
      {
        remoteAddress: '192.0.2.1',
      },
    );
  const visit = async (
    token: string | undefined,
    handler: (session: any) => unknown = () => {},
  ) => {
    const session = await open(token);
    handler(session);
    const cookie = (await sessions.commit(session)).find(([name]) => name === 'set-cookie');
    return /=([^;]*)/.exec(cookie?.[1] ?? '')?.[1] ?? token!;
  };
  return { sessions, clock, open, visit };
}

/** Leaves every kind of record in the store, and returns what the clients hold. */
export async function populate(load: Load, store: SessionStore) {
  const { clock, visit } = await application(load, store);
  let csrf = '';
  const replaced = await visit(
    undefined,
    (session) => (session.get(Everything).value = everyValue()),
  );
  const retired = await visit(replaced, (session) => {
    session.login(USER, { idleTimeout: '7d', persistent: false });
    session.values.set(['a', 'b'], 1);
    session.segment('s').values.set('c', 2);
    session.flash.add('info', 'root');
    session.segment('s').flash.add('info', 'segment');
    csrf = session.csrfToken();
  });
  clock.advance('10s');
  const previous = await visit(retired);
  clock.advance('10s');
  const current = await visit(previous);
  const kept = await visit(undefined, (session) => session.create());
  const emptied = await visit(undefined, (session) => session.values.set('a', 1));
  await visit(emptied, (session) => session.values.clear());
  const ended = await visit(undefined, (session) => session.login(USER));
  await visit(ended, (session) => session.logout());
  return { replaced, retired, previous, current, kept, emptied, ended, csrf };
}
