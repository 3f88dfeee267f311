import type { TestClient } from 'session-models/testing';
import { expect, onTestFinished, test } from 'vitest';
import { chromiumPath, launchChromium } from '../browser/chromium.ts';
import { act, appSuite, sessionCookies, view } from './suite/index.ts';
import { HTML, pageRules, textOf } from './suite/pages.ts';

const VITE = '../node_modules/vite/bin/vite.js';

/** What SvelteKit's client sends for a navigation, and for an enhanced form. */
const navigate = (client: TestClient, path: string, query: string) =>
  client.get(`${path}/__data.json?${query}`, { redirect: 'manual' });
const enhanced = (client: TestClient, path: string) =>
  client.post(path, {
    form: {},
    headers: { accept: 'application/json', 'x-sveltekit-action': 'true' },
  });

appSuite(
  'SvelteKit',
  {
    name: 'sveltekit',
    shop: 'lib/shop',
    node24: true,
    build: [VITE, 'build'],
    start: () => ['build/index.js'],
    dev: (port) => [VITE, 'dev', '--host', '127.0.0.1', '--port', port],
    env: (url) => ({ ORIGIN: url }),
  },
  (app, mode) => {
    pageRules(app);

    test('a navigation stores what a page would: nothing after a failure, all after a 401', async () => {
      const client = app.visitor();
      await navigate(client, '/page', 'add=tea');
      const failed = await navigate(client, '/page', 'add=ink&fail');
      expect([failed.status, (await failed.json()).nodes.at(-1).type]).toEqual([200, 'error']);
      await navigate(client, '/page', 'add=mug&refuse');
      expect((await view(client)).items).toEqual(['tea', 'mug']);
    });

    test('a navigation that redirects leaves the flash message', async () => {
      const client = app.visitor();
      await act(client, 'flash=Saved');
      expect((await (await navigate(client, '/page', 'away')).json()).type).toBe('redirect');
      expect((await view(client)).flash).toEqual(['Saved']);
    });

    test('a failed commit reaches an enhanced form and a navigation as JSON', async () => {
      const client = app.visitor();
      const [form, data] = await app.outage('writes', async () => [
        await enhanced(client, '/page?add=tea'),
        await navigate(client, '/page', 'add=tea'),
      ]);
      const error = { status: 503, message: 'Service Unavailable' };
      expect([form.status, data.status]).toEqual([503, 503]);
      expect(await form.json()).toMatchObject({ type: 'error', error });
      expect(await data.json()).toMatchObject(error);
    });

    test('a model, with the classes that it declares, can be returned from load and an action', async () => {
      const client = app.visitor();
      await client.get('/page?line=tea', HTML);
      const page = await client.get('/page?line=ink', HTML);
      expect(textOf(await page.text(), 'lines')).toBe('tea,ink');
      const { nodes } = await (await navigate(client, '/page', '')).json();
      expect(nodes.at(-1).data).toEqual(expect.arrayContaining(['tea', 'ink']));
      const result = await (await enhanced(client, '/page?add=mug')).json();
      expect(result).toMatchObject({ type: 'success', data: expect.stringContaining('mug') });
    });

    test("a hook's redirect commits, and keeps the app's cookies and the client's format", async () => {
      const client = app.visitor();
      const first = await navigate(client, '/guarded', 'add=tea');
      expect(await first.json()).toMatchObject({ type: 'redirect', location: '/shop' });
      expect(first.headers.getSetCookie().toSorted()).toEqual([
        expect.stringMatching(
          /^__Host-session=[\w.-]+; Max-Age=\d+; Path=\/; HttpOnly; Secure; SameSite=Lax$/,
        ),
        expect.stringMatching(/^guard=1/),
      ]);
      expect((await (await client.get('/guarded?add=ink')).json()).items).toEqual(['tea', 'ink']);
    });

    test.each(['', '&permanent', '&returned'])(
      "a hook's redirect keeps the headers of a login, in a page and a navigation: %j",
      async (how) => {
        const query = `login=first${how}`;
        const [visitor, navigator] = [app.visitor(), app.visitor()];
        await act(visitor, 'add=tea');
        const page = await visitor.get(`/guarded?${query}`, { ...HTML, redirect: 'manual' });
        const data = await navigate(navigator, '/guarded', query);
        expect(page.headers.get('location')).toBe('/shop');
        expect(await data.json()).toMatchObject({ type: 'redirect', location: '/shop' });
        for (const { headers } of [page, data]) {
          expect(headers.has('secure-session-registration')).toBe(true);
          expect(headers.get('cache-control')).toMatch(/private/);
          expect(headers.get('clear-site-data')).toContain('"prefetchCache"');
        }
        for (const client of [visitor, navigator]) expect((await view(client)).user).toBe('first');
      },
    );

    test("it keeps an earlier hook's cookie too, and the offer of binding follows", async () => {
      const client = app.visitor();
      const { headers } = await client.get('/guarded?login=first&earlier', { redirect: 'manual' });
      expect(headers.getSetCookie().join()).toMatch(/earlier=1.*guard=1.*__Host-session=/);
      expect((await client.get('/shop')).headers.has('secure-session-registration')).toBe(true);
    });

    test("a hook's error() commits, and a hook's failure does not", async () => {
      const client = app.visitor();
      expect((await client.get('/guarded?add=tea&refuse')).status).toBe(401);
      expect((await client.get('/guarded?add=ink&refuse')).status).toBe(401);
      expect((await client.get('/guarded?add=mug&fail')).status).toBe(500);
      expect((await view(client)).items).toEqual(['tea', 'ink']);
    });

    test('event.fetch shares the session of a new visitor, unless it omits credentials', async () => {
      const client = app.visitor();
      const response = await client.get('/fetches?own=add=tea&inner=login=first');
      expect(sessionCookies(response)).toHaveLength(1);
      expect(await response.json()).toMatchObject({ user: 'first', items: ['tea'] });
      expect(await view(client)).toMatchObject({ user: 'first', items: ['tea'] });
      expect((await (await client.get('/fetches?credentials=omit')).json()).user).toBe(null);
    });

    test('a failing event.fetch that alone used the session stores nothing', async () => {
      const client = app.visitor();
      await act(client, 'add=tea');
      expect((await client.get('/fetches?inner=add=ink%26fail')).status).toBe(200);
      expect((await view(client)).items).toEqual(['tea']);
    });

    test('a remote function commits, unless it fails', async () => {
      const client = app.visitor();
      const html = await (await client.get('/page', HTML)).text();
      const id = decodeURIComponent(/\/remote=([^"]+)"/.exec(html)![1]!);
      const call = async (form) => (await client.post(`/_app/remote/${id}`, { form })).json();
      expect((await call({ [`add/${id}`]: 'tea' })).type).toBe('result');
      expect((await call({ [`add/${id}`]: 'ink', [`fail/${id}`]: 'yes' })).type).toBe('error');
      expect((await view(client)).items).toEqual(['tea']);
    });

    test.runIf(chromiumPath && mode === 'production')(
      'in a browser, a page with a model hydrates, and its form shows a failed commit',
      async () => {
        const browser = await launchChromium();
        onTestFinished(() => browser.close());
        const page = await browser.newPage();
        await page.goto(`${app.url}/form`);
        await page.getByRole('button').click();
        await page.getByText('Cart: tea').waitFor();
        await app.outage('writes', async () => {
          await page.getByRole('button').click();
          await page.getByRole('heading', { name: '503' }).waitFor();
        });
        expect(await page.locator('body').innerText()).toContain('Service Unavailable');
      },
    );

    test('a page can be prerendered through a hook that opens the session', async () => {
      expect(await (await app.visitor().get('/static', HTML)).text()).toContain('Static');
    });
  },
);
