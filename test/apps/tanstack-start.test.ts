import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { TestClient } from 'session-models/testing';
import { expect, onTestFinished, test } from 'vitest';
import { chromiumPath, launchChromium } from '../browser/chromium.ts';
import { act, appSuite, sessionCookies, view } from './suite/index.ts';
import { HTML, pageRules, textOf } from './suite/pages.ts';

const VITE = '../node_modules/vite/bin/vite.js';

appSuite(
  'TanStack Start',
  {
    name: 'tanstack-start',
    shop: 'lib/shop',
    node24: true,
    build: [VITE, 'build'],
    start: () => [
      '../node_modules/.bin/srvx',
      '--prod',
      '-s',
      '../client',
      'dist/server/server.js',
    ],
    dev: (port) => [VITE, 'dev', '--host', '127.0.0.1', '--port', port],
  },
  (app, mode) => {
    pageRules(app);

    /** Calls the server function as Start's client does. */
    async function call(client: TestClient, query: string) {
      const path = textOf(await (await app.visitor().get('/page', HTML)).text(), 'function')!;
      const headers = { 'x-tsr-serverfn': 'true' };
      return () => client.post(path, { form: { query: `?${query}` }, headers });
    }
    const send = async (client: TestClient, query: string) => (await call(client, query))();

    test('a server function that throws is answered with 200, and stores only a logout', async () => {
      const client = app.visitor();
      await send(client, 'add=tea');
      const failed = await send(client, 'add=ink&login=first&fail');
      expect([failed.status, sessionCookies(failed)]).toEqual([200, []]);
      expect(await view(client)).toMatchObject({ user: null, items: ['tea'] });
      const before = client.clone();
      await send(client, 'logout&fail');
      expect((await view(before)).items).toEqual([]);
    });

    test('nor does one store anything whose error is streamed', async () => {
      const client = app.visitor();
      await act(client, 'add=tea');
      const failed = await send(client, 'add=ink&streamedError');
      await app.meet(2);
      expect(await failed.text()).toContain('late');
      expect((await view(client)).items).toEqual(['tea']);
    });

    test('a thrown redirect, Response or notFound() is an answer, and commits', async () => {
      const client = app.visitor();
      const away = await send(client, 'login=first&add=tea&away');
      expect(await away.json()).toMatchObject({ isSerializedRedirect: true, href: '/page' });
      expect(away.headers.has('secure-session-registration')).toBe(true);
      expect((await send(client, 'add=ink&refuse')).status).toBe(401);
      await send(client, 'add=mug&missing');
      expect(await view(client)).toMatchObject({ user: 'first', items: ['tea', 'ink', 'mug'] });
    });

    test.each(['', '&away'])("Start's helpers leave no token to a cache: %j", async (more) => {
      const { status, headers } = await send(app.visitor(), `add=tea&helpers${more}`);
      expect(status).toBe(more ? 200 : 201);
      expect(headers.getSetCookie().map((line) => line.split('=')[0])).toEqual([
        'own',
        '__Host-session',
      ]);
      expect(headers.get('cache-control')).toBe('private, max-age=60');
      expect(headers.get('cdn-cache-control')).toBe('no-store');
    });

    test.each(['reads', 'writes'] as const)(
      "a server function is a 503 while the store's %s fail",
      async (kind) => {
        const client = app.visitor();
        await act(client, 'add=tea');
        const { status } = await app.outage(kind, await call(client, 'add=ink&helpers'));
        expect([status, (await view(client)).items]).toEqual([503, ['tea']]);
      },
    );

    test.runIf(mode === 'production')("the browser's bundle has nothing of the sessions", () => {
      const assets = join(app.folder, 'dist/client/assets');
      const code = readdirSync(assets).map((name) => readFileSync(join(assets, name), 'utf8'));
      expect(code.join()).toContain('Cart: ');
      expect(code.join()).not.toMatch(/session-models|The store is down/);
    });

    test.runIf(chromiumPath && mode === 'production')(
      'in a browser, a server function starts a session, and rejects if the commit fails',
      async () => {
        const browser = await launchChromium();
        onTestFinished(() => browser.close());
        const page = await browser.newPage();
        await page.goto(`${app.url}/page`);
        for (const items of ['tea', 'tea,tea']) {
          await page.getByRole('button').click();
          await page.getByText(`Cart: ${items}`, { exact: true }).waitFor();
        }
        await app.outage('writes', async () => {
          await page.getByRole('button').click();
          await page.getByText('Error: Service Unavailable').waitFor();
        });
      },
    );
  },
);
