// How a session begins and ends with a real provider's: its lifetime, back-channel logout, and a Strict cookie.
import { generateKeyPairSync } from 'node:crypto';
import { testClient } from 'session-models/testing';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { chromiumPath, launchChromium } from '../browser/chromium.ts';
import { checkpoint } from '../docs/visitors.ts';
import { QUIET_ENV } from '../support/packed.ts';
import { freePort, launch } from '../support/server-process.ts';
import { CLIENT, formAt, startProvider } from './openid-provider.ts';
import { pageApp, TSX } from './page-app.ts';

const EVENT = 'http://schemas.openid.net/event/backchannel-logout';

let cwd: string;
let site: string;
let provider;

beforeAll(async () => {
  cwd = await pageApp(
    'recipes/openid-connect',
    'recipes/back-channel-logout',
    'recipes/strict-cookie',
  );
});

async function start(sendsSid: boolean) {
  const port = await freePort();
  // To a browser, localhost and the provider's 127.0.0.1 are two sites.
  site = `http://localhost:${port}`;
  provider = await startProvider(`${site}/callback`, {
    backchannel_logout_uri: `http://127.0.0.1:${port}/back-channel-logout`,
    backchannel_logout_session_required: sendsSid,
  });
  const env = {
    ...QUIET_ENV,
    ...CLIENT,
    ISSUER: provider.url,
    PUBLIC_URL: site,
    PORT: String(port),
  };
  const isUp = (text: string) => text.includes('listening');
  const app = await launch(process.execPath, [...TSX, 'strict-party.js'], isUp, { cwd, env });
  return async () => {
    await app.kill();
    provider.close();
  };
}

/** One browser, with its cookies for the application and for the provider. */
function device() {
  const [atSite, atProvider] = [testClient(site), testClient(provider.url)];
  atSite.cookies.set('direct=1');
  const home = async (): Promise<any> => (await atSite.get('/')).json();
  const callBack = async (form) => (await atSite.post('/callback', { form })).status;
  async function authorize(change = (url: string) => url) {
    return formAt(change((await atSite.get('/login')).headers.get('location')!), atProvider);
  }
  return {
    home,
    authorize,
    callBack,
    user: async () => (await home()).userId,
    logIn: async () => callBack(await authorize()),
    async logOutAtProvider() {
      const { xsrf } = await formAt(`${provider.url}/session/end`, atProvider);
      await atProvider.post('/session/end/confirm', { form: { xsrf, logout: 'yes' } });
    },
  };
}

describe.each(['sid', 'sub'])('a back-channel logout by %s', (claim) => {
  beforeAll(() => start(claim === 'sid'));

  test(`ends ${claim === 'sid' ? 'that device' : 'every device'}, and allows a new login`, async () => {
    const [laptop, phone] = [device(), device()];
    expect([await laptop.logIn(), await phone.logIn()]).toEqual([200, 200]);
    await laptop.logOutAtProvider();
    expect(await laptop.user()).toBe('nobody');
    expect(await phone.user()).toBe(claim === 'sid' ? 'ada' : 'nobody');
    await laptop.logIn();
    expect(await laptop.user()).toBe('ada');
  });

  test('refuses a login whose code is being exchanged', async () => {
    const laptop = device();
    const exchanged = checkpoint();
    provider.intercept = (_ctx, serve) => serve().then(exchanged.wait);
    const login = laptop.logIn();
    await exchanged.reached;
    await laptop.logOutAtProvider();
    exchanged.release();
    expect([await login, await laptop.user()]).toEqual([409, 'nobody']);
  });
});

describe('with a provider', () => {
  beforeAll(() => start(true));

  test('a callback after the logout is refused by the provider, unless it granted offline access', async () => {
    const users = [];
    for (const scope of ['', '+offline_access']) {
      const laptop = device();
      const form = await laptop.authorize((url) => url.replace('+offline_access', scope));
      await laptop.logOutAtProvider();
      await laptop.callBack(form);
      users.push(await laptop.user());
    }
    expect(users).toEqual(['nobody', 'ada']);
  });

  test('only a well-formed logout token ends anything', async () => {
    const { SignJWT } = await import('jose');
    const now = Math.floor(Date.now() / 1000);
    const good = {
      iss: provider.url,
      aud: CLIENT.CLIENT_ID,
      sub: 'ada',
      jti: 'j',
      iat: now,
      exp: now + 120,
      events: { [EVENT]: {} },
    };
    const sign = (claims = {}, header = {}, key = provider.privateKey) =>
      new SignJWT({ ...good, ...claims })
        .setProtectedHeader({ alg: 'RS256', typ: 'logout+jwt', ...header })
        .sign(key);
    const post = async (token: string) =>
      (await testClient(site).post('/back-channel-logout', { form: { logout_token: token } }))
        .status;
    const laptop = device();
    await laptop.logIn();

    const bad = {
      'no JWT': 'nonsense',
      'another key': sign({}, {}, generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey),
      'another type': sign({}, { typ: 'JWT' }),
      'no type': sign({}, { typ: undefined }),
      'another issuer': sign({ iss: 'https://other.test' }),
      'another audience': sign({ aud: 'other' }),
      'no events': sign({ events: undefined }),
      'another event': sign({ events: { other: {} } }),
      'a nonce': sign({ nonce: '' }),
      'an old one': sign({ iat: now - 600 }),
      'an expired one': sign({ exp: now - 60 }),
      'an empty sid': sign({ sid: '' }),
      'neither sid nor sub': sign({ sub: undefined }),
    };
    for (const [name, token] of Object.entries(bad))
      expect(await post(await token), name).toBe(400);
    expect((await testClient(site).post('/back-channel-logout')).status).toBe(400);
    expect(await laptop.user()).toBe('ada');
    expect([await post(await sign()), await laptop.user()]).toEqual([200, 'nobody']);
  });

  test("the lifetime counts from the user's proof, and too old a proof is refused", async () => {
    onTestFinished(() => void (provider.proofAge = 0));
    const [recent, stale] = [device(), device()];
    provider.proofAge = 1800;
    await recent.logIn();
    expect((await recent.home()).minutesLeft).toBeCloseTo(11.5 * 60, -1);
    provider.proofAge = 7200;
    expect([await stale.logIn(), await stale.user()]).toEqual([500, 'nobody']);
  });

  test.skipIf(!chromiumPath)(
    'a Strict cookie reaches only a callback that comes again',
    async () => {
      const browser = await launchChromium();
      onTestFinished(() => browser.close());
      async function homeAfterLogin(isDirect: boolean) {
        const page = await browser.newPage();
        await page.goto(`${site}/cart/tea`);
        if (isDirect) await page.evaluate("document.cookie = 'direct=1; Path=/; SameSite=Lax'");
        await page.goto(`${site}/login`, { waitUntil: 'commit' });
        await page.waitForURL(`${site}/`);
        const first = JSON.parse((await page.textContent('pre'))!);
        const later = await (await page.goto(`${site}/?later`))!.json();
        return [first.userId, later.userId, later.cart];
      }
      expect(await homeAfterLogin(true)).toEqual(['nobody', 'ada', undefined]);
      expect(await homeAfterLogin(false)).toEqual(['ada', 'ada', 'tea']);
    },
  );
});
