import expressSessionItself from 'express-session';
import { getSession } from 'session-models/express';
import { describe, expect, onTestFinished, test } from 'vitest';
import { startApp } from './app.ts';
import { Browser, setUp } from './harness.ts';

type Stack = (middleware: unknown) => unknown[];

async function original(path: string, stack: Stack) {
  const options = { secret: 's', resave: false, saveUninitialized: false, cookie: { path } };
  const app = await startApp(stack(expressSessionItself(options)));
  onTestFinished(() => app.close());
  return new Browser(app);
}

async function bridged(path: string, stack: Stack) {
  return (await setUp({ sessions: { cookie: { path } }, stack })).browser;
}

/** Writes to the session if there is one. */
const visit = (req, res) => res.json({ hasSession: !!req.session && (req.session.seen = true) });

describe.each([
  ['express-session', original],
  ['the bridge', bridged],
])('%s', (_name, start) => {
  test.each([
    ['/admin', '/admin', true],
    ['/admin', '/admin?next=/', true],
    ['/admin', '/admin/users', true],
    ['/admin/', '/admin/users', true],
    ['/admin', '/', false],
    ['/admin', '/?next=/admin', false],
    ['/admin', '/shop/admin', false],
    ['/admin/', '/admin', false],
  ])('with cookie.path %s, gives a session at %s: %s', async (path, url, hasSession) => {
    const { body, set } = await (await start(path, (session) => [session, visit])).get(url);
    expect([body, set.length]).toEqual([{ hasSession }, Number(hasSession)]);
  });

  test('compares cookie.path with the URL from before a router cut it', async () => {
    const cut = (req, _res, next) => ((req.url = '/users'), next());
    const browser = await start('/admin', (session) => [cut, session, visit]);
    expect((await browser.get('/admin/users')).body).toEqual({ hasSession: true });
  });

  test('leaves a req.session that is already there alone', async () => {
    const stub = (req, _res, next) => ((req.session = { role: 'api' }), next());
    const browser = await start('/', (session) => [stub, session]);
    const { body, set } = await browser.send((req) => ((req.session.a = 1), req.session));
    expect([body.result, set]).toEqual([{ role: 'api', a: 1 }, []]);
  });
});

test('a path that only starts like cookie.path has no session, as it gets no cookie', async () => {
  const browser = await bridged('/admin', (session) => [session, visit]);
  expect((await browser.get('/administrator')).body).toEqual({ hasSession: false });
});

test('getSession works beside a req.session that was already there', async () => {
  const stub = (req, _res, next) => ((req.session = {}), next());
  const browser = await bridged('/', (session) => [stub, session]);
  expect(await browser.run(async (req) => (await getSession(req)).status)).toBe('new');
});
