import expressSessionItself from 'express-session';
import { getSession, sessionMiddleware } from 'session-models/express';
import { describe, expect, onTestFinished, test } from 'vitest';
import { call, startApp } from './app.ts';
import { barrier, Browser, setUp, Wishlist } from './harness.ts';

const wish = async (req) => (await getSession(req)).get(Wishlist).items.push('hat');
const wishes = async (req) => (await getSession(req)).get(Wishlist).items;

async function original() {
  const options = { secret: 'secret', resave: false, saveUninitialized: false };
  const app = await startApp(expressSessionItself(options));
  onTestFinished(() => app.close());
  return { browser: new Browser(app) };
}

describe.each([
  ['express-session', original],
  ['the bridge', setUp],
])('the same application on %s', (_name, start) => {
  test('logs in and out, leaving the data behind each time', async () => {
    const { browser } = await start();
    await browser.get('/add/a');
    const anonymous = browser.copy();
    await browser.login('first');
    expect([await browser.state(), await anonymous.state()]).toEqual([{ user: 'first' }, {}]);
    await browser.get('/add/b');
    const loggedIn = browser.copy();
    expect((await browser.get('/logout')).status).toBe(302);
    expect([await browser.state(), await loggedIn.state()]).toEqual([{}, {}]);
  });

  test('carries the data along with keepSessionInfo', async () => {
    const { browser } = await start();
    await browser.run((req) => Object.assign(req.session, { cart: ['a'], returnTo: '/checkout' }));
    expect((await browser.login('first', 'keep')).headers.get('location')).toBe('/checkout');
    expect(await browser.state()).toEqual({ user: 'first', cart: ['a'] });
    await browser.login('second', 'keep');
    expect(await browser.state()).toEqual({ user: 'second', cart: ['a'] });
    const loggedIn = browser.copy();
    await browser.get('/logout?keep');
    expect([await browser.state(), await loggedIn.state()]).toEqual([{ cart: ['a'] }, {}]);
  });

  test('logs the same user in again under a new cookie', async () => {
    const { browser } = await start();
    await browser.login('first');
    await browser.get('/add/a');
    const first = browser.copy();
    await browser.login('first');
    expect([await browser.state(), await first.state()]).toEqual([{ user: 'first' }, {}]);
  });

  test('shows a flash message once', async () => {
    const { browser } = await start();
    await browser.get('/login?username=first&password=wrong');
    await browser.run(
      (req) => (req.flash('info', 'Hi %s', 'there'), req.flash('info', ['a', 'a'])),
    );
    expect(await browser.run((req) => req.flash('error'))).toEqual(['Wrong password']);
    expect(await browser.run((req) => req.flash())).toEqual({ info: ['Hi there', 'a', 'a'] });
    expect(await browser.run((req) => req.flash())).toEqual({});
  });

  test('shows a flash message that was added after the logout', async () => {
    const { browser } = await start();
    await browser.login('first');
    await browser.run(async (req) => (await call(req, 'logout'), req.flash('info', 'Bye')));
    expect(await browser.state()).toEqual({ flash: { info: ['Bye'] } });
  });

  test.each([['text'], [{ type: 'info' }], [{ info: [] }]])(
    'keeps a flash of its own, %j',
    async (flash) => {
      const { browser } = await start();
      await browser.run((req) => (req.session.flash = flash));
      expect(await browser.state()).toEqual({ flash });
    },
  );
});

describe("Passport's user", () => {
  test('is listed and can be revoked', async () => {
    const { browser, sessions } = await setUp();
    await browser.login('first');
    const id = await browser.run((req) => req.sessionID);
    expect(await sessions.list('first')).toMatchObject([{ id }]);
    expect(await sessions.revokeUser('first')).toBe(1);
    expect(await browser.state()).toEqual({});
  });

  test.each([
    [0, '0'],
    [{ id: 7, name: 'there' }, '7'],
    [{ _id: { toJSON: () => 'abc' } }, 'abc'],
    [{ email: 'first@example.com' }, expect.stringMatching(/^[\w-]{43}$/)],
  ])('is bound when serialized as %j', async (stored, userId) => {
    const { browser } = await setUp({ serialize: () => stored });
    await browser.login('first');
    expect(await browser.run(async (req) => (await getSession(req)).userId)).toEqual(userId);
  });

  test('is logged out when it can no longer be found', async () => {
    const { browser, sessions } = await setUp({ deserialize: () => false });
    await browser.login('first');
    expect(await browser.state()).toEqual({});
    expect(await sessions.list('first')).toEqual([]);
  });

  test('gives way to the option userId, whose changes log in and out', async () => {
    const { browser, sessions } = await setUp({ bridge: { userId: (data) => data.account } });
    await browser.get('/add/a');
    const anonymous = browser.copy();
    await browser.run((req) => (req.session.account = 7));
    expect([(await sessions.list(7)).length, await anonymous.state()]).toEqual([1, {}]);
    await browser.run((req) => (req.session.account = null));
    expect(await sessions.list(7)).toEqual([]);
    expect(await browser.state()).toEqual({ cart: ['a'], account: null });
  });
});

describe('a Passport login', () => {
  test('keeps typed models, unless they are those of another user', async () => {
    const { browser } = await setUp();
    await browser.run(wish);
    await browser.login('first');
    expect(await browser.run(wishes)).toEqual(['hat']);
    await browser.login('second', 'keep');
    expect(await browser.run(wishes)).toEqual([]);
  });

  test('is not displaced by a slow or a late request with the earlier cookie', async () => {
    const { browser } = await setUp();
    await browser.get('/add/a');
    const late = browser.copy();
    const release = await browser.hold((req) => req.session.cart.push('b'));
    await browser.login('first');
    expect(await release()).toMatchObject({ status: 409, set: [] });
    expect(await late.get('/add/c')).toMatchObject({ status: 409, set: [] });
    expect(await late.send((req) => req.flash('info', 'x'))).toMatchObject({
      status: 200,
      set: [],
    });
    expect(await late.get('/logout')).toMatchObject({ status: 302, set: [] });
    expect(await browser.state()).toEqual({ user: 'first' });
  });

  test('survives a double click', async () => {
    const { browser } = await setUp();
    await browser.get('/add/a');
    const [second, third] = [browser.copy(), browser.copy()];
    const release = await second.hold((req) => call(req, 'login', { id: 'first' }));
    await browser.login('first');
    await release();
    await third.login('first');
    for (const one of [browser, second, third])
      expect(await one.state()).toEqual({ user: 'first' });
  });

  test('makes a twin of a double click, and tells it its id', async () => {
    const { browser, sessions } = await setUp();
    await browser.get('/add/a');
    const [second, third] = [browser.copy(), browser.copy()];
    await browser.login('first');
    await second.login('first');
    expect(await sessions.list('first')).toHaveLength(2);
    const read = await third.run(async (req) => {
      await call(req.session, 'regenerate');
      req.session.passport = { user: 'first' };
      return req.session.id;
    });
    expect(await third.run((req) => req.session.id)).toBe(read);
  });

  test('works in a cross-site POST, which comes without the cookie', async () => {
    const signIn = (req, res, next) => {
      if (req.method !== 'POST') return next();
      req.session.regenerate(() => ((req.session.passport = { user: 'first' }), res.end()));
    };
    const { app } = await setUp({ stack: (bridge) => [bridge, signIn] });
    const headers = { 'sec-fetch-site': 'cross-site', origin: 'https://provider.test' };
    const [set] = (await fetch(app.url, { method: 'POST', headers })).headers.getSetCookie();
    const token = /^__Host-session=([^;]+)/.exec(set!)![1]!;
    expect(await new Browser(app, [['__Host-session', token]]).state()).toEqual({ user: 'first' });
  });

  test("keeps a parallel request's write with keepSessionInfo", async () => {
    const { browser } = await setUp();
    await browser.get('/add/a');
    const release = await browser.hold((req) =>
      call(req, 'login', { id: 'first' }, { keepSessionInfo: true }),
    );
    await browser.get('/add/b');
    await release();
    expect(await browser.state()).toEqual({ user: 'first', cart: ['a', 'b'] });
  });
});

describe('a Passport logout', () => {
  test.each(['', '?keep'])(
    'leaves no session, cookie or typed model behind (%j)',
    async (query) => {
      const { browser, sessions, heard } = await setUp();
      await browser.login('first');
      await browser.run(wish);
      await browser.get(`/logout${query}`);
      expect([browser.cookies.size, heard('created').length]).toEqual([0, 1]);
      expect(heard('ended')).toMatchObject([{ reason: 'logout', userId: 'first' }]);
      expect(await sessions.list('first')).toEqual([]);
    },
  );

  test.each([
    ['writes', (req) => (req.session.a = 1)],
    ['sets a lifetime', (req) => ((req.session.cookie.maxAge = 1000), call(req.session, 'save'))],
    ['refreshes the login', (req) => call(req, 'login', req.user, { keepSessionInfo: true })],
  ])('is not undone by a request in flight that %s', async (_name, slow) => {
    const { browser, sessions } = await setUp();
    await browser.login('first');
    const other = browser.copy();
    const release = await other.hold(slow);
    await browser.get('/logout');
    expect(await release()).toMatchObject({ status: 409, set: [] });
    expect([await other.state(), await sessions.list('first')]).toEqual([{}, []]);
  });

  test.each([
    ['session.renew', async (req) => (await getSession(req)).renew()],
    ['req.login', (req) => call(req, 'login', req.user)],
  ])('ends the successor that a parallel %s made', async (_name, renew) => {
    const { browser } = await setUp();
    await browser.login('first');
    const release = await browser.copy().hold((req) => call(req, 'logout'));
    await browser.run(renew);
    expect(await browser.state()).toEqual({ user: 'first' });
    await release();
    expect(await browser.state()).toEqual({});
  });

  test('ends the successor even if the renewal came before its session was read', async () => {
    const [reached, released] = [barrier(), barrier()];
    const gate = (req, _res, next) =>
      req.path === '/logout' ? (reached.open(), released.opened.then(() => next())) : next();
    const { browser, clock } = await setUp({
      stack: (bridge, sessions) => [sessionMiddleware(sessions), gate, bridge],
    });
    await browser.login('first');
    const logout = browser.copy().get('/logout');
    await reached.opened;
    clock.now += 1;
    await browser.run(async (req) => (await getSession(req)).renew());
    released.open();
    await logout;
    expect(await browser.state()).toEqual({});
  });

  test('by regenerate alone holds although the client leaves before any response', async () => {
    const { browser, app, sessions } = await setUp();
    await browser.login('first');
    const leaving = new AbortController();
    const path = app.route(
      (req) => (req.session.regenerate(() => leaving.abort()), barrier().opened),
    );
    await expect(browser.get(path, { signal: leaving.signal })).rejects.toThrow(/abort/);
    await expect.poll(() => sessions.list('first')).toEqual([]);
  });
});

test('a flash message survives a parallel request that takes the earlier ones', async () => {
  const { browser } = await setUp();
  await browser.run((req) => req.flash('info', 'first'));
  const release = await browser.hold((req) => req.flash('info'));
  await browser.run((req) => req.flash('info', 'second'));
  expect((await release()).body.result).toEqual(['first']);
  expect(await browser.run((req) => req.flash('info'))).toEqual(['second']);
});
