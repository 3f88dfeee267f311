import { AsyncLocalStorage } from 'node:async_hooks';
import type { Session, SessionsOptions } from 'session-models';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { Cart, tokenIn, world } from './world.ts';

afterEach(() => void vi.useRealTimers());

describe('a request that arrives just before the idle deadline', () => {
  test.each<[string, (session: Session) => unknown]>([
    ['reads', () => {}],
    ['writes', (session) => session.get(Cart).items.push('jam')],
    ['transacts', (session) => session.transact(Cart, (cart) => cart.items.length)],
    ['renews', (session) => session.renew()],
    ['logs in', (session) => session.login('u')],
  ])('and %s for ten minutes keeps the session, through a sweep', async (_name, act) => {
    const { withCart, visit, clock, sessions, items } = world({ idleTimeout: '30m' });
    const old = await withCart('tea');
    clock.advance('1799999ms');
    const token = await visit(old, async (session) => {
      clock.advance('10m');
      await sessions.sweep();
      await act(session);
    });
    clock.advance('29m');
    expect(await items(token)).toContain('tea');
  });

  test('does not outlast the absolute deadline or a revocation', async () => {
    for (const absoluteTimeout of ['31m', '1d'] as const) {
      const { login, open, clock, commit, sessions } = world({
        idleTimeout: '30m',
        absoluteTimeout,
      });
      const token = await login('u');
      clock.advance('29m');
      const session = await open(token);
      clock.advance('2m');
      if (absoluteTimeout === '1d') await sessions.revokeUser('u');
      session.values.set('a', 1);
      await expect(commit(session)).rejects.toMatchObject({ status: 409 });
    }
  });

  test('is the only one that gets in: a later one finds the session expired', async () => {
    const { withCart, clock, status } = world({ idleTimeout: '30m' });
    const token = await withCart('tea');
    clock.advance('30m');
    expect(await status(token)).toBe('expired');
  });
});

test('a renewal into the past is refused, at the call or at the commit', async () => {
  const { login, open, clock, commit, status } = world();
  const token = await login('u');
  clock.advance('2h');
  const session = await open(token);
  expect(() => session.renew({ absoluteTimeout: '1h' })).toThrow('already passed');
  expect(tokenIn(await commit(session))).toBeUndefined();
  session.renew({ absoluteTimeout: '121m' });
  clock.advance('1m');
  await expect(commit(session)).rejects.toThrow('already passed');
  expect(await status(token)).toBe('active');
});

describe('maxSize', () => {
  test('counts bytes, and names the largest model rather than the one that changed', async () => {
    const { visit } = world({ maxSize: 30_000 });
    const token = await visit(undefined, (session) =>
      session.values.set('draft', 'a'.repeat(29_000)),
    );
    await expect(
      visit(token, (session) => session.values.set('draft', '字'.repeat(28_000))),
    ).rejects.toThrow('"values"');
    await expect(
      visit(token, (session) => session.get(Cart).items.push('x'.repeat(2000))),
    ).rejects.toThrow('"values"');
  });

  test('holds for a user id', async () => {
    const { login, withCart } = world({ maxSize: 30_000 });
    for (const token of [undefined, await withCart('tea')]) {
      await expect(login('u'.repeat(300_000), token)).rejects.toThrow('its user id');
    }
  });
});

describe('the asynchronous context', () => {
  const tenant = new AsyncLocalStorage<string>();

  test('of an update, a transact, a merge and an event is that of its own request', async () => {
    const seen: string[] = [];
    class Merged {
      static key = 'merged';
      by = '';
      static merge(_base: Merged, mine: Merged) {
        seen.push(`${mine.by}=${tenant.getStore()}`);
        return mine;
      }
    }
    const { withCart, visit, items } = world();
    const token = await withCart('tea');
    const add = (cart: Cart) => void cart.items.push(tenant.getStore()!);
    await Promise.all(
      ['a', 'b', 'c'].map((name) =>
        tenant.run(name, () =>
          visit(token, async (session) => {
            await session.transact(Cart, add);
            session.get(Merged).by = name;
            tenant.run(name.toUpperCase(), () => session.update(Cart, add));
          }),
        ),
      ),
    );
    expect((await items(token)).toSorted().join('')).toBe('ABCabctea');
    expect(seen.length).toBeGreaterThan(0);
    expect(seen.filter((pair) => pair[0] !== pair[2])).toEqual([]);
  });

  test('of the sweep is not that of the first request', async () => {
    const { withCart, hooks, sessions } = world({ sweepInterval: '1ms' });
    const swept = new Promise(
      (resolve) => (hooks.sweep = (run) => (resolve(tenant.getStore()), run())),
    );
    await tenant.run('a', () => withCart('tea'));
    expect(await swept).toBeUndefined();
    await sessions.close();
  });
});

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

describe('discard', () => {
  test('drops changes and a login, and later changes are committed', async () => {
    const { withCart, visit, open } = world();
    const old = await withCart('tea');
    const token = await visit(old, (session) => {
      const cart = session.get(Cart);
      cart.items.push('dropped');
      session.login('u');
      session.discard();
      expect([session.userId, session.id, cart.items]).toEqual([
        undefined,
        old.slice(0, 22),
        ['tea'],
      ]);
      cart.items.push('kept');
    });
    expect([token, (await open(token)).get(Cart).items]).toEqual([old, ['tea', 'kept']]);
  });

  test('keeps a logout, and what was saved', async () => {
    const { withCart, visit, items, status } = world();
    const token = await visit(await withCart('tea'), async (session) => {
      session.get(Cart).items.push('saved');
      await session.save();
      session.discard();
    });
    expect(await items(token)).toEqual(['tea', 'saved']);
    await visit(token, (session) => (session.logout(), session.discard()));
    expect(await status(token)).toBe('unknown');
  });
});
