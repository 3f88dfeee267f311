import { expect, test } from 'vitest';
import { act, appSuite, sessionCookies, view } from './suite/index.ts';
import type { App, AppOptions } from './suite/launch.ts';
import { HTML, shown } from './suite/pages.ts';
import { routeRules } from './suite/route-rules.ts';

const NUXT = '../node_modules/nuxt/bin/nuxt.mjs';
const NITRO = '../node_modules/nitropack/dist/cli/index.mjs';
const address = (port: string) => ['--host', '127.0.0.1', '--port', port];

const shared: Pick<AppOptions, 'name' | 'shop' | 'env'> = {
  name: 'nuxt',
  shop: 'server/shop',
  env: () => ({ NUXT_TELEMETRY_DISABLED: '1', NUXT_IGNORE_UPDATE_CHECK: '1' }),
};

appSuite(
  'Nitro 2',
  {
    ...shared,
    build: [NITRO, 'build', 'server'],
    start: () => ['server/.output/server/index.mjs'],
    dev: (port) => [NITRO, 'dev', 'server', ...address(port)],
  },
  nitroRules,
);

appSuite(
  'Nuxt',
  {
    ...shared,
    node24: true,
    build: [NUXT, 'build'],
    start: () => ['.output/server/index.mjs'],
    dev: (port) => [NUXT, 'dev', '--no-fork', ...address(port)],
  },
  (app) => {
    nitroRules(app);
    nuxtRules(app);
  },
);

function nitroRules(app: App) {
  routeRules(app);

  test("event.$fetch shares the caller's session, even a new one", async () => {
    const client = app.visitor();
    const response = await client.get('/api/outer?add=tea&login=first');
    expect(await response.json()).toEqual({ outcome: 'done' });
    expect(await view(client)).toMatchObject({ user: 'first', items: ['tea'] });
  });

  test('a plain $fetch that writes has a body, and a failed commit has its status', async () => {
    const client = app.visitor();
    const call = async (query: string) => (await client.get(`/api/outer?alone&${query}`)).json();
    await act(client, 'add=tea');
    expect(await call('add=ink')).toEqual({ outcome: 'done' });
    expect(await app.outage('writes', () => call('add=mug'))).toMatchObject({ statusCode: 503 });
    expect((await view(client)).items).toEqual(['tea', 'ink']);
  });

  test("a cached handler cannot see the visitor's session", async () => {
    const client = app.visitor();
    await act(client, 'login=first');
    expect(await (await client.get('/api/cached')).json()).toEqual({
      own: expect.stringContaining('A cached handler or route has no session'),
      fetched: null,
    });
  });
}

function nuxtRules(app: App) {
  test('the useFetch calls of a render share one session, which the browser gets', async () => {
    const client = app.visitor();
    // As a link from another site arrives.
    const headers = { ...HTML.headers, 'sec-fetch-site': 'cross-site' };
    const response = await client.get('/?add=tea&login=first', { headers });
    expect(sessionCookies(response)).toHaveLength(1);
    expect(response.headers.get('cache-control')).toMatch(/private/);
    expect(await shown(response, 'user', 'cart')).toEqual(['first', 'tea']);
    expect(await view(client)).toMatchObject({ user: 'first', items: ['tea'] });
  });

  test('a page shows a flash once', async () => {
    const client = app.visitor();
    await act(client, 'flash=Saved');
    expect(await shown(await client.get('/', HTML), 'flash')).toEqual(['Saved']);
    expect(await shown(await client.get('/', HTML), 'flash')).toEqual(['none']);
  });

  test('a useFetch that fails stores nothing, although the page renders', async () => {
    const client = app.visitor();
    const response = await client.get('/?add=tea&fail', HTML);
    expect(await shown(response, 'refusal', 'cart')).toEqual(['500', 'empty']);
    expect((await view(client)).items).toEqual([]);
  });

  test.each([
    ['leave', 302],
    ['missing', 404],
  ])('a render that ends in %s is committed', async (how, status) => {
    const client = app.visitor();
    const response = await client.get(`/?add=tea&${how}`, { ...HTML, redirect: 'manual' });
    expect(response.status).toBe(status);
    expect((await view(client)).items).toEqual(['tea']);
  });

  test("a failed commit shows Nuxt's error page", async () => {
    const client = app.visitor();
    await act(client, 'add=tea');
    const response = await app.outage('writes', () => client.get('/?add=ink', HTML));
    expect(response.status).toBe(503);
    expect(await response.text()).toMatch(/<title>503/);
  });
}
