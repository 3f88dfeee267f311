// What SvelteKit's adapter makes of a later hook's redirect or error. test/apps has the real thing.
import { deviceBinding } from 'session-models/device';
import { getSession, sessionHandle } from 'session-models/sveltekit';
import { expect, test } from 'vitest';
import { testSessions } from './suite/harness.ts';

const login = (session) => session.login('first');
const throwing = (thrown) => () => Promise.reject(thrown);
const redirect = (status) => throwing({ status, location: '/next' });
const names = (lines) => lines.map((line) => line.split('=')[0]);

/** `earlier` is what SvelteKit's cookies hold as the session's hook begins. */
function run(act, finish, { init, earlier = [], fields } = {}) {
  const { sessions } = testSessions({ device: deviceBinding() });
  const handed = [];
  const cookies = {
    set: (name) => void handed.push(name),
    getAll: () => earlier,
    serialize: (name, value) => `${name}=${value}`,
  };
  const event = { request: new Request('https://shop.example', init), cookies, fetch, ...fields };
  async function resolve() {
    await act(await getSession(event), event);
    return finish();
  }
  return { handed, outcome: sessionHandle(sessions)({ event, resolve }) };
}

test.each([303, 308])(
  "a thrown %i has the session's headers and the app's cookies",
  async (code) => {
    function act(session, { cookies }) {
      login(session);
      cookies.set('own', '1');
    }
    const { status, headers } = await run(act, redirect(code)).outcome;
    expect([status, headers.get('location')]).toEqual([code, '/next']);
    expect(names(headers.getSetCookie())).toEqual(
      expect.arrayContaining(['own', '__Host-session']),
    );
    expect(headers.has('secure-session-registration')).toBe(true);
    const read = await run(() => {}, redirect(code)).outcome;
    expect(read.headers.get('cache-control')).toBe('private');
  },
);

test.each([
  ['thrown', redirect(308)],
  ['returned', () => Response.redirect('https://shop.example/next', 308)],
])('in a navigation, a %s redirect is JSON with the cookie', async (_name, finish) => {
  const response = await run(login, finish, { fields: { isDataRequest: true } }).outcome;
  expect(await response.json()).toMatchObject({ type: 'redirect', status: 308 });
  expect(names(response.headers.getSetCookie())).toContain('__Host-session');
});

const fetchesCookie = { fetch: async () => new Response('', { headers: { 'set-cookie': 'a=1' } }) };

test.each([
  ['an earlier hook has set a cookie', { earlier: [{ name: 'locale', value: 'en' }] }],
  ['an earlier hook has deleted a cookie', { init: { headers: { cookie: 'locale=en' } } }],
  ['event.fetch has brought a cookie', { fields: fetchesCookie }],
  ['a script has posted', { init: { method: 'POST' } }],
])('if %s, SvelteKit sends the redirect, with the offer in a cookie', async (_name, options) => {
  async function act(session, event) {
    login(session);
    if (options.fields) await event.fetch('/');
  }
  const { handed, outcome } = run(act, redirect(303), options);
  await expect(outcome).rejects.toMatchObject({ status: 303 });
  expect(handed).toEqual(
    expect.arrayContaining(['__Host-session', expect.stringMatching(/-offer$/)]),
  );
  const permanent = await run(act, redirect(308), options).outcome;
  expect(permanent.headers.get('cache-control')).toBe('private');
});

test('cookies that came with the request do not count as an earlier hook’s', async () => {
  const options = {
    init: { headers: { cookie: 'a=1; b=x=y' } },
    earlier: [
      { name: 'a', value: '1' },
      { name: 'b', value: 'x=y' },
    ],
  };
  expect((await run(login, redirect(303), options).outcome).status).toBe(303);
});

test('an error that caches keep is answered as private, and any other is left to SvelteKit', async () => {
  const error = (status) => throwing({ status, body: { message: '<b>' } });
  const page = await run(() => {}, error(404)).outcome;
  expect([page.status, await page.text()]).toEqual([404, '<b>']);
  expect(page.headers.get('content-type')).toMatch(/^text\/plain/);
  expect(page.headers.get('cache-control')).toBe('private');
  const data = await run(() => {}, error(404), { fields: { isDataRequest: true } }).outcome;
  expect(await data.json()).toEqual({ message: '<b>' });
  await expect(run(() => {}, error(403)).outcome).rejects.toMatchObject({ status: 403 });
});

test('a login cannot become a 304, which would lose the offer', async () => {
  const page = () => new Response('page', { headers: { etag: '"1"' } });
  const options = { init: { headers: { 'if-none-match': '"1"' } } };
  expect((await run(login, page, options).outcome).headers.has('etag')).toBe(false);
  expect((await run(() => {}, page, options).outcome).headers.has('etag')).toBe(true);
});
