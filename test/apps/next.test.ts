import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { chromium } from 'playwright-core';
import { describe, expect, onTestFinished, test } from 'vitest';
import { findTool } from '../support/find-tool.ts';
import { act, appSuite, view } from './suite/index.ts';
import type { App, AppOptions, Mode } from './suite/launch.ts';
import { submit } from './suite/next.ts';
import { shown } from './suite/pages.ts';

const NEXT = '../node_modules/next/dist/bin/next';
const executablePath = findTool('chromium', 'chromium');

const next16: AppOptions = {
  name: 'next',
  build: [NEXT, 'build'],
  start: (port) => [NEXT, 'start', '--hostname', '127.0.0.1', '--port', port],
  dev: (port) => [NEXT, 'dev', '--hostname', '127.0.0.1', '--port', port],
  // Next tells the client's address only in X-Forwarded-For.
  env: () => ({ SHOP_TRUST_PROXY: '1' }),
};

appSuite('Next 16', next16, nextRules);
appSuite(
  'Next 15.5',
  {
    ...next16,
    name: 'next-15',
    site: 'next/site',
    env: () => ({ SHOP_TRUST_PROXY: '1', SHOP_NEXT: '15' }),
    prepare: (folder) => cpSync(join(folder, '../middleware.js'), join(folder, 'middleware.js')),
  },
  nextRules,
);

function nextRules(app: App, mode: Mode) {
  test('a page sees the first write, the login and the logout of the proxy', async () => {
    const client = app.visitor();
    const page = async (query: string) =>
      shown(await client.get(`/page?proxy=${query}`), 'user', 'cart');
    expect(await page('add=tea')).toEqual(['nobody', 'tea']);
    expect(await page('login=first')).toEqual(['first', 'tea']);
    expect(await view(client)).toMatchObject({ user: 'first', items: ['tea'] });
    expect(await page('logout')).toEqual(['nobody', 'empty']);
  });

  test('a route handler adds to the session that the proxy has just started', async () => {
    const client = app.visitor();
    await act(client, 'proxy=add=tea&add=ink&login=first');
    expect(await view(client)).toMatchObject({ user: 'first', items: ['tea', 'ink'] });
  });

  test("a rewrite keeps the handler's request headers, and none reaches the client", async () => {
    const response = await app.visitor().get('/elsewhere?proxy=add=tea&rewrite');
    expect([...response.headers.keys()].join()).not.toMatch(/x-middleware-(request|override)/);
    expect(await shown(response, 'cart', 'note')).toEqual(['tea', 'from the proxy']);
  });

  test("the proxy's redirect carries its cookie", async () => {
    const client = app.visitor();
    const response = await client.get('/static?proxy=add=tea&redirect', { redirect: 'manual' });
    expect([response.status, (await view(client)).items]).toEqual([307, ['tea']]);
  });

  test('a page shows a flash once, and other requests do not use it up', async () => {
    const client = app.visitor();
    await act(client, 'flash=Saved');
    await client.get('/static');
    await client.fetch('/page', { method: 'HEAD' });
    expect(await shown(await client.get('/page'), 'flash')).toEqual(['Saved']);
    expect(await shown(await client.get('/page'), 'flash')).toEqual(['none']);
  });

  test('so does the render that follows an action', async () => {
    const client = app.visitor();
    const response = await submit(client, '/page', 'stay');
    expect(await shown(response, 'cart', 'flash')).toEqual(['tea', 'Added']);
    expect(await shown(await client.get('/page'), 'cart', 'flash')).toEqual(['tea', 'none']);
  });

  test('a refresh runs once for parallel renders, and each shows what it stored', async () => {
    const client = app.visitor();
    await act(client, 'add=tea');
    const pages = [1, 2, 3].map(async () =>
      shown(await client.get('/refresh?meet=3'), 'refreshed', 'cart'),
    );
    const texts = (await Promise.all(pages)).flat();
    const { items } = await view(client);
    expect(items).toHaveLength(2);
    expect(new Set(texts)).toEqual(new Set([items.join()]));
  });

  // The dev server sends its own Cache-Control with every page.
  describe.runIf(mode === 'production')('caching', () => {
    test.each([
      ['/page', /no-store/],
      ['/page?proxy', /no-store/],
      ['/static', /^s-maxage=/],
      ['/static?proxy', /no-store/],
      ['/static?proxy=login=other', /no-store/],
    ])('%s is sent with %s', async (path, expected) => {
      const client = app.visitor();
      await act(client, 'login=first');
      expect((await client.get(path)).headers.get('cache-control')).toMatch(expected);
    });
  });

  describe.runIf(mode === 'production' && executablePath !== undefined)('in Chromium', () => {
    test('each flash shows once, and Back after a logout shows no private page', async () => {
      const browser = await chromium.launch({ executablePath });
      onTestFinished(() => browser.close());
      const page = await browser.newPage();
      const shows = (id: string, text: string) =>
        page.locator(`#${id}:text-is("${text}")`).waitFor();

      await page.goto(`${app.url}/page`);
      await shows('client', 'ready');
      await page.click('#stay button');
      await shows('flash', 'Added');
      await page.click('#leave button');
      await shows('flash', 'Welcome');
      await page.reload();
      await shows('flash', 'none');
      await shows('user', 'first');

      await page.goto(`${app.url}/static?proxy=logout`);
      await page.goBack();
      await shows('user', 'nobody');
    });
  });
}
