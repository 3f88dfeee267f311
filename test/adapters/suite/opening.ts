import { headerTransport } from 'session-models';
import { expect, test } from 'vitest';
import { addItem, Cart, refuse, startApp, testSessions } from './harness.ts';

export function openingRules(framework) {
  test('a request that does not ask for the session causes no store traffic and gets no headers', async () => {
    const app = await startApp(framework, () => {});
    const { headers, text } = await app.send('/', { cookie: await app.seed() });
    expect(text).toBe('ok');
    expect(app.control).toMatchObject({ reads: 0, writes: 0 });
    for (const name of ['vary', 'cache-control', 'set-cookie'])
      expect(headers[name]).toBeUndefined();
  });

  test('calls within one request share one session and one read', async () => {
    const app = await startApp(framework, async ({ session }) => {
      const [first, second] = await Promise.all([session(), session()]);
      return { body: `${first === second && first === (await session())}` };
    });
    expect((await app.send('/', { cookie: await app.seed() })).text).toBe('true');
    expect(app.control).toMatchObject({ reads: 1, writes: 0 });
  });

  test('eager opens the session before the handler runs, and the handler can write', async () => {
    let readsBefore;
    const app = await startApp(
      framework,
      (request) => {
        readsBefore = app.control.reads;
        return addItem(request);
      },
      { adapter: { eager: true } },
    );
    const cookie = await app.seed();
    await app.send('/', { cookie });
    expect(readsBefore).toBe(1);
    expect(await app.items(cookie)).toEqual(['seed', 'new']);
  });

  test('with eager, a store that is down keeps the handler from running', async () => {
    let runs = 0;
    const app = await startApp(
      framework,
      () => {
        runs++;
      },
      { adapter: { eager: true } },
    );
    const cookie = await app.seed();
    app.control.beforeRead = refuse;
    expect((await app.send('/', { cookie })).status).toBe(503);
    expect(runs).toBe(0);
    expect(app.errors).toHaveLength(1);
  });

  test.each([false, true])('a read-only session stores nothing (eager: %s)', async (eager) => {
    const app = await startApp(
      framework,
      async ({ session }) => void (await session({ readOnly: true })).get(Cart).items.push('new'),
      { adapter: { eager } },
    );
    const cookie = await app.seed();
    expect((await app.send('/', { cookie })).status).toBe(200);
    expect(await app.items(cookie)).toEqual(['seed']);
  });

  test('a passive read does not extend the session, and an ordinary one does', async () => {
    let now = 1_800_000_000_000;
    const app = await startApp(
      framework,
      async ({ path, session }) => {
        await session({ passive: path === '/poll' });
      },
      { sessions: { now: () => now } },
    );
    const cookie = await app.seed();
    now += 3_600_000;
    await app.send('/poll', { cookie });
    expect(app.control.writes).toBe(0);
    await app.send('/', { cookie });
    expect((await app.stored(cookie)).meta.lastSeenAt).toBe(now);
  });

  test('the session records the address of the peer', async () => {
    const app = await startApp(
      framework,
      async ({ session }) => void (await session()).login('first'),
    );
    const { cookie } = await app.send('/', { headers: { 'x-forwarded-for': '203.0.113.9' } });
    expect((await app.stored(cookie)).meta.ip).toBe('127.0.0.1');
  });

  test('without the middleware, getSession says how to add it', async () => {
    const app = await startApp(
      framework,
      async ({ session }) => ({ body: await session().catch((error) => `${error}`) }),
      { install: () => [] },
    );
    expect((await app.send()).text).toMatch(
      /^TypeError.*(sessionMiddleware|sessionPlugin|withSessions)\(sessions/,
    );
  });

  test('a mistyped option is refused, at start-up where it can be', async () => {
    const start = (options) => startApp(framework, () => {}, options);
    await expect(start({ adapter: { eagre: true } })).rejects.toThrow('unknown option "eagre"');
    await expect(start({ adapter: { eager: 'yes' } })).rejects.toThrow('eager must be');
    await expect(start({ install: () => [[{}]] })).rejects.toThrow('createSessions()');
    const app = await startApp(framework, async ({ session }) => {
      await session({ readonly: true });
    });
    await app.send();
    expect(app.errors[0].message).toContain('unknown option "readonly"');
  });

  test('installing the same Sessions twice is harmless', async () => {
    const app = await startApp(framework, addItem, {
      install: (sessions) => [[sessions], [sessions, { eager: true }]],
    });
    const { cookie, cookies } = await app.send();
    expect(cookies).toHaveLength(1);
    expect(app.control.writes).toBe(1);
    expect(await app.items(cookie)).toEqual(['new']);
  });

  async function startTwo(handler, otherOptions = { cookie: { name: 'admin' } }) {
    const other = testSessions(otherOptions);
    const app = await startApp(
      framework,
      ({ session }) =>
        handler(
          () => session({ sessions: app.sessions }),
          () => session({ sessions: other.sessions }),
          session,
        ),
      { install: (sessions) => [[sessions], [other.sessions]] },
    );
    return { app, other };
  }

  test('two Sessions keep their own cookies and data', async () => {
    const { app, other } = await startTwo(async (first, second) => {
      (await first()).get(Cart).items.push('first');
      (await second()).get(Cart).items.push('second');
    });
    const { cookies, headers } = await app.send();
    const cookie = cookies.map((one) => one.split(';')[0]).join('; ');
    expect(headers.vary).toBe('Cookie');
    expect(await app.items(cookie)).toEqual(['first']);
    expect(await other.items(cookie)).toEqual(['second']);
  });

  test('of two Sessions, the one that is not asked for is not opened', async () => {
    const { app, other } = await startTwo(async (_first, second) => {
      await second();
    });
    const cookie = `${await app.seed()}; ${await other.seed()}`;
    expect((await app.send('/', { cookie })).headers.vary).toBe('Cookie');
    expect([app.control.reads, other.control.reads]).toEqual([0, 1]);
  });

  test('two transports both appear in Vary', async () => {
    const { app } = await startTwo(
      async (first, second) => {
        await first();
        await second();
      },
      {
        transport: headerTransport(),
      },
    );
    expect((await app.send()).headers.vary).toBe('Cookie, Authorization');
  });

  test('two Sessions both store what changed during a stream', async () => {
    const { app, other } = await startTwo(async (first, second) => {
      const both = [await first(), await second()];
      return {
        body: (async function* () {
          yield 'start';
          await started.promise;
          for (const session of both) session.get(Cart).items.push('late');
        })(),
      };
    });
    const cookie = `${await app.seed()}; ${await other.seed()}`;
    const started = { promise: app.start('/', { cookie }).head };
    await (await started.promise).toArray();
    expect(await app.items(cookie)).toEqual(['seed', 'late']);
    expect(await other.items(cookie)).toEqual(['seed', 'late']);
  });

  test('when the first of two commits fails, the second stores only its logout', async () => {
    let logout = false;
    const { app, other } = await startTwo(async (first, second) => {
      (await first()).get(Cart).items.push('new');
      if (logout) (await second()).logout();
      else (await second()).get(Cart).items.push('new');
    });
    const cookie = await other.seed();
    app.control.beforeWrite = refuse;
    expect((await app.send('/', { cookie })).status).toBe(503);
    expect(await other.items(cookie)).toEqual(['seed']);
    logout = true;
    expect((await app.send('/', { cookie })).status).toBe(503);
    expect((await other.stored(cookie)).status).not.toBe('active');
  });

  test('with two Sessions, getSession asks for one that is installed to be named', async () => {
    const { sessions } = testSessions();
    const { app } = await startTwo(async (_first, _second, session) => {
      const outcomes = await Promise.allSettled([session(), session({ sessions })]);
      return { body: outcomes.map(({ reason }) => reason.message).join('|') };
    });
    expect((await app.send()).text).toMatch(/Name one with the option.*\|.*not installed/);
  });
}
