import { describe, expect, test } from 'vitest';
import { call } from './express-session/app.ts';
import { barrier, HOUR, Wishlist } from './express-session/harness.ts';
import { EXPRESS, FASTIFY, KOA, onBridge, SITES } from './sites.ts';

const add = (item: string) => (c) => void (c.session.cart ??= []).push(item);
const cart = (c) => c.session.cart ?? null;

describe.each(SITES)('on the bridge for $name', (site) => {
  const { user, logout, typed } = site;
  const login = (who: unknown, options?: object) => (c) => site.login(c, who, options);
  const wish = async (c) => void (await typed(c)).get(Wishlist).items.push('hat');
  const wishes = async (c) => (await typed(c)).get(Wishlist).items;
  const renew = async (c) => (await typed(c)).renew();

  async function loggedIn(who: unknown = 'ann', bridge = {}) {
    const world = await onBridge(site, bridge);
    await world.browser.run(login(who));
    world.clock.now += HOUR;
    return world;
  }

  /** `stale` has the token that a renewal has just replaced. */
  async function justRenewed() {
    const world = await loggedIn();
    const stale = world.browser.copy();
    await world.browser.run(renew);
    world.clock.now += 10;
    return { ...world, stale };
  }

  test('parallel additions are all kept', async () => {
    const { browser } = await loggedIn();
    await Promise.all(Array.from({ length: 12 }, (_, n) => browser.run(add(`${n}`))));
    expect(new Set(await browser.run(cart)).size).toBe(12);
  });

  test('a request in flight cannot undo a logout', async () => {
    const { browser, sessions } = await loggedIn();
    const releases = [await browser.copy().hold(add('a')), await browser.copy().hold(login('ann'))];
    await browser.run(logout);
    for (const release of releases) expect(await release()).toMatchObject({ status: 409, set: [] });
    expect(await sessions.list('ann')).toEqual([]);
  });

  describe('a double-clicked login', () => {
    async function twins(second, first = second) {
      const world = await onBridge(site);
      const { browser } = world;
      await browser.run((c) => (add('a')(c), (c.session.state = 1), wish(c)));
      const twin = browser.copy();
      await browser.run(first);
      await browser.run(add('after'));
      world.clock.now += 10;
      await twin.run(second);
      return { ...world, twin };
    }

    test('keeps what the first login kept, and sees nothing that came after', async () => {
      const { twin, browser } = await twins(login('ann'));
      expect(await twin.run(cart)).toEqual(site === KOA ? ['a'] : null);
      expect([await twin.run(wishes), await twin.run(user)]).toEqual([['hat'], 'ann']);
      expect(await browser.run(user)).toBe('ann');
    });

    test('keeps the cart with keepSessionInfo', async () => {
      const { twin } = await twins(login('ann', { keepSessionInfo: true }));
      expect(await twin.run(cart)).toEqual(['a']);
      expect(await twin.run((c) => Object.keys(c.session))).not.toContain('~rest');
    });

    test('loses what its own request deletes', async () => {
      const { twin } = await twins((c) => {
        delete c.session.state;
        return site.login(c, 'ann', { keepSessionInfo: true });
      });
      expect(await twin.run((c) => [c.session.state, cart(c)])).toEqual([null, ['a']]);
    });

    test('gives another user nothing', async () => {
      const keep = { keepSessionInfo: true };
      const { twin, browser } = await twins(login('bob', keep), login('ann', keep));
      expect([await twin.run(cart), await twin.run(wishes)]).toEqual([null, []]);
      expect(await browser.run(user)).toBe('ann');
    });

    test('ends at one logout', async () => {
      const { twin, sessions } = await twins(login('ann'));
      await twin.run(logout);
      expect(await sessions.list('ann')).toEqual([]);
    });

    test('of a user who was logged in leaves the first one logged in', async () => {
      const { browser, clock } = await loggedIn();
      await browser.run(wish);
      const second = browser.copy();
      await browser.run(login('ann'));
      clock.now += 10;
      await second.run(login('ann', { keepSessionInfo: true }));
      expect([await browser.run(user), await second.run(user)]).toEqual(['ann', 'ann']);
      expect([await browser.run(wishes), await second.run(wishes)]).toEqual([['hat'], []]);
    });
  });

  describe('a token that a renewal has just replaced', () => {
    test.each([
      ["Passport's logout", logout],
      ['that logout and then a write', async (c) => (await logout(c), add('bye')(c))],
      ["that logout and another user's login", async (c) => (await logout(c), login('bob')(c))],
      ['destroying the session', site.destroy],
      ['deleting the user', (c) => delete c.session.passport],
      ['setting the user to null', (c) => void (c.session.passport = null)],
    ])('ends the successor by %s', async (_name, end) => {
      const { browser, stale } = await justRenewed();
      await stale.run(end);
      expect(await browser.run(user)).toBeNull();
    });

    test('shows nobody, and ends nothing by reading or by removing other data', async () => {
      const { browser, stale } = await justRenewed();
      const look = (c) => (delete c.session.cart, [user(c), 'passport' in c.session]);
      expect(await stale.run(look)).toEqual([null, false]);
      expect(await browser.run(user)).toBe('ann');
    });

    test('ends nothing if it was an anonymous one', async () => {
      const { browser } = await onBridge(site);
      await browser.run(add('a'));
      const stale = browser.copy();
      await browser.run(login('ann'));
      await stale.run(logout);
      expect(await browser.run(user)).toBe('ann');
    });

    test.skipIf(site === EXPRESS)('ends nothing by a regenerate that keeps the user', async () => {
      const { browser, stale } = await justRenewed();
      await stale.run(site.rotate);
      expect(await browser.run(user)).toBe('ann');
    });
  });

  describe('authenticatedAt', () => {
    test.each([{}, { keepSessionInfo: true }])(
      "moves at the same user's login, %j",
      async (how) => {
        const { browser, sessions, clock } = await loggedIn();
        await browser.run(wish);
        await browser.run(login('ann', how));
        expect(await sessions.list('ann')).toMatchObject([{ authenticatedAt: clock.now }]);
        expect(await browser.run(wishes)).toEqual(['hat']);
      },
    );

    test('stays when the data is only carried over to a new id', async () => {
      const { browser, sessions, clock } = await loggedIn();
      const [{ id }] = (await sessions.list('ann')) as any;
      await browser.run(site.rotate);
      const listed = await sessions.list('ann');
      expect(listed).toMatchObject([{ authenticatedAt: clock.now - HOUR }]);
      expect(listed[0]!.id).not.toBe(id);
    });

    test('moves at reauthenticate(), which keeps the data', async () => {
      const { browser, sessions, clock } = await loggedIn();
      await browser.run(async (c) => (add('a')(c), (await typed(c)).reauthenticate()));
      expect(await sessions.list('ann')).toMatchObject([{ authenticatedAt: clock.now }]);
      expect([await browser.run(user), await browser.run(cart)]).toEqual(['ann', ['a']]);
    });
  });

  describe('a Passport user without an id', () => {
    const ANN = { claims: { iss: 'a', sub: 'ann' }, accessToken: 'old' };
    const facts = async (c) => [(await typed(c)).userId, await wishes(c)];

    test.each([
      ['in place', { accessToken: 'old' }, (c, n) => void (user(c).accessToken = n)],
      ['by a copy', ANN, (c, n) => site.setUser(c, { ...user(c), accessToken: n })],
      [
        'by a copy with an address',
        { email: 'a@b' },
        (c, n) => site.setUser(c, { email: 'a@b', n }),
      ],
    ])('keeps its one session when parallel requests change it %s', async (_name, who, change) => {
      const { browser, sessions } = await loggedIn(who);
      const [userId] = await browser.run(facts);
      const releases = [];
      for (const n of [1, 2, 3]) releases.push(await browser.hold((c) => change(c, n)));
      for (const release of releases)
        expect(await release()).toMatchObject({ status: 200, set: [] });
      expect(await browser.run(facts)).toEqual([userId, []]);
      expect(await sessions.list(userId)).toHaveLength(1);
    });

    test('is the same user at a login with the same subject', async () => {
      const { browser } = await loggedIn(ANN);
      const before = await browser.run(async (c) => (await wish(c), facts(c)));
      await browser.run(login({ ...ANN, accessToken: 'new' }));
      expect(await browser.run(facts)).toEqual(before);
    });

    test.each([
      [
        'another subject',
        ANN,
        (c) => site.setUser(c, { ...ANN, claims: { iss: 'a', sub: 'bob' } }),
      ],
      ['another issuer', ANN, login({ ...ANN, claims: { iss: 'b', sub: 'ann' } })],
      ['a subject changed in place', ANN, (c) => void (user(c).claims.sub = 'bob')],
      ['an object with no marks', { name: 'ann' }, (c) => site.setUser(c, { name: 'bob' })],
      ['a login with the same name', { username: 'x', at: 1 }, login({ username: 'x', at: 2 })],
    ])('gives way to %s, under a new token', async (_name, who, change) => {
      const { browser } = await loggedIn(who);
      await browser.run(wish);
      const planted = browser.copy();
      await browser.run(change);
      expect([await planted.run(user), await browser.run(wishes)]).toEqual([null, []]);
    });
  });

  describe('beginLogin', () => {
    const begin = async (c) => (await typed(c)).beginLogin('ann');
    const pending = async (c) => (await typed(c)).pendingUserId ?? null;

    test("leads to Passport's login, with the typed models", async () => {
      const { browser } = await onBridge(site);
      await browser.run(async (c) => (await wish(c), begin(c)));
      expect([await browser.run(pending), await browser.run(user)]).toEqual(['ann', null]);
      await browser.run(login('ann'));
      expect([await browser.run(pending), await browser.run(wishes)]).toEqual([null, ['hat']]);
    });

    test('lets a revocation refuse that login', async () => {
      const { browser, sessions, clock } = await onBridge(site);
      await browser.run(begin);
      clock.now += 10_000;
      await sessions.revokeUser('ann', { pendingLogins: true });
      clock.now += 10_000;
      expect((await browser.send(login('ann'))).status).toBe(409);
    });

    test("is given up by Passport's logout, but not by a regenerate in its own request", async () => {
      const { browser } = await onBridge(site);
      for (let time = 0; time < 2; time++) {
        await browser.run(async (c) => (await begin(c), call(c.session, 'regenerate')));
        expect(await browser.run(pending)).toBe('ann');
      }
      await browser.run(logout);
      expect(await browser.run(pending)).toBeNull();
    });

    test("ends another user's session, data and all", async () => {
      const { browser } = await loggedIn('bob');
      await browser.run(add('a'));
      await browser.run(begin);
      expect([await browser.run(user), await browser.run(cart)]).toEqual([null, null]);
    });
  });

  describe('labels', () => {
    const labels = { tenant: 'acme' };
    const label = async (c) => (await typed(c)).renew({ labels });
    const typedLogin = async (c) => (await typed(c)).login('ann', { labels });

    test.each([
      ['after the login', async (c) => (await login('ann')(c), label(c))],
      ['to session.login before it', async (c) => (await typedLogin(c), login('ann')(c))],
    ])('that are given %s select the session, and survive the next', async (_name, enter) => {
      const { browser, sessions } = await onBridge(site);
      await browser.run(enter);
      await browser.run(login('ann'));
      expect(await sessions.revokeWhere({ labels })).toBe(1);
      expect(await browser.run(user)).toBeNull();
    });

    test("are cleared by another user's login", async () => {
      const { browser } = await loggedIn();
      await browser.run(label);
      await browser.run(login('bob', { keepSessionInfo: true }));
      expect(await browser.run(async (c) => (await typed(c)).labels)).toEqual({});
    });
  });

  test('updateWhere and a request in flight that changes the data both hold', async () => {
    const { browser, sessions } = await loggedIn();
    const release = await browser.hold(add('a'));
    await sessions.updateWhere({ userId: 'ann' }, Wishlist, (list) => void list.items.push('hat'));
    expect((await release()).status).toBe(200);
    expect([await browser.run(cart), await browser.run(wishes)]).toEqual([['a'], ['hat']]);
  });

  test('a browser that lost the answer to its login opens the form and logs in again', async () => {
    const { browser, app } = await onBridge(site);
    await browser.run((c) => void (c.session.csrf = 1));
    await browser.copy().run(login('ann'));
    const headers = { cookie: browser.cookie, accept: 'text/html' };
    const form = await fetch(app.url + app.route((c) => void (c.session.csrf = 2)), { headers });
    const [, name, value] = /^([^=]+)=([^;]*)/.exec(form.headers.getSetCookie()[0]!)!;
    browser.cookies.set(name!, value!);
    expect(await browser.run(async (c) => [c.session.csrf, await login('ann')(c)][0])).toBe(2);
    expect(await browser.run(user)).toBe('ann');
  });

  test('a prefetch uses up no flash message', async () => {
    const { browser, app } = await onBridge(site);
    await browser.run((c) => void (c.session.flash = { info: ['Saved'] }));
    const headers = { cookie: browser.cookie, 'sec-purpose': 'prefetch' };
    await fetch(app.url + app.route((c) => void (c.session.flash = { info: ['New'] })), {
      headers,
    });
    expect(await browser.run((c) => c.session.flash)).toEqual({ info: ['Saved', 'New'] });
  });

  test('what a callback throws reaches the error handler', async () => {
    const { browser } = await onBridge(site);
    const done = barrier();
    const reply = await browser.send((c) => (c.session.save(() => JSON.parse('{')), done.opened));
    expect(reply.status).toBe(500);
  });

  test.skipIf(site === EXPRESS)(
    'what a callback throws after the response is reported',
    async () => {
      const { browser, errors } = await loggedIn();
      let session: any;
      await browser.run((c) => void (session = c.session));
      session.save(() => JSON.parse('{'));
      await expect.poll(() => errors).toMatchObject([{ reason: 'listener' }]);
    },
  );
});

describe.each([FASTIFY, KOA])('the promise of save() on the bridge for $name', (site) => {
  async function afterRevocation(handler) {
    const { browser, sessions } = await onBridge(site);
    await browser.run((c) => site.login(c, 'ann'));
    const release = await browser.hold(handler);
    await sessions.revokeUser('ann');
    return release();
  }

  test('fails the request if it is ignored and its changes are dropped', async () => {
    const reply = await afterRevocation((c) => (add('a')(c), void c.session.save()));
    expect(reply.status).toBe(409);
  });

  test('leaves the answer to a handler that waits for it', async () => {
    const reply = await afterRevocation(async (c) => {
      add('a')(c);
      try {
        return await c.session.save();
      } catch (error: any) {
        return error.code;
      }
    });
    expect(reply).toMatchObject({ status: 200, body: { result: 'WRITE_DROPPED' } });
  });
});

test("a login by hand that saves before it sets the user does not end the first click's", async () => {
  const { browser, clock } = await onBridge(EXPRESS, { userId: (data) => data.account });
  const enter = async (req) => {
    await call(req.session, 'regenerate');
    req.session.step = 1;
    await call(req.session, 'save');
    req.session.account = 7;
  };
  await browser.run((req) => void (req.session.account = 7));
  const second = browser.copy();
  await browser.run(enter);
  clock.now += 10;
  await second.run(enter);
  for (const one of [browser, second]) expect(await one.run((req) => req.session.account)).toBe(7);
});

test("a twin keeps only the keys of Fastify's regenerate, and nothing of what Koa replaces", async () => {
  const userId = (data) => data.account;
  const ways = [
    [FASTIFY, async (c) => (await c.session.regenerate(['cart']), (c.session.account = 7)), ['a']],
    [KOA, (c) => void (c.session = { account: 7 }), null],
  ] as const;
  for (const [site, enter, kept] of ways) {
    const { browser } = await onBridge(site, { userId });
    await browser.run((c) => (add('a')(c), (c.session.state = 1)));
    const twin = browser.copy();
    await browser.run(enter);
    await twin.run(enter);
    expect(await twin.run((c) => [cart(c), c.session.state])).toEqual([kept, null]);
  }
});

test('two bridges on one store keep the names that only the other can show', async () => {
  const { browser, sessions } = await onBridge(FASTIFY);
  const express = browser.copy(await EXPRESS.bridged(sessions, {}));
  await browser.run((request) => void (request.session.id = 7));
  for (const pair of browser.cookies) express.cookies.set(...pair);
  expect(await express.run((req) => (add('a')(req), typeof req.session.id))).toBe('string');
  expect(await browser.run((request) => [request.session.id, cart(request)])).toEqual([7, ['a']]);
});
