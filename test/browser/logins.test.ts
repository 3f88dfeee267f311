// What a login or logout does to prefetched pages, and what a browser can do if the login's answer is lost.
import express from 'express';
import { createSessions, memoryStore } from 'session-models';
import { csrfProtection, getSession, sessionMiddleware } from 'session-models/express';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { serve } from '../docs/visitors.ts';
import { chromiumPath, launchChromium } from './chromium.ts';

/** Stands for a gateway, which may change a response after the application has finished with it. */
const gateway = (change) => (_req, res, next) => {
  const writeHead = res.writeHead.bind(res);
  res.writeHead = () => {
    change(res);
    return writeHead(res.statusCode);
  };
  next();
};

describe.skipIf(!chromiumPath)('in Chromium', () => {
  let browser;
  beforeAll(async () => {
    browser = await launchChromium();
    return () => browser.close();
  });

  async function visit(app) {
    const { url } = await serve(app);
    const page = await browser.newPage({ baseURL: url });
    onTestFinished(() => page.close());
    return page;
  }

  /** Each resolves once the browser holds the page. */
  const PREFETCH = {
    async 'speculation rules'(page) {
      const devtools = await page.context().newCDPSession(page);
      await devtools.send('Preload.enable');
      const ready = new Promise<void>((resolve) => {
        devtools.on(
          'Preload.prefetchStatusUpdated',
          ({ status }) => status === 'Ready' && resolve(),
        );
      });
      await page.evaluate(`document.head.append(Object.assign(document.createElement('script'), {
        type: 'speculationrules', textContent: '{ "prefetch": [{ "urls": ["/account"] }] }' }))`);
      await ready;
    },
    'a link element': (page) =>
      page.evaluate(`new Promise((onload) => document.head.append(
        Object.assign(document.createElement('link'), { rel: 'prefetch', href: '/account', onload })))`),
  };

  async function shop({ change = (_res) => {}, options = {} } = {}) {
    const sessions = createSessions({ store: memoryStore(), ...options });
    const app = express().use(gateway(change), sessionMiddleware(sessions));
    app.get('/', (_req, res) => res.send('<a href="/account">Account</a>'));
    app.get(['/account', '/other'], async (req, res) => {
      const { userId = 'nobody', flash } = await getSession(req);
      res.send(`<p>${[userId, ...flash.take('info')].join(' ')}</p>`);
    });
    app.post('/login', async (req, res) => res.send((await getSession(req)).login('ada')));
    app.post('/logout', async (req, res) => res.send((await getSession(req)).logout()));
    app.post('/save', async (req, res) =>
      res.send((await getSession(req)).flash.add('info', 'Saved')),
    );
    const page = await visit(app);
    await page.goto('/');
    const post = (path: string) =>
      page.evaluate(`fetch('${path}', { method: 'POST' }).then(() => {})`);
    return { page, post };
  }

  async function shownAfter(action: string, prefetch, change?) {
    const { page, post } = await shop({ change });
    if (action === 'logout') await post('/login');
    await prefetch(page);
    await post(`/${action}`);
    await page.click('a');
    return page.textContent('p');
  }

  describe.each(Object.entries(PREFETCH))('a page that is prefetched by %s', (_name, prefetch) => {
    test('is not shown after a logout or a login', async () => {
      expect(await shownAfter('logout', prefetch)).toBe('nobody');
      expect(await shownAfter('login', prefetch)).toBe('ada');
    });

    test.each(['until-read', 'next-request'])('uses up no flash message (%s)', async (flash) => {
      const { page, post } = await shop({ options: { flash } });
      await post('/save');
      await prefetch(page);
      expect(await (await page.goto('/other')).text()).toBe('<p>nobody Saved</p>');
      expect(await (await page.reload()).text()).toBe('<p>nobody</p>');
    });
  });

  test('without Clear-Site-Data, a prefetched page would outlive a logout', async () => {
    const strip = (res) => res.removeHeader('clear-site-data');
    expect(await shownAfter('logout', PREFETCH['speculation rules'], strip)).toBe('ada');
  });

  test("a browser whose login's answer was lost opens the form, logs in again and has its cart", async () => {
    const sessions = createSessions({ store: memoryStore() });
    let isLost = false;
    const lose = (res) => isLost && res.status(504).removeHeader('set-cookie');
    const app = express().use(gateway(lose), sessionMiddleware(sessions));
    app.use(csrfProtection({ requireToken: true }));
    app.get('/cart/:sku', async (req, res) =>
      res.send((await getSession(req)).values.set('cart', req.params.sku)),
    );
    app.get('/login', async (req, res) => {
      const token = (await getSession(req)).csrfToken();
      res.send(`<form method="post"><button name="_csrf" value="${token}">Log in</button></form>`);
    });
    app.post('/login', async (req, res) => {
      (await getSession(req)).login('ada');
      res.send('Welcome');
    });
    app.get('/who', async (req, res) => {
      const { userId, status, values } = await getSession(req);
      res.json({ userId, status, cart: values.get('cart') });
    });
    const page = await visit(app);
    const who = async () => (await page.goto('/who')).json();
    async function logIn(losesAnswer: boolean) {
      expect((await page.goto('/login')).status()).toBe(200);
      isLost = losesAnswer;
      const [response] = await Promise.all([page.waitForNavigation(), page.click('button')]);
      isLost = false;
      return response.status();
    }

    await page.goto('/cart/tea');
    expect(await logIn(true)).toBe(504);
    expect(await who()).toEqual({ status: 'replaced' });
    expect(await logIn(false)).toBe(200);
    expect(await who()).toEqual({ userId: 'ada', status: 'active', cart: 'tea' });
    expect((await page.context().cookies()).map(({ name }) => name)).toEqual(['__Host-session']);
  });
});
