// What every real application must do. Each one installs its adapter with `sessions` from
// shop/sessions.js, adds `csrfProtection` unless its framework checks origins, and has two routes:
//
//   GET /shop    answers `view(session)` as JSON.
//   POST /shop   awaits `act(session, url)`. If that gives 'refuse', it throws the framework's own
//                401; otherwise it redirects to /shop with 303, in the framework's usual way.
import type { TestClient } from 'session-models/testing';
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { Agent } from '../../device/agent.ts';
import { until } from '../../support/server-process.ts';
import { launch, type App, type AppOptions, type Mode } from './launch.ts';

const FORM = { 'content-type': 'application/x-www-form-urlencoded' };

/** The lines of a response that set the session's own cookie. */
export const sessionCookies = ({ headers }: Response) =>
  headers.getSetCookie().filter((line) => line.startsWith('__Host-session'));

export const view = async (client: TestClient) => (await client.get('/shop')).json();

/** Posts a form to the shop, and follows no redirect. */
export const act = (client: TestClient, query: string) =>
  client.post(`/shop?${query}`, { form: {}, redirect: 'manual' });

/** Edits the model under a dev server, and gives its new edition once that is being served. */
export async function reloadModel(app: App) {
  let edition = 0;
  let editedAt = 0;
  await until('the edited model', async () => {
    // A file watcher can miss an edit that closely follows another.
    if (Date.now() - editedAt > 10_000) [edition, editedAt] = [app.editModel(), Date.now()];
    const shown = await view(app.visitor()).catch(() => {});
    return shown?.edition === edition;
  });
  return edition;
}

/** `more` adds the framework's own tests. Its `app` is filled in before the first test. */
export function appSuite(
  title: string,
  options: AppOptions,
  more?: (app: App, mode: Mode) => void,
) {
  const modes: Mode[] = options.dev ? ['production', 'dev'] : ['production'];
  describe.each(modes)(`${title}, %s`, { timeout: 90_000 }, (mode) => {
    const app = {} as App;
    beforeAll(async () => Object.assign(app, await launch(options, mode)).stop);
    beforeEach(({ onTestFailed }) => {
      const before = app.log().length;
      onTestFailed(() => console.error(app.log().slice(before)));
    });
    shopRules(app, mode, options);
    more?.(app, mode);
    if (mode === 'dev') reloadRules(app);
  });
}

function shopRules(app: App, mode: Mode, { devHidesAddress }: AppOptions) {
  test('a visitor who stores nothing gets no cookie, and a private answer', async () => {
    const { status, headers } = await app.visitor().get('/shop');
    expect([status, headers.getSetCookie()]).toEqual([200, []]);
    expect(headers.get('cache-control')).toMatch(/private|no-store/);
    expect(headers.get('vary')).toMatch(/cookie/i);
  });

  test('a first write sets one cookie on the redirect, and the cart is kept', async () => {
    const client = app.visitor();
    const { status, headers } = await act(client, 'add=tea');
    expect([status, headers.getSetCookie().length]).toEqual([303, 1]);
    await act(client, 'add=ink');
    expect((await view(client)).items).toEqual(['tea', 'ink']);
    expect((await view(app.visitor())).items).toEqual([]);
  });

  test('a login keeps the cart and retires the old cookie, and a logout is final', async () => {
    const client = app.visitor();
    await act(client, 'add=tea');
    const anonymous = client.clone();
    await act(client, 'login=first');
    expect(await view(client)).toMatchObject({ user: 'first', items: ['tea'] });
    expect(await view(anonymous)).toMatchObject({ user: null, items: [] });
    const loggedIn = client.clone();
    await act(client, 'logout');
    expect(await view(loggedIn)).toMatchObject({ user: null, items: [] });
  });

  test('a login and a logout clear the pages that the browser has prefetched', async () => {
    const client = app.visitor();
    for (const query of ['login=first', 'logout']) {
      const { headers } = await act(client, query);
      expect(headers.get('clear-site-data')).toContain('"prefetchCache"');
    }
  });

  test('a flash message is shown exactly once', async () => {
    const client = app.visitor();
    await act(client, 'flash=Saved');
    expect((await view(client)).flash).toEqual(['Saved']);
    expect((await view(client)).flash).toEqual([]);
  });

  test('parallel additions are all kept', async () => {
    const client = app.visitor();
    await act(client, 'add=0');
    const items = ['1', '2', '3', '4', '5'];
    await Promise.all(items.map((item) => act(client, `add=${item}&meet=${items.length}`)));
    expect((await view(client)).items.toSorted()).toEqual(['0', ...items]);
  });

  test('a failing handler stores nothing but a logout', async () => {
    const client = app.visitor();
    await act(client, 'login=first&add=tea');
    expect((await act(client, 'add=ink&fail')).status).toBe(500);
    expect((await view(client)).items).toEqual(['tea']);
    const loggedIn = client.clone();
    expect((await act(client, 'logout&fail')).status).toBe(500);
    expect((await view(loggedIn)).user).toBe(null);
  });

  test('a thrown 401 is an answer, and its writes are stored', async () => {
    const client = app.visitor();
    expect((await act(client, 'add=tea&refuse')).status).toBe(401);
    expect((await act(client, 'add=ink&refuse')).status).toBe(401);
    expect((await view(client)).items).toEqual(['tea', 'ink']);
  });

  test.each(['reads', 'writes'] as const)("an outage of the store's %s is a 503", async (kind) => {
    const client = app.visitor();
    await act(client, 'add=tea');
    const { status, headers } = await app.outage(kind, () => act(client, 'add=ink'));
    expect([status, headers.get('location'), headers.getSetCookie()]).toEqual([503, null, []]);
    expect((await view(client)).items).toEqual(['tea']);
  });

  test("the session records the client's address", async () => {
    const client = app.visitor();
    await act(client, 'login=first');
    expect((await view(client)).ip).toBe(mode === 'dev' && devHidesAddress ? null : '127.0.0.1');
  });

  // SvelteKit's dev server checks no origins.
  test.runIf(mode === 'production')('a form from another origin is refused', async () => {
    const client = app.visitor();
    await act(client, 'add=tea');
    const headers = { origin: 'https://other.example' };
    expect((await client.post('/shop?add=ink', { form: {}, headers })).status).toBe(403);
    expect((await view(client)).items).toEqual(['tea']);
  });

  test('a login offers device binding, whose endpoint needs no route and no CSRF token', async () => {
    const owner = new Agent((path, init) =>
      fetch(app.url + path, {
        ...init,
        headers: { ...init.headers, origin: app.url },
        redirect: 'manual',
      }),
    );
    const userOf = async (agent: Agent, headers = {}) =>
      (await (await agent.fetch('/shop', { headers })).json()).user;
    await owner.fetch('/shop?login=first', { method: 'POST', headers: FORM });
    expect((await owner.register()).status).toBe(200);
    expect([...owner.cookies.keys()].join()).toMatch(/^__Host-session,__Host-device-proof-[^,]+$/);
    expect(await userOf(owner)).toBe('first');
    expect(await userOf(owner, { cookie: `__Host-session=${owner.token}` })).toBe(null);
    expect((await owner.refresh()).status).toBe(200);
    expect(await userOf(owner)).toBe('first');
  });
}

function reloadRules(app: App) {
  test('a session goes on after its model is edited', async () => {
    const client = app.visitor();
    await act(client, 'login=first&add=tea');
    await reloadModel(app);
    expect((await act(client, 'add=ink')).status).toBe(303);
    expect(await view(client)).toMatchObject({ user: 'first', items: ['tea', 'ink'] });
  });
}
