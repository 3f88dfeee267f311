import type { Browser, Page } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { makeCertificate, opensslPath } from './certificate.ts';
import { chromiumPath, launchChromium } from './chromium.ts';
import { startSite } from './device-site.ts';

const PROOF = /^__Host-device-proof-/;
const OWNER = { status: 'active', user: 'ada', bound: true };
const REFUSED = { status: 'rejected', bound: false };
const eventually = (check) => vi.waitFor(check, { timeout: 20_000 });
const shown = async (page: Page) => JSON.parse(await page.locator('body').innerText());

describe.skipIf(!chromiumPath || !opensslPath)('device binding in Chromium', () => {
  let certificate: ReturnType<typeof makeCertificate>;
  let browser: Browser;
  beforeAll(async () => {
    certificate = makeCertificate();
    browser = await launchChromium(certificate.flags);
  });
  afterAll(async () => {
    await browser?.close();
    certificate?.remove();
  });

  async function profile(site) {
    const context = await browser.newContext({ baseURL: site.origin });
    onTestFinished(() => context.close());
    const page = await context.newPage();
    return {
      context,
      page,
      go: async (path = '/me') => (await page.goto(path), shown(page)),
      names: async () => (await context.cookies()).map(({ name }) => name).toSorted(),
      /** The server's clock moves, and the browser's cannot, so its cookie is removed instead. */
      async waitOutProof() {
        site.clock.advance('11m');
        await context.clearCookies({ name: PROOF });
      },
      async followLink(to) {
        await page.goto(`${site.elsewhere}/link/${to}`);
        await page.getByRole('link').click();
        await page.waitForURL(`${site.origin}/*`);
        return shown(page);
      },
    };
  }

  const registration = (owner) =>
    eventually(async () =>
      expect(await owner.names()).toEqual([expect.stringMatching(PROOF), '__Host-session']),
    );

  const secondRegistration = (owner) =>
    eventually(async () =>
      expect((await owner.names()).filter((name) => PROOF.test(name))).toHaveLength(2),
    );

  async function loggedIn(options?) {
    const site = await startSite(certificate.tls, options);
    const owner = await profile(site);
    await owner.go('/login');
    await registration(owner);
    return { site, owner };
  }

  test('a copy of all cookies stops working with its proof, and the owner goes on', async () => {
    const { site, owner } = await loggedIn();
    const thief = await profile(site);
    await thief.context.addCookies(await owner.context.cookies());
    expect(await thief.go()).toEqual(OWNER);

    await owner.waitOutProof();
    expect(await thief.go()).toEqual(REFUSED);
    expect(site.heard('rejected')).toMatchObject([{ reason: 'device', userId: 'ada' }]);
    await thief.go('/logout');
    expect(await owner.go()).toEqual(OWNER);
    expect(site.answers).toEqual(['register 200', 'refresh 403', 'refresh 200']);

    await owner.waitOutProof();
    expect(await owner.go()).toEqual(OWNER);
    expect(await site.sessions.list('ada')).toMatchObject([{ deviceBound: true }]);
  });

  test('a login that redirects lands logged in, and is then bound', async () => {
    const owner = await profile(await startSite(certificate.tls));
    expect(await owner.go('/login-and-redirect')).toMatchObject({ status: 'active', user: 'ada' });
    await registration(owner);
    expect(await owner.go()).toEqual(OWNER);
  });

  test('a login that another site leads to, as an OAuth callback, is bound', async () => {
    const owner = await profile(await startSite(certificate.tls));
    await owner.followLink('login-and-redirect');
    await registration(owner);
    await owner.waitOutProof();
    expect(await owner.go()).toEqual(OWNER);
  });

  test('a link from another site arrives logged in, also long after a renewal', async () => {
    const { site, owner } = await loggedIn();
    await owner.waitOutProof();
    expect(await owner.followLink('me')).toEqual(OWNER);
    await owner.go('/renew');
    // The store's own clock would take minutes to remove what the renewal left at the old id.
    await site.store.delete(site.heard('renewed')[0].previousId);
    await owner.waitOutProof();
    expect(await owner.followLink('me')).toEqual(OWNER);
  });

  test('parallel requests and a WebSocket get a new proof, while the token rotates', async () => {
    const { site, owner } = await loggedIn({ rotate: { every: '1m' } });
    await owner.waitOutProof();
    const all = await owner.page.evaluate(() =>
      Promise.all(Array.from({ length: 8 }, async () => (await fetch('/me')).json())),
    );
    expect(all).toEqual(Array.from({ length: 8 }, () => OWNER));
    expect(site.heard('rotated')).toHaveLength(1);

    await owner.waitOutProof();
    const message = await owner.page.evaluate(
      () =>
        new Promise((resolve) => {
          new WebSocket(`wss://${location.host}`).addEventListener('message', ({ data }) =>
            resolve(data),
          );
        }),
    );
    expect(JSON.parse(message)).toEqual(OWNER);
  });

  test('a logout ends the binding, and the next login gets another', async () => {
    const { site, owner } = await loggedIn();
    await owner.go('/logout');
    expect(await owner.names()).toEqual([]);
    expect(await owner.go()).toMatchObject({ status: 'new' });
    await owner.go('/login');
    await registration(owner);
    await owner.waitOutProof();
    expect(await owner.go()).toEqual(OWNER);
    expect(site.answers.filter((answer) => answer === 'refresh over')).toHaveLength(1);
  });

  test('a second login moves the session to a new key', async () => {
    const { site, owner } = await loggedIn();
    expect(await owner.go('/login')).toEqual(OWNER);
    await secondRegistration(owner);
    await owner.waitOutProof();
    expect(await owner.go()).toEqual(OWNER);
    expect(site.answers).toContain('refresh over');
  });

  test('the binding of a session whose cookie was lost does not disturb the next login', async () => {
    const { site, owner } = await loggedIn();
    await owner.context.clearCookies({ name: '__Host-session' });
    await owner.go('/login');
    await secondRegistration(owner);
    await owner.waitOutProof();
    expect(await owner.followLink('me')).toEqual(OWNER);
    await owner.waitOutProof();
    expect(await owner.go()).toEqual(OWNER);
    expect(site.answers).toContain('refresh over');
  });

  test('a store outage during a refresh neither unbinds nor logs out', async () => {
    const { site, owner } = await loggedIn();
    await owner.waitOutProof();
    site.hooks.read = () => Promise.reject(new Error('the store is down'));
    expect((await owner.page.goto('/me')).status()).toBe(503);
    expect(site.answers).toContain('refresh 503');
    delete site.hooks.read;
    await eventually(async () => expect(await owner.go()).toEqual(OWNER));
  });

  test('after a lost refresh, a page that writes does not cost the owner the session', async () => {
    const { site, owner } = await loggedIn();
    await owner.waitOutProof();
    site.losing.add('refresh');
    expect(await owner.go('/add')).toEqual(REFUSED);
    expect(site.answers).toContain('refresh lost');
    site.losing.clear();
    await eventually(async () => expect(await owner.go()).toEqual(OWNER));
  });

  test('after a lost registration, the session goes on unbound', async () => {
    const site = await startSite(certificate.tls);
    const owner = await profile(site);
    site.losing.add('register');
    await owner.go('/login');
    await eventually(() => expect(site.answers).toEqual(['register lost']));
    expect(await owner.go()).toMatchObject({ status: 'active' });
    await owner.waitOutProof();
    expect(await owner.go()).toMatchObject({ status: 'active' });
    expect(await site.sessions.list('ada')).toMatchObject([{ deviceBound: false }]);
  });
});
