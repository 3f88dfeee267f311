import type { Session, SessionsOptions } from 'session-models';
import { describe, expect, test } from 'vitest';
import { Cart, world } from '../support/world.ts';

describe('a session that a request from another site starts', () => {
  const FIRST = '__Host-session';
  const SECOND = '__Host-session-interim';
  const CROSS = { 'sec-fetch-site': 'cross-site' };

  function browser(options: Partial<SessionsOptions> = {}) {
    const app = world(options);
    const jar = new Map<string, string>();
    const cookie = () => Array.from(jar, (pair) => pair.join('=')).join('; ');
    const open = (headers: object = { cookie: cookie() }, method = 'POST') =>
      app.sessions.open(new Request('https://shop.test/', { method, headers: { ...headers } }));
    async function finish(session: Session) {
      for (const [name, value] of await app.commit(session)) {
        const [, key, token] = (name === 'set-cookie' && /^([^=]+)=([^;]*)/.exec(value)) || [];
        if (token) jar.set(key!, token);
        else jar.delete(key!);
      }
    }
    async function send<T>(handler: (session: Session) => T, headers?: object, method?: string) {
      const session = await open(headers, method);
      const result = await handler(session);
      await finish(session);
      return result;
    }
    return { jar, open, finish, send };
  }
  const paid = (session: Session) => session.flash.add('info', 'Paid');
  const look = (session: Session) => [session.userId, ...session.flash.take('info')];

  test.each([CROSS, { origin: 'https://bank.test' }, { origin: 'null' }])(
    'yields to the login that the browser has, and hands it its flash (%j)',
    async (headers) => {
      const { jar, send } = browser();
      await send((session) => session.login('u'));
      await send(paid, headers);
      expect([await send(look), await send(look), [...jar.keys()]]).toEqual([
        ['u', 'Paid'],
        ['u'],
        [FIRST],
      ]);
    },
  );

  test.each([undefined, `${'a'.repeat(22)}.${'b'.repeat(43)}`])(
    'moves into the first cookie if that is %s',
    async (dead) => {
      const { jar, send } = browser();
      if (dead) jar.set(FIRST, dead);
      await send((session) => session.get(Cart).items.push('tea'), CROSS);
      const token = jar.get(SECOND);
      expect(await send((session) => session.get(Cart).items)).toEqual(['tea']);
      expect([...jar]).toEqual([[FIRST, token]]);
    },
  );

  test('does not displace a login that overtakes its move', async () => {
    const { send, open, finish } = browser();
    await send((session) => session.create(), CROSS);
    const slow = await open();
    await send((session) => session.login('u'));
    await finish(slow);
    expect(await send(look)).toEqual(['u']);
  });

  test('does not clear the first cookie when it ends', async () => {
    const { send } = browser();
    await send((session) => session.login('u'));
    await send(
      async (session) => (session.create(), await session.save(), session.logout()),
      CROSS,
    );
    expect(await send(look)).toEqual(['u']);
  });

  test.each<[string, 'lax' | 'strict' | 'none', string, object, boolean, string]>([
    ['a login', 'lax', 'POST', CROSS, true, FIRST],
    ['a link', 'lax', 'GET', CROSS, false, FIRST],
    ['a link under Strict', 'strict', 'GET', CROSS, false, SECOND],
    ['a form under None', 'none', 'POST', CROSS, false, FIRST],
    ['a form of its own', 'lax', 'POST', { origin: 'https://shop.test:8443' }, false, FIRST],
  ])('by %s takes the right cookie', async (_name, sameSite, method, headers, login, name) => {
    const { jar, send } = browser({ cookie: { sameSite } });
    await send((session) => (login ? session.login('u') : session.create()), headers, method);
    expect([...jar.keys()]).toEqual([name]);
  });
});
