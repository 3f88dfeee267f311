import { request as forward, type IncomingMessage } from 'node:http';
import type { Browser, BrowserContextOptions, Page } from 'playwright-core';
import { testServer } from 'session-models/testing';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { chromiumPath, launchChromium } from './chromium.ts';
import { startShop, type Shop } from './shop-process.ts';

const PHONE = {
  userAgent: 'Mozilla/5.0 (Android 15; Mobile; rv:140.0) Gecko/140.0 Firefox/140.0',
  viewport: { width: 320, height: 640 },
};

describe.skipIf(!chromiumPath)('the shop in Chromium', () => {
  let shop: Shop;
  let browser: Browser;
  beforeAll(async () => {
    shop = await startShop();
    browser = await launchChromium();
  });
  afterAll(() => Promise.all([browser?.close(), shop?.stop()]));

  /** A browser profile of its own, on the shop's first page. */
  async function visit(options?: BrowserContextOptions) {
    const context = await browser.newContext({ baseURL: shop.url, ...options });
    onTestFinished(() => context.close());
    const page = await context.newPage();
    await page.goto('/');
    return page;
  }

  async function press(page: Page, name: string) {
    const loaded = page.waitForEvent('load');
    await page.getByRole('button', { name, exact: true }).click();
    await loaded;
  }

  async function fillLogin(page: Page, name = 'demo', password = `${name}-password`) {
    await page.goto('/login');
    await page.getByLabel('Name').fill(name);
    await page.getByLabel('Password').fill(password);
  }

  async function logIn(page: Page, name?: string, password?: string) {
    await fillLogin(page, name, password);
    await press(page, 'Log in');
  }

  /** Who the shop takes the visitor for, and what is in their cart. */
  async function stateOf(page: Page) {
    await page.goto('/cart');
    const [user] = await page.locator('nav .user').allInnerTexts();
    const lines = await page.locator('.rows li div').allInnerTexts();
    return { user, cart: lines.map((line) => line.replace(/\s+/g, ' ')) };
  }

  const STRANGER = { user: undefined, cart: [] };
  const cookiesOf = (page: Page) => page.context().cookies();

  test('a cart and a login outlive a restart, and after logout the old cookie is worthless', async () => {
    const page = await visit();
    for (const name of ['Ink', 'Mug', 'Ink']) await press(page, `Add to cart: ${name}`);
    await logIn(page);
    await shop.restart();
    const filled = { user: 'demo', cart: ['Ink 2 × $11.00', 'Mug 1 × $18.00'] };
    expect(await stateOf(page)).toEqual(filled);
    expect(await page.locator('.total strong').innerText()).toBe('$40.00');

    const copy = await visit({ storageState: await page.context().storageState() });
    expect(await stateOf(copy)).toEqual(filled);
    await press(page, 'Log out');
    expect(await stateOf(page)).toEqual(STRANGER);
    expect(await stateOf(copy)).toEqual(STRANGER);
  });

  test('the __Host- cookie is accepted, hidden from scripts and removed at logout', async () => {
    const page = await visit();
    expect(await cookiesOf(page)).toEqual([]);
    await logIn(page);
    expect(await cookiesOf(page)).toMatchObject([
      { name: '__Host-session', path: '/', secure: true, httpOnly: true, sameSite: 'Lax' },
    ]);
    expect(await page.evaluate(`document.cookie = 'plain=1', document.cookie`)).toBe('plain=1');
    await press(page, 'Log out');
    expect(await page.getByRole('status').innerText()).toBe('You are logged out.');
    expect(await cookiesOf(page)).toMatchObject([{ name: 'plain' }]);
  });

  test('the cookie from before a login does not lead to the logged-in session', async () => {
    const page = await visit();
    await press(page, 'Add to cart: Lamp');
    const copy = await visit({ storageState: await page.context().storageState() });
    await logIn(page);
    expect(await stateOf(copy)).toEqual(STRANGER);
    expect(await stateOf(page)).toEqual({ user: 'demo', cart: ['Lamp 1 × $59.00'] });
  });

  test.for([
    ['another site', 'localhost', 'cross-site'],
    ['another origin of the same site', '127.0.0.1', 'same-site'],
  ])('a form posted from %s is refused', async ([, host, site]) => {
    const page = await visit();
    await logIn(page);
    await using other = await testServer((_request, response) => {
      response.setHeader('content-type', 'text/html');
      response.end(`<form method="post" action="${shop.url}/cart/lamp"><button>Go</button></form>`);
    });
    await page.goto(other.url.replace('127.0.0.1', host));
    const answered = page.waitForResponse(`${shop.url}/cart/lamp`);
    await press(page, 'Go');
    const response = await answered;
    const headers = await response.request().allHeaders();
    expect([headers['sec-fetch-site'], 'cookie' in headers]).toEqual([site, site === 'same-site']);
    expect(response.status()).toBe(403);
    expect(await page.locator('h1').innerText()).toBe('That form was refused');
    expect(await stateOf(page)).toEqual({ user: 'demo', cart: [] });
  });

  test('revoking from one browser logs out the other', async () => {
    const [desk, phone] = [await visit(), await visit(PHONE)];
    await logIn(desk, 'tester');
    await logIn(phone, 'tester');
    await desk.goto('/devices');
    expect(await desk.locator('.rows li').count()).toBe(2);
    expect(await desk.locator('main').innerText()).not.toContain('sent twice');
    await press(desk, 'Revoke Firefox on Android');
    expect(await desk.locator('.rows li').allInnerTexts()).toEqual([
      expect.stringContaining('This device'),
    ]);
    expect(await stateOf(phone)).toEqual(STRANGER);

    await logIn(phone, 'tester');
    await phone.goto('/devices');
    await press(phone, 'Log out all other devices');
    expect((await stateOf(phone)).user).toBe('tester');
    expect(await stateOf(desk)).toEqual(STRANGER);
  });

  test('only "remember me" gives a cookie that outlives the browser', async () => {
    const page = await visit();
    await logIn(page);
    expect((await cookiesOf(page))[0].expires).toBe(-1);
    await fillLogin(page);
    await page.getByLabel('Remember me').check();
    await press(page, 'Log in');
    const [{ expires }] = await cookiesOf(page);
    expect(Math.round((expires - Date.now() / 1000) / 86_400)).toBe(30);
  });

  test('a flash message shows once, and a product can be taken out again', async () => {
    const page = await visit();
    await press(page, 'Add to cart: Pencils');
    expect(await page.getByRole('status').allInnerTexts()).toEqual(['Pencils added to your cart.']);
    await page.reload();
    expect(await page.getByRole('status').count()).toBe(0);
    await page.goto('/cart');
    await press(page, 'Remove Pencils');
    expect(await stateOf(page)).toEqual(STRANGER);
  });

  test('a refused name comes back as text, never as markup', async () => {
    const page = await visit();
    const name = `"><b id="planted">&amp;'`;
    await logIn(page, name);
    expect(await page.getByRole('alert').innerText()).toBe('That name and password do not match.');
    expect(await page.getByLabel('Name').inputValue()).toBe(name);
    expect(await page.locator('#planted').count()).toBe(0);
  });

  test('every page fits a phone, and loads without an error', async () => {
    const page = await visit(PHONE);
    const errors: string[] = [];
    page.on('console', (message) => {
      // Chromium reports the login's Clear-Site-Data as information.
      if (message.type() !== 'info') errors.push(message.text());
    });
    await press(page, 'Add to cart: Envelopes');
    await logIn(page);
    for (const path of ['/', '/cart', '/login', '/devices']) {
      await page.goto(path);
      expect([path, await page.evaluate('document.documentElement.scrollWidth')]).toEqual([
        path,
        PHONE.viewport.width,
      ]);
    }
    expect(errors).toEqual([]);
  });

  test.for([
    ['first', 0],
    ['second', 1],
  ] as const)(
    'a double-clicked login keeps the cart through a twin, if the browser keeps the %s answer',
    async ([, kept]) => {
      const logins: { cookie?: string; answer: IncomingMessage }[] = [];
      let handled!: () => void;
      const firstHandled = new Promise<void>((resolve) => (handled = resolve));
      // A relay to the shop that waits for the answers to both clicks, and delivers only one.
      await using relay = await testServer((request, response) => {
        const { method, url, headers } = request;
        const deliver = (answer: IncomingMessage) =>
          answer.pipe(response.writeHead(answer.statusCode!, answer.headers));
        const sent = forward(shop.url + url, { method, headers, agent: false }, (answer) => {
          if (method !== 'POST' || url !== '/login') deliver(answer);
          else if (logins.push({ cookie: headers.cookie, answer }) === 1) handled();
          else deliver(logins[kept].answer);
        });
        request.pipe(sent).on('error', () => response.destroy());
      });

      const page = await visit({ baseURL: relay.url });
      await press(page, 'Add to cart: Mug');
      const [{ name, value }] = await cookiesOf(page);
      await fillLogin(page);
      const button = (await page.getByRole('button', { name: 'Log in' }).boundingBox())!;
      const click = () => page.mouse.click(button.x + 10, button.y + 10);
      const loaded = page.waitForEvent('load');
      await click();
      await firstHandled;
      await click();
      await loaded;

      const both = [`${name}=${value}`, 303];
      expect(logins.map(({ cookie, answer }) => [cookie, answer.statusCode])).toEqual([both, both]);
      const tokens = logins.map(
        ({ answer }) => /=([^;]+)/.exec(answer.headers['set-cookie']![0])![1],
      );
      expect(tokens[0].slice(0, 22)).not.toBe(tokens[1].slice(0, 22));
      expect(await cookiesOf(page)).toMatchObject([{ name, value: tokens[kept] }]);
      expect(await page.getByRole('status').allInnerTexts()).toEqual(['Welcome, demo.']);
      await press(page, 'Add to cart: Ink');
      const filled = { user: 'demo', cart: ['Mug 1 × $18.00', 'Ink 1 × $11.00'] };
      expect(await stateOf(page)).toEqual(filled);

      // The other answer's token has the cart as it was, and nothing that was added since.
      const lost = tokens[1 - kept];
      const cookies = [{ ...(await cookiesOf(page))[0], value: lost }];
      const other = await visit({ storageState: { cookies, origins: [] } });
      expect(await stateOf(other)).toEqual({ user: 'demo', cart: ['Mug 1 × $18.00'] });

      await page.goto('/devices');
      expect(await page.locator('main').innerText()).toContain('A login that was sent twice');
      const revoked = page.waitForEvent('load');
      await page.locator(`form[action="/devices/${lost.slice(0, 22)}/revoke"] button`).click();
      await revoked;
      expect(await stateOf(other)).toEqual(STRANGER);
      expect(await stateOf(page)).toEqual(filled);
    },
  );

  test.each([0, 40])(
    'a double click with the button held for %i ms keeps the cart',
    async (delay) => {
      const page = await visit();
      await press(page, 'Add to cart: Mug');
      await fillLogin(page);
      const button = (await page.getByRole('button', { name: 'Log in' }).boundingBox())!;
      await page.mouse.dblclick(button.x + 10, button.y + 10, { delay });
      // The second click may abort the first one's navigation, which `waitForURL` takes for a failure.
      await expect.poll(() => new URL(page.url()).pathname, { timeout: 30_000 }).toBe('/');
      await page.waitForLoadState();
      expect(await stateOf(page)).toEqual({ user: 'demo', cart: ['Mug 1 × $18.00'] });
    },
  );
});
