// The recipes that are about where a browser sends a cookie.
import { once } from 'node:events';
import { createServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import express from 'express';
import { createSessions, memoryStore } from 'session-models';
import { getSession, sessionMiddleware } from 'session-models/express';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { importRecipe } from '../docs/import-recipe.ts';
import { serve } from '../docs/visitors.ts';
import { makeCertificate, opensslPath } from './certificate.ts';
import { chromiumPath, launchChromium } from './chromium.ts';

function withLogin(app) {
  app.get('/who', async (req, res) => res.send((await getSession(req)).userId ?? 'nobody'));
  app.post('/login', async (req, res) => res.send((await getSession(req)).login('ada')));
  app.post('/logout', async (req, res) => res.send((await getSession(req)).logout()));
  return app.use((error, _req, res, _next) => res.sendStatus(error.status));
}

const plainApp = () =>
  withLogin(express().use(sessionMiddleware(createSessions({ store: memoryStore() }))));

/** Has a page or a frame call a route, and gives the answer's text. */
const call = (from, method: string, url: string, init = {}) =>
  from.evaluate(
    ([target, options]) => fetch(target, options).then((response) => response.text()),
    [url, { method, credentials: 'include', ...init }],
  );

describe.skipIf(!chromiumPath || !opensslPath)('in Chromium', () => {
  let browser;
  let certificate;
  beforeAll(async () => {
    certificate = makeCertificate();
    browser = await launchChromium([...certificate.flags, '--test-third-party-cookie-phaseout']);
    return () => browser.close().finally(certificate.remove);
  });

  async function newProfile() {
    const page = await browser.newPage();
    onTestFinished(() => page.close());
    return page;
  }

  describe('an iframe', () => {
    async function portOf(app) {
      const server = createServer(certificate.tls, app).listen(0, '127.0.0.1');
      onTestFinished(() => server.close().closeAllConnections());
      await once(server, 'listening');
      return (server.address() as AddressInfo).port;
    }

    async function embed(widgetFor) {
      const outer = express().get('/', (_req, res) =>
        res.send(`<iframe src="${widget}/who"></iframe>`),
      );
      const port = await portOf(outer);
      const [blog, news, stranger] = ['blog', 'news', 'stranger'].map(
        (name) => `https://${name}.test:${port}`,
      );
      const widget = `https://widget.test:${await portOf(widgetFor([blog, news]))}`;
      const page = await newProfile();
      const frameOn = (site: string) => page.goto(site).then(() => page.frames()[1]);
      const userOn = async (site: string) => (await frameOn(site)).textContent('body');
      return { page, widget, blog, news, stranger, frameOn, userOn };
    }

    async function embedRecipe() {
      const { createWidget } = await importRecipe('iframe', 'widget.ts');
      return embed((embedders) => withLogin(createWidget(memoryStore(), embedders)));
    }

    test('keeps no login with the default cookie', async () => {
      const { blog, frameOn, userOn } = await embed(plainApp);
      await call(await frameOn(blog), 'POST', '/login');
      expect(await userOn(blog)).toBe('nobody');
    });

    test('has a session for each embedding site, which a logout removes', async () => {
      const { page, widget, blog, news, frameOn, userOn } = await embedRecipe();
      await call(await frameOn(blog), 'POST', '/login');
      expect([await userOn(blog), await userOn(news)]).toEqual(['ada', 'nobody']);
      expect(await (await page.goto(`${widget}/who`)).text()).toBe('nobody');

      await call(await frameOn(blog), 'POST', '/logout');
      expect(await page.context().cookies()).toEqual([]);
    });

    test("takes no request from the embedding page, and is not shown on a stranger's", async () => {
      const { page, widget, blog, stranger, frameOn, userOn } = await embedRecipe();
      await call(await frameOn(blog), 'POST', '/login');
      await call(page, 'POST', `${widget}/logout`, { mode: 'no-cors' });
      expect(await userOn(blog)).toBe('ada');
      expect((await frameOn(stranger)).url()).toMatch(/^chrome-error:/);
    });
  });

  describe('two ports on localhost', () => {
    const urlOf = async (app) => (await serve(app)).url.replace('127.0.0.1', 'localhost');

    async function usersAfterLoginToBoth(apps) {
      const page = await newProfile();
      const urls = await Promise.all(apps.map(urlOf));
      for (const url of urls)
        await page.goto(`${url}/who`).then(() => call(page, 'POST', '/login'));
      const users = [];
      for (const url of urls) users.push(await (await page.goto(`${url}/who`)).text());
      return users;
    }

    test('log each other out, unless their cookies have two names', async () => {
      const { createApi } = await importRecipe('two-ports', 'api.ts');
      const named = ['shop', 'blog'].map((name) =>
        withLogin(createApi(name, 'http://localhost:5173')),
      );
      expect(await usersAfterLoginToBoth([plainApp(), plainApp()])).toEqual(['nobody', 'ada']);
      expect(await usersAfterLoginToBoth(named)).toEqual(['ada', 'ada']);
    });

    test('let the front end, and no other port, use the session of its API', async () => {
      const { createApi } = await importRecipe('two-ports', 'api.ts');
      const blank = () => urlOf(express().get('/', (_req, res) => res.send('A page')));
      const [frontEnd, other] = [await blank(), await blank()];
      const api = await urlOf(withLogin(createApi('shop', frontEnd)));
      const page = await newProfile();
      await page.goto(frontEnd);
      await call(page, 'POST', `${api}/login`, { headers: { 'content-type': 'application/json' } });
      expect(await call(page, 'GET', `${api}/who`, { credentials: 'same-origin' })).toBe('nobody');

      await page.goto(other);
      await call(page, 'POST', `${api}/logout`, { mode: 'no-cors' });
      await page.goto(frontEnd);
      expect(await call(page, 'GET', `${api}/who`)).toBe('ada');
    });
  });
});
