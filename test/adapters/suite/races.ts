import { memoryStore } from 'session-models';
import { expect, test } from 'vitest';
import { addItem, barrier, Cart, Counter, refuse, startApp } from './harness.ts';

class Profile {
  static key = 'profile';
  name = '';
  theme = '';
}

class Code {
  static key = 'code';
  used = false;
}

const ACTIONS = {
  read: (session) => session.get(Cart).items.join(),
  add: (session, item) => void session.get(Cart).items.push(item),
  empty: (session) => void (session.get(Cart).items = []),
  count: (session) => void session.update(Counter, (counter) => counter.count++),
  name: (session, name) => void (session.get(Profile).name = name),
  theme: (session, theme) => void (session.get(Profile).theme = theme),
  consume: (session) => session.transact(Code, (code) => !code.used && (code.used = true)),
  login: (session) => session.login('first'),
  renew: (session) => session.renew(),
  logout: (session) => session.logout(),
  whoami: (session) => session.userId ?? 'nobody',
};

export function raceRules(framework) {
  /** Two servers that share nothing but the store. A path is `/action/argument`. */
  async function startPair() {
    const store = memoryStore();
    let pause;
    const handler = async (request) => {
      const [, action, argument] = request.path.split('/');
      const session = await request.session();
      const own = pause;
      pause = undefined;
      await own?.wait();
      return { body: `${await ACTIONS[action](session, argument)}` };
    };
    const start = () => startApp(framework, handler, { sessions: { store, storeTimeout: '30s' } });
    const [a, b] = [await start(), await start()];
    const cookie = await a.seed();
    return {
      a,
      b,
      cookie,
      burst: (count, path) =>
        Promise.all(
          Array.from({ length: count }, (_, index) =>
            [a, b][index % 2].send(path(index), { cookie }),
          ),
        ),
      /** Starts a request on the first server, and stops it once it has read the session. */
      slow: async (path) => {
        const own = (pause = barrier());
        const response = a.send(path, { cookie });
        await own.reached;
        return () => (own.open(), response);
      },
    };
  }

  const statuses = (responses) => [...new Set(responses.map(({ status }) => status))];

  test('200 parallel additions leave 200 items', async () => {
    const { a, cookie, burst } = await startPair();
    expect(statuses(await burst(200, (index) => `/add/${index}`))).toEqual([200]);
    const expected: string[] = ['seed', ...Array.from({ length: 200 }, (_, index) => `${index}`)];
    const items: string[] = await a.items(cookie);
    expect(items.toSorted()).toEqual(expected.toSorted());
  });

  test('200 parallel increments through update give 200', async () => {
    const { a, cookie, burst } = await startPair();
    expect(statuses(await burst(200, () => '/count'))).toEqual([200]);
    expect((await a.stored(cookie)).get(Counter).count).toBe(200);
  });

  test('a code that 50 requests consume through transact succeeds once', async () => {
    const { burst } = await startPair();
    const responses = await burst(50, () => '/consume');
    expect(statuses(responses)).toEqual([200]);
    expect(responses.filter(({ text }) => text === 'true')).toHaveLength(1);
  });

  test('two requests that create one model and change different fields both keep their change', async () => {
    const { a, b, cookie, slow } = await startPair();
    const finish = await slow('/name/first');
    await b.send('/theme/dark', { cookie });
    await finish();
    expect((await a.stored(cookie)).get(Profile)).toMatchObject({ name: 'first', theme: 'dark' });
  });

  test('a slow read never reverts a write', async () => {
    const { a, b, cookie, slow } = await startPair();
    const finish = await slow('/read');
    await b.send('/add/new', { cookie });
    expect((await finish()).text).toBe('seed');
    expect(await a.items(cookie)).toEqual(['seed', 'new']);
  });

  for (const ending of ['logout', 'revocation']) {
    test.each(['/read', '/add/late', '/count', '/consume', '/renew', '/login'])(
      `after a ${ending}, a slow %s does not revive the session`,
      async (path) => {
        const { a, b, cookie, slow } = await startPair();
        const finish = await slow(path);
        if (ending === 'logout') await b.send('/logout', { cookie });
        else await b.sessions.revoke((await b.stored(cookie)).id);
        const response = await finish();
        expect((await a.stored(cookie)).status).not.toBe('active');
        if (path === '/login') expect(await a.items(response.cookie)).toEqual([]);
        else expect(response.cookie).toBeUndefined();
        if (['/add/late', '/count', '/consume'].includes(path)) expect(response.status).toBe(409);
      },
    );
  }

  test('a slow or late request with the cookie from before a login neither reaches nor displaces it', async () => {
    const { a, b, cookie, slow } = await startPair();
    const finish = await slow('/add/slow');
    const login = await b.send('/login', { cookie });
    expect(await finish()).toMatchObject({ status: 409, cookies: [] });
    expect(await a.send('/add/late', { cookie })).toMatchObject({ status: 409, cookies: [] });
    expect(await a.send('/whoami', { cookie })).toMatchObject({ text: 'nobody', cookies: [] });
    expect((await a.send('/whoami', { cookie: login.cookie })).text).toBe('first');
    expect(await a.items(login.cookie)).toEqual(['seed']);
  });

  test('an addition survives a request that empties the session', async () => {
    const { a, b, cookie, slow } = await startPair();
    const finish = await slow('/add/new');
    await b.send('/empty', { cookie });
    expect(await a.items((await finish()).cookie)).toEqual(['new']);
  });

  test.each(['thrown', 'returned'])(
    'a %s 500 leaves no trace, but its logout holds',
    async (how) => {
      const app = await startApp(framework, async (request) => {
        if (request.path === '/logout') (await request.session()).logout();
        await addItem(request);
        if (how === 'thrown') throw new Error('broken');
        return { status: 500 };
      });
      const cookie = await app.seed();
      expect(await app.send()).toMatchObject({ status: 500, cookies: [] });
      await app.send('/', { cookie });
      expect(app.control.writes).toBe(0);
      const { cookies } = await app.send('/logout', { cookie });
      expect(cookies).toEqual([expect.stringMatching(/^__Host-session=;/)]);
      expect((await app.stored(cookie)).status).not.toBe('active');
    },
  );

  test('a store that refuses a write gives a 5xx, and keeps what it had', async () => {
    const { a, cookie } = await startPair();
    a.control.beforeWrite = refuse;
    expect((await a.send('/add/new', { cookie })).status).toBe(503);
    expect(await a.items(cookie)).toEqual(['seed']);
  });

  test.each(['beforeRead', 'beforeWrite'])(
    'a store that hangs (%s) gives a 503, other routes work, and the cookie works afterwards',
    async (moment) => {
      const app = await startApp(
        framework,
        (request) => request.path === '/add' && addItem(request),
        {
          sessions: { storeTimeout: '100ms' },
        },
      );
      const cookie = await app.seed();
      const hang = barrier();
      app.control[moment] = hang.wait;
      const stuck = app.send('/add', { cookie });
      await hang.reached;
      expect((await app.send('/', { cookie })).status).toBe(200);
      expect(await stuck).toMatchObject({ status: 503, text: 'handled STORE_TIMEOUT' });
      app.control[moment] = undefined;
      expect((await app.send('/add', { cookie })).status).toBe(200);
      expect(await app.items(cookie)).toEqual(['seed', 'new']);
    },
  );
}
