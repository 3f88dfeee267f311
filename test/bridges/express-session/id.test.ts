import { getSession, sessionMiddleware } from 'session-models/express';
import { describe, expect, test } from 'vitest';
import { call, type Handler } from './app.ts';
import { DAY, setUp } from './harness.ts';

const login = (req) => call(req, 'login', { id: 'first' });
const remember = (days: number) => (req) => (req.session.cookie.maxAge = days * DAY);
const setUser = (user: string) => (req) => (req.session.passport = { user });
const regenerate = (req) => call(req.session, 'regenerate');
const write = (req) => (req.session.written = true);
const save = (req) => call(req.session, 'save');
const saveInBackground = (req) => void req.session.save();
const READ = 'the id is read';

const flows: [string, (Handler | typeof READ)[]][] = [
  ['a first write', [READ, write]],
  ['a save without a callback', [write, saveInBackground, READ]],
  ['that save and then a lifetime', [write, saveInBackground, READ, remember(90)]],
  ['a login and then a lifetime', [login, remember(14), READ]],
  ['a login, the read and then 30 days', [login, READ, remember(30)]],
  ['a login, the read and then a year', [login, READ, remember(365)]],
  ['a login and then ten years', [login, remember(3650), READ]],
  ['a login, the read and then ten years', [login, READ, remember(3650)]],
  [
    'a cookie that ends with the browser',
    [login, READ, (req) => (req.session.cookie.expires = false)],
  ],
  ['a user who is set by hand', [setUser('second'), READ]],
  ['that user and then a save', [setUser('second'), READ, save, remember(90)]],
  ['a user who is removed by hand', [(req) => delete req.session.passport, READ, write]],
  ['regenerate and then a user', [regenerate, READ, setUser('second')]],
  ['regenerate and then the same user', [regenerate, READ, setUser('first')]],
  ['regenerate and then no user', [regenerate, READ, write]],
  ["Passport's logout", [(req) => call(req, 'logout'), READ, write]],
];

describe.each([
  ['a new visitor', async () => {}],
  ['an anonymous session', (browser) => browser.get('/add/a')],
  ['a user', (browser) => browser.login('first')],
])('the id that a handler reads is that of the next request, for %s', (_who, prepare) => {
  test.each(flows)('after %s', async (_name, steps) => {
    const { browser, clock } = await setUp();
    await prepare(browser);
    const read = await browser.run(async (req, res) => {
      let ids: unknown;
      for (const step of steps) {
        clock.now += 1;
        if (step === READ) ids = [req.session.id, req.sessionID];
        else await step(req, res);
      }
      return ids;
    });
    expect(read).toEqual(await browser.run((req) => [req.session.id, req.sessionID]));
  });
});

test('a lifetime that is set after the id was read holds in full', async () => {
  const { browser, clock } = await setUp();
  await browser.run(async (req) => (await login(req), [req.session.id, remember(365)(req)]));
  clock.now += 364 * DAY;
  expect(await browser.state()).toEqual({ user: 'first' });
});

test('regenerate changes the id of a session that is not yet stored', async () => {
  const { browser } = await setUp();
  const [before, after] = await browser.run(async (req) => [
    req.session.id,
    (await regenerate(req), req.session.id),
  ]);
  expect(after).not.toBe(before);
});

describe('an id that was issued without the bridge', () => {
  async function loggedIn() {
    const world = await setUp({
      stack: (bridge, sessions) => [
        sessionMiddleware(sessions),
        async (req, res, next) =>
          req.path === '/typed' ? ((await getSession(req)).login('first'), res.end()) : next(),
        bridge,
      ],
    });
    await world.browser.get('/typed');
    return world;
  }

  test('is renewed for a lifetime beyond its deadline, before the handler reads it', async () => {
    const { browser, clock, heard } = await loggedIn();
    const id = await browser.run((req) => (remember(90)(req), req.session.id));
    expect(heard('renewed')).toMatchObject([{ id }]);
    clock.now += 89 * DAY;
    expect(await browser.run((req) => req.session.id)).toBe(id);
  });

  test('is kept once it has been read, and the lifetime stops at its deadline', async () => {
    const { browser, clock, sessions } = await loggedIn();
    const [id] = await browser.run((req) => [req.session.id, remember(90)(req)]);
    expect(await sessions.list('first')).toMatchObject([{ id, expiresAt: clock.now + 30 * DAY }]);
  });
});
