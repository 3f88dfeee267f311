import { fork } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { inspect } from 'node:util';
import { RedisStore } from 'connect-redis';
import expressSessionItself from 'express-session';
import { createSessions, memoryStore, nullStore } from 'session-models';
import { csrfProtection, getSession, sessionMiddleware } from 'session-models/express';
import { expressSession } from 'session-models/express-session';
import { redisStore } from 'session-models/redis';
import { describe, expect, onTestFinished, test } from 'vitest';
import { intercept } from '../../support/intercept.ts';
import { connect, describeServer, freshName } from '../../support/use-server.ts';
import { call, startApp } from './app.ts';
import { barrier, Browser, DAY, HOUR, setUp, Wishlist } from './harness.ts';

const OLD = 'connect.sid';
const OURS = '__Host-session';
const secret = 'old secret';
const FIRST = { user: 'first', cart: ['a'] };

describeServer('from express-session on connect-redis', 'redis', {}, (redis) => {
  /** The old application on connect-redis, and a browser that is logged in to it. */
  async function before(options: object = {}) {
    const client = await connect('node-redis', redis);
    const store = new RedisStore({ client });
    const app = await startApp(
      expressSessionItself({ secret, store, resave: false, saveUninitialized: false, ...options }),
    );
    onTestFinished(() => app.close());
    const browser = new Browser(app);
    await browser.login('first');
    await browser.get('/add/a');
    const sid: string = await browser.run((req) => req.sessionID);
    return { app, client, store, browser, sid, exists: async () => Boolean(await store.get(sid)) };
  }

  type Old = Awaited<ReturnType<typeof before>>;

  /** The new application, and the same browser pointed at it. */
  async function after(old: Old, options: object = {}, setup: any = {}) {
    const bridge = { import: { secret, store: old.store, ...options } };
    const made = await setUp({ bridge, ...setup });
    return { ...made, browser: old.browser.copy(made.app), stale: old.browser.copy(made.app) };
  }

  /** connect-redis, with `around` on the commands of one name. */
  function storeWith(old: Old, name: 'get' | 'del', around: (send: () => any) => unknown) {
    const { client } = old;
    const commands = { get: (key) => client.get(key), del: (keys) => client.del(keys) };
    return new RedisStore({
      client: { ...commands, [name]: (key) => around(() => client[name](key)) },
    });
  }

  describe('an import', () => {
    test('exchanges the cookie, keeps the data and the flash, and binds the user', async () => {
      const old = await before();
      await old.browser.run((req) => req.flash('info', 'Hello'));
      const { browser, sessions, heard } = await after(old);
      const { body, headers } = await browser.get('/state');
      expect(body).toEqual({ ...FIRST, flash: { info: ['Hello'] } });
      expect(headers.get('cache-control')).toBe('private');
      expect([...browser.cookies.keys()]).toEqual([OURS]);
      expect(await browser.state()).toEqual(body);
      expect(await sessions.list('first')).toMatchObject([{ authenticatedAt: undefined }]);
      expect([heard('created'), await old.exists()]).toMatchObject([[{ reason: 'import' }], false]);
    });

    test('leaves a request that bears only the old cookie subject to csrfProtection', async () => {
      const old = await before();
      const { app } = await after(old, {}, { stack: (bridge) => [bridge, csrfProtection()] });
      const cookie = `${OLD}=${old.browser.cookies.get(OLD)}`;
      expect((await fetch(app.url, { method: 'POST', headers: { cookie } })).status).toBe(403);
    });

    test('takes any of several secrets, in any order, and the name and scope of the cookie', async () => {
      const old = await before({ name: 'sid', cookie: { domain: 'example.com' } });
      const sessions = { store: memoryStore() };
      const options = { name: 'sid', cookie: { domain: 'example.com' } };
      const one = await after(
        old,
        { ...options, secret: ['newer', Buffer.from(secret)] },
        { sessions },
      );
      const two = await after(old, { ...options, secret: [secret, 'newer'] }, { sessions });
      const { set, body } = await one.browser.get('/state');
      expect(set[1]).toMatch(/^sid=; Max-Age=0; Domain=example.com; Path=\//);
      expect([body, await two.browser.state()]).toEqual([FIRST, FIRST]);
      expect(two.browser.cookies).toEqual(one.browser.cookies);
    });

    test.each([
      ['another secret', () => ({ secret: 'another' })],
      ['another store', (old) => ({ store: new RedisStore({ client: old.client, prefix: 'x:' }) })],
    ])(
      'that is set up with %s leaves the cookie and the session for a second try',
      async (_name, options) => {
        const old = await before();
        const sessions = { store: memoryStore() };
        const { browser } = await after(old, options(old), { sessions });
        expect(await browser.get('/state')).toMatchObject({ status: 200, set: [], body: {} });
        expect(await (await after(old, {}, { sessions })).browser.state()).toEqual(FIRST);
      },
    );

    test('makes no session of an empty one', async () => {
      const old = await before({ saveUninitialized: true });
      await old.browser.get('/logout');
      const { browser, heard } = await after(old);
      expect([await browser.state(), browser.cookies.size, heard('created')]).toEqual([{}, 0, []]);
    });

    test('puts neither cookie, nor the old id, in the store or in an event', async () => {
      const old = await before();
      const written: unknown[] = [];
      const store = intercept(memoryStore(), (_count, send, args) => (written.push(args), send()));
      const { browser, events } = await after(old, {}, { sessions: { store } });
      expect(await browser.state()).toEqual(FIRST);
      const signature = decodeURIComponent(old.browser.cookies.get(OLD)!).slice(-43);
      for (const part of [old.sid, signature, secret, browser.cookies.get(OURS)!.slice(-43)]) {
        expect(JSON.stringify([written, events])).not.toContain(part);
      }
    });

    test('says so if the session was opened before it', async () => {
      const stack = (bridge, sessions) => [sessionMiddleware(sessions, { eager: true }), bridge];
      const { browser } = await after(await before(), {}, { stack });
      expect((await browser.get('/state')).body.message).toMatch(/Put expressSession\(\) first/);
    });

    const store = new expressSessionItself.MemoryStore();
    test.each([
      [{ store }, /import.secret/],
      [{ store, secret: [] }, /import.secret/],
      [{ store, secret: ['a', ''] }, /import.secret/],
      [{ secret }, /import.store.get/],
      [{ store, secret, resave: true }, /unknown option "resave"/],
      [{ store, secret, cookie: { maxAge: 1 } }, /unknown option "maxAge"/],
      [{ store, secret, rolling: 1 }, /import.rolling/],
    ])('refuses bad options (%#)', (options: any, message) => {
      const sessions = createSessions({ store: memoryStore() });
      expect(() => expressSession(sessions, { import: options })).toThrow(message);
    });
  });

  describe('the old expiry', () => {
    test.each([HOUR, 90 * DAY])(
      'is the end of the imported session, %i ms ahead',
      async (maxAge) => {
        const old = await before({ cookie: { maxAge } });
        const expires = Date.parse((await old.store.get(old.sid)).cookie.expires);
        const { browser, clock } = await after(old);
        await browser.state();
        clock.now = expires - 1;
        expect(await browser.state()).toEqual(FIRST);
        clock.now = expires;
        expect(await browser.state()).toEqual({});
      },
    );

    test('keeps a session out once it is past, although the old store still has it', async () => {
      const { browser, clock } = await after(await before({ cookie: { maxAge: HOUR } }));
      clock.now += HOUR + 1000;
      expect(await browser.state()).toEqual({});
    });

    test('counts as past if it cannot be read', async () => {
      const old = await before();
      await old.client.set(`sess:${old.sid}`, '{"cookie":{"expires":"soon"},"a":1}');
      expect(await (await after(old)).browser.state()).toEqual({});
    });

    test('goes on sliding with rolling, where connect-redis keeps a stale date', async () => {
      const old = await before({ rolling: true, cookie: { maxAge: HOUR } });
      const { browser, clock } = await after(old, { rolling: true });
      clock.now += 5 * HOUR;
      for (const _ of [1, 2, 3]) {
        expect(await browser.state()).toEqual(FIRST);
        clock.now += HOUR - 1;
      }
      clock.now += 1;
      expect(await browser.state()).toEqual({});
    });

    test('is the end of the browser session, if it was that', async () => {
      const { browser } = await after(await before());
      expect((await browser.get('/state')).set[0]).toMatch(/^__Host-session=[^;]+; Path/);
    });
  });

  describe('the old cookie', () => {
    test('leads to the same session until the new one is seen, and for the grace after', async () => {
      const { browser, stale, clock } = await after(await before());
      const lost = stale.copy();
      await lost.get('/add/b');
      clock.now += HOUR;
      expect(await browser.state()).toEqual({ user: 'first', cart: ['a', 'b'] });
      expect(browser.cookies).toEqual(lost.cookies);
      await browser.state();
      expect((await stale.copy().state()).user).toBe('first');
      clock.now += 30_000;
      expect([await stale.state(), stale.cookies.size]).toEqual([{}, 0]);
      expect((await browser.state()).user).toBe('first');
    });

    test('stays with the browser if the response is a 500, which carries no new one', async () => {
      const { browser } = await after(await before());
      expect((await browser.send((_req, res) => res.sendStatus(500))).set).toEqual([]);
      expect(await browser.state()).toEqual(FIRST);
    });

    test.each([
      ['a renewal', async (req) => (await getSession(req)).renew()],
      ['a login', (req) => call(req, 'login', { id: 'second' })],
    ])('neither reaches nor displaces the session after %s', async (_name, renew) => {
      const { browser, stale, clock } = await after(await before());
      await browser.run(renew);
      stale.cookies.set(OURS, `${'a'.repeat(22)}.${'a'.repeat(43)}`);
      const late = await stale.copy().get('/add/b');
      expect([late.status, late.set.join()]).toEqual([409, expect.not.stringContaining(OURS)]);
      for (const wait of [0, HOUR]) {
        clock.now += wait;
        expect(await stale.copy().state()).toEqual({});
      }
      expect((await browser.state()).user).toBeDefined();
    });

    test.each([
      ['in the importing request', false],
      ['later', true],
    ])(
      'is worthless after a logout %s, even if an old process writes it back',
      async (_name, later) => {
        const old = await before();
        const release = await old.browser.hold((req) => req.session.cart.push('slow'));
        const { browser, stale, clock, sessions } = await after(old);
        if (later) await browser.state();
        await browser.get('/logout');
        expect(browser.cookies.size).toBe(0);
        await release();
        expect(await old.exists()).toBe(true);
        clock.now += 29 * DAY;
        await sessions.sweep();
        expect([await stale.state(), stale.cookies.size]).toEqual([{}, 0]);
        await expect.poll(old.exists).toBe(false);
      },
    );

    test('is worthless after a logout that overtook a slow import', async () => {
      const old = await before();
      const [reached, released] = [barrier(), barrier()];
      const store = storeWith(old, 'get', async (send) => {
        const record = await send();
        reached.open();
        return released.opened.then(() => record);
      });
      const shared = { sessions: { store: memoryStore() } };
      const slow = (await after(old, { store }, shared)).browser.state();
      await reached.opened;
      const { browser, sessions } = await after(old, {}, shared);
      await browser.get('/logout');
      released.open();
      expect([await slow, await sessions.list('first')]).toEqual([{}, []]);
    });

    test('finds its session if a parallel import has just emptied the old store', async () => {
      const old = await before();
      const shared = { sessions: { store: memoryStore() } };
      const quick = await after(old, {}, shared);
      const store = storeWith(old, 'get', (send) => quick.browser.state().then(send));
      expect(await (await after(old, { store }, shared)).browser.state()).toEqual(FIRST);
    });
  });

  describe('with both cookies', () => {
    test('of one session, the old one is only expired', async () => {
      const { browser, stale, clock } = await after(await before());
      await browser.state();
      await browser.state();
      clock.now += HOUR;
      browser.cookies.set(OLD, stale.cookies.get(OLD)!);
      expect([await browser.state(), browser.cookies.has(OLD)]).toEqual([FIRST, false]);
    });

    test.each([false, true])(
      'a login of ours wins, and the old one is spent (imported: %s)',
      async (imported) => {
        const old = await before();
        const { app, stale } = await after(old);
        if (imported) await stale.copy().state();
        const browser = new Browser(app);
        await browser.login('second');
        browser.cookies.set(OLD, stale.cookies.get(OLD)!);
        expect([await browser.state(), browser.cookies.has(OLD)]).toEqual([
          { user: 'second' },
          false,
        ]);
        expect(await stale.state()).toEqual({});
        await expect.poll(old.exists).toBe(false);
      },
    );

    test("the old one does not end its own session's successor", async () => {
      const { browser, stale } = await after(await before());
      await browser.run(async (req) => (await getSession(req)).renew());
      browser.cookies.set(OLD, stale.cookies.get(OLD)!);
      expect([await browser.state(), await browser.state()]).toEqual([FIRST, FIRST]);
    });

    test('the old login wins over an anonymous session that only holds typed models', async () => {
      const { app, stale } = await after(await before());
      const browser = new Browser(app);
      await browser.run(async (req) => (await getSession(req)).get(Wishlist).items.push('hat'));
      browser.cookies.set(OLD, stale.cookies.get(OLD)!);
      expect([await browser.state(), await browser.state()]).toEqual([FIRST, FIRST]);
    });
  });

  describe('a fault', () => {
    test('of an old store that hangs is a 503, and the cookie works once it is back', async () => {
      const old = await before();
      const { browser, app } = await after(old, {}, { sessions: { storeTimeout: '500ms' } });
      await redis.pause();
      try {
        expect(await browser.get('/state')).toMatchObject({
          status: 503,
          set: [],
          body: { code: 'STORE_TIMEOUT' },
        });
        expect(await new Browser(app).state()).toEqual({});
      } finally {
        redis.resume();
      }
      expect(await browser.state()).toEqual(FIRST);
    });

    test.each(['get', 'del'] as const)(
      "of the old store's %s is a 503 that does not name the session",
      async (name) => {
        const old = await before();
        let down = true;
        const store = storeWith(old, name, (send) =>
          down ? Promise.reject(new Error(`No ${old.sid}`)) : send(),
        );
        const { browser, app, heard } = await after(old, { store });
        expect(await browser.get('/state')).toMatchObject({ status: 503, set: [] });
        expect(heard('error')).toMatchObject([{ reason: 'open', error: { code: 'STORE_FAILED' } }]);
        expect(inspect(app.errors, { depth: null })).not.toContain(old.sid);
        down = false;
        expect([await browser.state(), await old.exists()]).toEqual([FIRST, false]);
      },
    );

    test('of the old store is only reported when the request has a session of ours', async () => {
      const old = await before();
      const store = storeWith(old, 'del', () => Promise.reject(new Error('down')));
      const { app, stale, heard } = await after(old, { store });
      const browser = new Browser(app);
      await browser.get('/add/b');
      browser.cookies.set(OLD, stale.cookies.get(OLD)!);
      expect(await browser.state()).toEqual({ cart: ['b'] });
      await expect.poll(() => heard('error')).toMatchObject([{ reason: 'upkeep' }]);
    });

    test('with the code ENOENT means that there is no such session', async () => {
      const old = await before();
      const absent = Object.assign(new Error('No such file'), { code: 'ENOENT' });
      const store = storeWith(old, 'get', () => Promise.reject(absent));
      expect(await (await after(old, { store })).browser.state()).toEqual({});
    });

    test('at any step in our store logs nobody out, whether or not the step was applied', async () => {
      for (const applied of [false, true]) {
        for (const at of [1, 2, 3, 4, 5]) {
          const store = intercept(memoryStore(), async (count, send) => {
            if (count !== at) return send();
            if (applied) await send();
            throw new Error('down');
          });
          const { browser, sessions } = await after(await before(), {}, { sessions: { store } });
          expect(await browser.get('/state')).toMatchObject({ status: 503, set: [] });
          expect([await browser.state(), (await sessions.list('first')).length]).toEqual([
            FIRST,
            1,
          ]);
        }
      }
    });

    test('in which our store keeps nothing leaves the old session alone', async () => {
      const old = await before();
      const { browser } = await after(old, {}, { sessions: { store: nullStore() } });
      expect([(await browser.get('/state')).status, await old.exists()]).toEqual([503, true]);
    });
  });

  test('a burst over two processes makes one session, keeps every write, and ends at one logout', async () => {
    const prefix = freshName();
    const apps = await Promise.all(
      [1, 2].map(async () => {
        const path = fileURLToPath(new URL('import-process.ts', import.meta.url));
        const child = fork(path, [redis.url, prefix], { execArgv: ['--import', 'tsx'] });
        onTestFinished(() => void child.kill());
        return { url: (await once(child, 'message'))[0] as string };
      }),
    );
    const client = await connect('node-redis', redis);
    const sessions = createSessions({ store: redisStore(client, { prefix }) });

    for (const _ of [1, 2, 3, 4, 5]) {
      const old = await before();
      const tabs = Array.from({ length: 40 }, (_, n) => old.browser.copy(apps[n % 2]));
      const replies = await Promise.all(tabs.map((tab, n) => tab.get(`/add/${n}`)));
      expect(new Set(replies.map(({ status }) => status))).toEqual(new Set([200]));
      expect(new Set(tabs.map(({ cookies }) => [...cookies].join())).size).toBe(1);
      const { user, cart } = await tabs[0]!.state();
      expect([user, cart.length, new Set(cart).size]).toEqual(['first', 41, 41]);
      expect(await sessions.list('first')).toHaveLength(1);

      await tabs[0]!.get('/logout');
      expect([await tabs[1]!.state(), await old.browser.copy(apps[1]).state()]).toEqual([{}, {}]);
      expect([await sessions.list('first'), await old.browser.state()]).toEqual([[], {}]);
    }
  });
});
