import type { TestClient } from 'session-models/testing';
import { expect, test } from 'vitest';
import { act, appSuite, reloadModel, view } from './suite/index.ts';
import { HTML, pageRules, textOf } from './suite/pages.ts';

const ASTRO = '../node_modules/.bin/astro';

const itemsAt = async (client: TestClient, path: string) =>
  textOf(await (await client.get(path, HTML)).text(), 'items');

appSuite(
  'Astro',
  {
    name: 'astro',
    shop: 'lib/shop',
    node24: true,
    build: [ASTRO, 'build'],
    start: () => ['dist/server/entry.mjs'],
    // --ignore-lock also keeps the server in the foreground.
    dev: (port) => [ASTRO, 'dev', '--ignore-lock', '--host', '127.0.0.1', '--port', port],
  },
  (app, mode) => {
    pageRules(app);

    test('a component may be the first to open the session, and can start one', async () => {
      const client = app.visitor();
      expect(await itemsAt(client, '/component?add=tea')).toBe('tea');
      expect((await client.get('/component?add=ink&fail', HTML)).status).toBe(500);
      expect((await view(client)).items).toEqual(['tea']);
    });

    test('a page that is still rendering is private, and a finished one without a session is not', async () => {
      const client = app.visitor();
      await act(client, 'add=tea');
      const slow = await client.get('/slow', HTML);
      await app.meet(2);
      await slow.text();
      expect(slow.headers.get('cache-control')).toBe('private');
      expect((await client.get('/plain', HTML)).headers.get('cache-control')).toBe(null);
    });

    test('a rewrite sees pending writes, and both parts share one session', async () => {
      const client = app.visitor();
      expect(await itemsAt(client, '/page?add=tea&rewrite')).toBe('tea,mug');
      expect((await view(client)).items).toEqual(['tea', 'mug']);
    });

    test('a rewrite by next() has the session too', async () => {
      const client = app.visitor();
      await act(client, 'add=tea');
      expect(await itemsAt(client, '/alias')).toBe('tea,mug');
    });

    test.runIf(mode === 'production')(
      "a route rule gives a CDN neither a token nor a visitor's page",
      async () => {
        const client = app.visitor();
        const ruleAt = async (visitor, path) =>
          (await visitor.get(path, HTML)).headers.get('cdn-cache-control');
        expect(await ruleAt(client, '/component')).toBe('max-age=300');
        expect(await ruleAt(client, '/component?add=tea')).toBe(null);
        expect(await ruleAt(client, '/component')).toBe(null);
        const late = app.visitor();
        expect(await ruleAt(late, '/gone')).toBe('max-age=300');
        expect(await ruleAt(late, '/gone?late')).toBe(null);
        expect((await view(late)).items).toEqual(['late']);
      },
    );

    test('the 404 page sees the session that the same request started', async () => {
      const client = app.visitor();
      expect(await itemsAt(client, '/page?add=tea&missing')).toBe('tea');
      expect((await view(client)).items).toEqual(['tea']);
    });

    test('an action can return a model, stores nothing if it fails, and gets a failed commit as JSON', async () => {
      const client = app.visitor();
      const call = (form) => client.post('/_actions/act', { form });
      expect(await (await call({ add: 'tea' })).text()).toContain('tea');
      expect((await call({ add: 'ink', fail: '' })).status).toBe(500);
      const form = { add: 'ink', fail: '' };
      expect((await client.post('/page?_action=act', { form })).status).toBe(500);
      const refused = await app.outage('writes', () => call({ add: 'mug' }));
      expect(await refused.json()).toMatchObject({ code: 'SERVICE_UNAVAILABLE', status: 503 });
      expect((await view(client)).items).toEqual(['tea']);
    });

    test('a prerendered page gets an empty session, and stores nothing', async () => {
      const client = app.visitor();
      await act(client, 'add=tea');
      expect(await itemsAt(client, '/static')).toBe('');
      await client.get('/static?add=ink');
      expect((await view(client)).items).toEqual(['tea']);
    });

    test.runIf(mode === 'dev')('an action works after its model is edited', async () => {
      const client = app.visitor();
      const submit = (add) => client.post('/page?_action=act', { form: { add } });
      await submit('tea');
      const edition = await reloadModel(app);
      const html = await (await submit('ink')).text();
      expect(textOf(html, 'items')).toBe('tea,ink');
      expect(textOf(html, 'edition')).toBe(String(edition));
    });
  },
);
