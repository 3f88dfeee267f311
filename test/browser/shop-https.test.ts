import { expect, onTestFinished, test, vi } from 'vitest';
import { makeCertificate, opensslPath } from './certificate.ts';
import { chromiumPath, launchChromium } from './chromium.ts';
import { startShop } from './shop-process.ts';

test.skipIf(!chromiumPath || !opensslPath)(
  'over HTTPS, the devices page shows a bound session',
  async () => {
    const certificate = makeCertificate();
    onTestFinished(certificate.remove);
    const shop = await startShop({ TLS_CERT: certificate.certFile, TLS_KEY: certificate.keyFile });
    onTestFinished(shop.stop);
    const browser = await launchChromium(certificate.flags);
    onTestFinished(() => browser.close());
    const page = await browser.newPage({ baseURL: shop.url });
    await page.goto('/login');
    await page.getByLabel('Name').fill('demo');
    await page.getByLabel('Password').fill('demo-password');
    await page.getByRole('button', { name: 'Log in' }).click();
    await page.waitForURL('/');

    async function expectBound() {
      await page.goto('/devices');
      expect(await page.locator('.rows li').innerText()).toContain('bound to this device');
    }
    await vi.waitFor(expectBound, { timeout: 20_000 });
    await shop.restart();
    await page.context().clearCookies({ name: /-proof-/ });
    await expectBound();
  },
);
