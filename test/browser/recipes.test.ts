// The recipes that are about what a browser does. To it, localhost and 127.0.0.1 are two sites.
import { EventEmitter, once } from 'node:events';
import express from 'express';
import { createSessions, memoryStore } from 'session-models';
import { getSession, sessionMiddleware } from 'session-models/express';
import { testServer } from 'session-models/testing';
import { beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { importRecipe } from '../docs/import-recipe.ts';
import { chromiumPath, launchChromium } from './chromium.ts';

describe.skipIf(!chromiumPath)('in Chromium', () => {
  let browser;
  beforeAll(async () => {
    browser = await launchChromium([], ['--disable-back-forward-cache']);
    return () => browser.close();
  });

  /** Adds a login to the application, and opens a new profile. */
  async function visit(app) {
    app.get('/login', async (req, res) => {
      (await getSession(req)).login('ada');
      res.send('Welcome');
    });
    const server = await testServer(app);
    const page = await browser.newPage();
    onTestFinished(() => page.close().then(() => server.close()));
    return { page, site: server.url.replace('127.0.0.1', 'localhost'), otherSite: server.url };
  }

  test.each(['ada', undefined])(
    'the return from a payment site keeps the user %s',
    async (user) => {
      const { createApp } = await importRecipe('payment-return', 'payment.ts');
      const app = createApp(createSessions({ store: memoryStore() }), async (id) => id === 'p1');
      const { page, site, otherSite } = await visit(app);
      app.get('/bank', (_req, res) =>
        res.send(`<form method="post" action="${site}/payment/return">
        <button name="payment" value="p1">Pay</button></form>`),
      );
      if (user) await page.goto(`${site}/login`);
      await page.goto(`${otherSite}/bank`);

      const [posted, orders] = await Promise.all([
        page.waitForRequest('**/payment/return'),
        page.waitForResponse('**/orders'),
        page.click('button'),
      ]);
      expect(await posted.headerValue('cookie')).toBeNull();
      expect(await orders.json()).toEqual({ user, messages: ['Thank you'] });
      expect(await (await page.goto(`${site}/orders`)).json()).toEqual({ user, messages: [] });
    },
  );

  /** Playwright loses track of a page from the back/forward cache, so the page reports itself. */
  async function shownAfterBack(ending: string, sessions, script = '') {
    const reports = new EventEmitter();
    const app = express().use(sessionMiddleware(sessions));
    app.get('/account', async (req, res) => {
      const { userId = 'nobody' } = await getSession(req);
      res.send(`<p>${userId}</p><form method="post" action="/end"><button>End</button></form>
        ${script}<script>onpageshow = () => {
          for (const p of document.querySelectorAll('p')) navigator.sendBeacon('/shown/' + p.textContent);
        }</script>`);
    });
    app.post('/shown/:user', (req, res) => res.json(reports.emit('shown', req.params.user)));
    app.post('/end', async (req, res) => {
      const session = await getSession(req);
      if (ending === 'logout') session.logout();
      else await sessions.revoke(session.id);
      res.redirect(303, '/goodbye');
    });
    app.get('/goodbye', (_req, res) => res.send('Goodbye'));
    const { page, site } = await visit(app);
    await page.goto(`${site}/login`);
    await Promise.all([once(reports, 'shown'), page.goto(`${site}/account`)]);
    await Promise.all([page.waitForURL('**/goodbye'), page.click('button')]);
    const shown = once(reports, 'shown');
    await page.evaluate('void setTimeout(() => history.back())');
    return (await shown)[0];
  }

  test('Back after a logout shows the private page by default, and not under no-store', async () => {
    const { sessions } = await importRecipe('back-after-logout', 'sessions.ts');
    expect(await shownAfterBack('logout', createSessions({ store: memoryStore() }))).toBe('ada');
    expect(await shownAfterBack('logout', sessions)).toBe('nobody');
  });

  test("Back after a revocation shows nothing private with the recipe's script", async () => {
    const { sessions, RELOAD_ON_BACK } = await importRecipe('back-after-logout', 'sessions.ts');
    expect(await shownAfterBack('revoke', sessions, RELOAD_ON_BACK)).toBe('nobody');
  });

  describe('the "stay signed in?" dialog', () => {
    async function openPage(options) {
      vi.useFakeTimers({ toFake: ['Date'] });
      onTestFinished(() => void vi.useRealTimers());
      const { timeLeft, DIALOG } = await importRecipe('stay-signed-in', 'stay.ts');
      const sessions = createSessions({ store: memoryStore(), idleTimeout: '15m', ...options });
      const app = express().use(sessionMiddleware(sessions), timeLeft);
      app.get('/page', (_req, res) => res.send(DIALOG));
      const { page, site } = await visit(app);
      await page.addInitScript('window.setInterval = (poll) => (window.poll = poll)');
      await page.goto(`${site}/login`);
      await page.goto(`${site}/page`);
      const pass = (minutes: number) => vi.setSystemTime(Date.now() + minutes * 60_000);
      /** Whether the dialog is open after the page's next poll. */
      const isOpenAfter = async (minutes: number) => {
        pass(minutes);
        await page.evaluate('poll()');
        return page.isVisible('dialog');
      };
      return { page, pass, isOpenAfter };
    }

    test('comes although the page polls, extends the session, and leaves when that ends', async () => {
      const { page, pass, isOpenAfter } = await openPage({});
      expect([await isOpenAfter(7), await isOpenAfter(7)]).toEqual([false, true]);
      await page.click('button');
      await page.waitForSelector('dialog', { state: 'hidden' });
      expect([await isOpenAfter(7), await isOpenAfter(7)]).toEqual([false, true]);
      pass(1);
      await Promise.all([page.waitForURL('**/login'), page.evaluate('void poll()')]);
    });

    test('closes when another tab has extended the session', async () => {
      const { page, isOpenAfter } = await openPage({});
      expect(await isOpenAfter(14)).toBe(true);
      await page.evaluate("fetch('/time-left', { method: 'POST' }).then(() => {})");
      expect(await isOpenAfter(0)).toBe(false);
    });

    test('says once that the absolute timeout cannot be put off', async () => {
      const { page, isOpenAfter } = await openPage({ absoluteTimeout: '15m' });
      expect(await isOpenAfter(14)).toBe(true);
      await page.click('button');
      await page.click('text=OK');
      expect(await page.textContent('dialog')).toContain('cannot be extended');
      expect(await isOpenAfter(0.5)).toBe(false);
    });
  });
});
