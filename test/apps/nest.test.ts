import { join } from 'node:path';
import { expect, test } from 'vitest';
import { run } from '../support/packed.ts';
import { act, appSuite } from './suite/index.ts';
import type { App, AppOptions } from './suite/launch.ts';

const nest = (name: string, platform: string): AppOptions => ({
  name,
  site: 'nest/site',
  shop: 'src/shop',
  build: ['../node_modules/typescript/bin/tsc'],
  start: () => ['dist/main.js'],
  env: () => ({ SHOP_PLATFORM: platform }),
});

// Like `nest start --watch`, this starts the process again after each edit.
const dev = () => ['--watch', '--import', 'tsx', 'src/main.ts'];

appSuite('Nest 12 on Express', { ...nest('nest', 'express'), dev }, (app, mode) => {
  nestRules(app);

  test.runIf(mode === 'production')('the global guard passes GraphQL subscriptions', async () => {
    const refused = expect.stringContaining('CSRF check failed');
    expect(JSON.parse(await run(app.folder, process.execPath, ['graphql.mjs']))).toEqual([
      { tick: 1 },
      { buy: 2 },
      refused,
      { buy: 2 },
      refused,
    ]);
  });
});
appSuite('Nest 12 on Fastify', nest('nest', 'fastify'), nestRules);
appSuite('Nest 10 on Fastify, in CommonJS', nest('nest-10', 'fastify'), nestRules);
appSuite('Nest 10 on Express, in CommonJS', nest('nest-10', 'express'), (app) => {
  nestRules(app);

  test("a testing module works under Jest's defaults", async () => {
    const args = ['../node_modules/jest/bin/jest.js', '--runInBand', '--json'];
    const env = { SHOP_STATE: join(app.folder, 'node_modules', '.jest') };
    const report = JSON.parse(await run(app.folder, process.execPath, args, env));
    expect(report).toMatchObject({ numPassedTests: 2, numFailedTests: 0 });
  });
});

function nestRules(app: App) {
  test.each(['reads', 'writes'] as const)('failed %s reach an exception filter', async (kind) => {
    const client = app.visitor();
    await act(client, 'add=tea');
    const response = await app.outage(kind, () => act(client, 'add=ink'));
    expect(response.headers.get('x-session-error')).toBe('STORE_FAILED');
    expect(await response.json()).toMatchObject({ statusCode: 503 });
  });

  test('a guard with options finds the token in a parsed form', async () => {
    const client = app.visitor();
    const token = await (await client.get('/token')).text();
    expect((await client.post('/note', { form: { note: 'hi' } })).status).toBe(403);
    const response = await client.post('/note', { form: { note: 'hi', _csrf: token } });
    expect(await response.text()).toBe('hi');
  });

  test("a module's middleware and the handler share the session", async () => {
    expect(await (await app.visitor().get('/welcome')).text()).toBe('first');
  });

  test('the decorator takes the options of getSession', async () => {
    const { status, headers } = await app.visitor().get('/read-only');
    expect([status, headers.getSetCookie()]).toEqual([500, []]);
  });
}
