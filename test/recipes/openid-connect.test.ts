// Two processes of the recipe share a Redis, and talk to a real provider.
import { testClient } from 'session-models/testing';
import { beforeAll, beforeEach, expect, onTestFinished, test } from 'vitest';
import { chromiumPath, launchChromium } from '../browser/chromium.ts';
import { QUIET_ENV } from '../support/packed.ts';
import { freePort, launch, until } from '../support/server-process.ts';
import { describeServer } from '../support/use-server.ts';
import { CLIENT, formAt, startProvider } from './openid-provider.ts';
import { pageApp, TSX } from './page-app.ts';

describeServer('the OpenID Connect recipe', 'redis', {}, (redis) => {
  let provider;
  let first: string;
  let second: string;
  let secondProcess;
  let startAt;
  let now = Date.now();

  beforeAll(async () => {
    const cwd = await pageApp('recipes/openid-connect');
    // To a browser, localhost and the provider's 127.0.0.1 are two sites.
    [first, second] = [
      `http://localhost:${await freePort()}`,
      `http://localhost:${await freePort()}`,
    ];
    provider = await startProvider(`${first}/callback`);
    const env = {
      ...QUIET_ENV,
      ...CLIENT,
      REDIS_URL: redis.url,
      ISSUER: provider.url,
      PUBLIC_URL: first,
    };
    startAt = (url: string) =>
      launch(process.execPath, [...TSX, 'relying-party.js'], (text) => text.includes('listening'), {
        cwd,
        env: { ...env, PORT: new URL(url).port },
      });
    const firstProcess = await startAt(first);
    secondProcess = await startAt(second);
    return async () => {
      await Promise.all([firstProcess.kill(), secondProcess.kill()]);
      provider.close();
    };
  });

  const setClock = (url: string) => fetch(`${url}/test/clock/${now}`);
  beforeEach(() => Promise.all([first, second].map(setClock)));

  /** Starts a login, and gives the form that the provider would have the browser post back. */
  async function authorize(client) {
    return formAt((await client.get('/login')).headers.get('location'));
  }

  const postBack = (client, form) =>
    client.post('/callback', { form, headers: { 'sec-fetch-site': 'cross-site' } });

  /** A user whose access token has run out. */
  async function userDueToRefresh() {
    const client = testClient(first);
    await postBack(client, await authorize(client));
    await client.get('/test/expire');
    provider.calls = 0;
    return client;
  }

  async function openedSoFar() {
    const counts = [first, second].map(async (url) => (await fetch(`${url}/test/opened`)).json());
    return (await Promise.all(counts)).reduce((sum: number, count) => sum + Number(count), 0);
  }

  /** Sends a request to each of `urls`, and resolves once they have all read the session. */
  async function callApi(client, urls: string[]) {
    const target = (await openedSoFar()) + urls.length;
    const answers = Promise.all(urls.map((url) => client.get(`${url}/api`)));
    await until('the requests to arrive', async () => (await openedSoFar()) === target);
    return { answers };
  }

  /** Has the second process take the lease, and holds its call at the provider until `release`. */
  async function holdLease(client, before = async (_serve) => {}) {
    let release;
    provider.intercept = async (ctx, serve) => {
      await before(serve);
      const finish: any = await new Promise((resolve) => (release = resolve));
      await finish(ctx, serve);
    };
    const status = client.get(`${second}/api`).then(
      (response) => response.status,
      () => 'no answer',
    );
    await until('the call to the provider', () => release !== undefined);
    return { status, release };
  }

  const fail = (ctx) => void (ctx.status = 502);
  const alternating = (length: number) =>
    Array.from({ length }, (_, at) => (at % 2 ? first : second));

  async function endLease() {
    now += 10_000;
    await setClock(first);
  }

  async function expectOneToken(responses: Response[]) {
    expect(responses.map(({ status }) => status)).toEqual(responses.map(() => 200));
    const bodies: any[] = await Promise.all(responses.map((response) => response.json()));
    expect(bodies).toEqual(bodies.map(() => ({ sub: 'ada', token: bodies[0].token })));
  }

  test.skipIf(!chromiumPath)('logs a browser in, whose form_post has no cookie', async () => {
    const browser = await launchChromium();
    onTestFinished(() => browser.close());
    const page = await browser.newPage();
    const posted = page.waitForRequest((request) => request.method() === 'POST');
    await page.goto(`${first}/login`, { waitUntil: 'commit' });
    await page.waitForURL(`${first}/`);
    expect(await (await posted).headerValue('cookie')).toBeNull();
    expect(await page.textContent('body')).toBe('ada');
  });

  test('takes each callback once, from any tab of the browser that began it and no other', async () => {
    const client = testClient(first);
    const [earlier, later] = [await authorize(client), await authorize(client)];
    expect((await postBack(testClient(first), earlier)).status).toBe(400);
    expect(await (await postBack(client, earlier)).text()).toBe('ada');
    expect((await postBack(client, earlier)).status).toBe(400);
    expect(await (await postBack(client, later)).text()).toBe('ada');
  });

  test('logs in both of two tabs that begin without a cookie and come back together', async () => {
    const client = testClient(first);
    const tabs = [client.clone(), client.clone()];
    const forms = [];
    for (const tab of tabs) {
      const response = await tab.get('/login');
      for (const line of response.headers.getSetCookie()) client.cookies.set(line);
      forms.push(await formAt(response.headers.get('location')));
    }
    const answers = forms.map(async (form) => (await postBack(client, form)).text());
    expect(await Promise.all(answers)).toEqual(['ada', 'ada']);
    expect(client.cookies.header()).not.toContain('oidc');
    expect((await client.get('/api')).status).toBe(200);
  });

  test('asks the provider nothing for a visitor', async () => {
    provider.calls = 0;
    expect([(await fetch(`${first}/api`)).status, provider.calls]).toEqual([401, 0]);
  });

  test('calls the provider once for twenty requests, and keeps the rotated token', async () => {
    const client = await userDueToRefresh();
    for (const round of [1, 2]) {
      provider.intercept = (_ctx, serve) => allArrived.then(serve);
      const allArrived = callApi(client, alternating(20));
      await expectOneToken(await (await allArrived).answers);
      expect(provider.calls).toBe(round);
      await client.get('/test/expire');
    }
  });

  test('fails only the holder if it throws', async () => {
    const client = await userDueToRefresh();
    const holder = await holdLease(client);
    const { answers } = await callApi(client, alternating(6));
    holder.release(fail);
    await expectOneToken(await answers);
    expect(await holder.status).toBeGreaterThanOrEqual(500);
    expect(provider.calls).toBe(2);
  });

  test('takes over from a holder that hangs, once its lease has ended', async () => {
    const client = await userDueToRefresh();
    const holder = await holdLease(client);
    const { answers } = await callApi(client, [first, first, first]);
    expect(provider.calls).toBe(1);
    await endLease();
    await expectOneToken(await answers);

    holder.release(fail);
    expect(await holder.status).toBeGreaterThanOrEqual(500);
    await expectOneToken([await client.get(`${second}/api`)]);
    expect(provider.calls).toBe(2);
  });

  async function killHolder(client, before?) {
    const holder = await holdLease(client, before);
    await secondProcess.kill();
    expect(await holder.status).toBe('no answer');
    secondProcess = await startAt(second);
  }

  test('takes over from a holder that is killed', async () => {
    const client = await userDueToRefresh();
    await killHolder(client);
    const { answers } = await callApi(client, [first, first, first]);
    expect(provider.calls).toBe(1);
    await endLease();
    await expectOneToken(await answers);
    expect(provider.calls).toBe(2);
  });

  test.each(['/api', '/api?readOnly'])(
    '%s logs out if a killed holder spent the token',
    async (path) => {
      const client = await userDueToRefresh();
      await killHolder(client, (serve) => serve());
      await endLease();
      expect((await client.get(path)).status).toBe(401);
      expect(await (await client.get('/')).text()).toBe('nobody');
    },
  );
});
