import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { chromium, type Browser } from 'playwright-core';
import { testClient, type TestClient } from 'session-models/testing';
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { Agent } from '../device/agent.ts';
import { findTool } from '../support/find-tool.ts';
import { until } from '../support/server-process.ts';
import { startSite, submit, textOf } from './suite/next.ts';

const executablePath = findTool('chromium', 'chromium');

// The two bundle differently, and each build is slow, so the one that is not the default waits for CI.
describe.each(process.env.CI === 'true' ? ['turbopack', 'webpack'] : ['turbopack'])(
  'a Next app built by %s',
  (bundler) => {
    let site: Awaited<ReturnType<typeof startSite>>;
    let client: TestClient;

    const setState = async (change: object = {}) => {
      const body = JSON.stringify(change);
      const response = await fetch(`${site.url}/api/state`, { method: 'POST', body });
      return (await response.json()) as { reads: number };
    };
    const shown = async (id: string, path = '/', who = client) =>
      textOf(await (await who.get(path)).text(), id);
    const cart = async (who = client) => (await who.get('/api/cart')).json();
    const attributesOf = (response: Response) =>
      response.headers.getSetCookie()[0]!.toLowerCase().split('; ');

    async function logs(message: RegExp, cause: () => Promise<Response>) {
      const count = () => site.log().split(message).length;
      const before = count();
      const response = await cause();
      expect(response.status).toBe(500);
      await until(`${message} in the log`, () => count() > before);
    }

    beforeAll(async () => {
      site = await startSite(bundler);
      return site.stop;
    });
    beforeEach(() => void (client = testClient(site.url)));
    afterEach(() => setState({ refuseWrites: false, ahead: 0 }));

    describe('server components', () => {
      test('read what a route handler stored, although the class was renamed', async () => {
        await client.post('/api/cart?sku=tea');
        expect(await shown('cart')).toBe('tea');
        expect(await shown('class')).not.toBe('Cart');
      });

      test('cost one store read for the layout, the page and its metadata', async () => {
        await client.post('/api/cart?sku=tea');
        await setState({ reads: 0 });
        expect(await (await client.get('/')).text()).toContain('<title>1 in the cart</title>');
        expect((await setState()).reads).toBe(1);
      });

      test('start no session, and are kept from shared caches', async () => {
        const { headers } = await client.get('/');
        expect(headers.getSetCookie()).toEqual([]);
        expect(headers.get('cache-control')).toContain('private');
      });

      test('show each of many parallel visitors their own cart', async () => {
        const skus = Array.from({ length: 12 }, (_, at) => `sku${at}`);
        const seen = skus.map(async (sku) => {
          const visitor = testClient(site.url);
          await visitor.post(`/api/cart?sku=${sku}`);
          return shown('cart', '/', visitor);
        });
        expect(await Promise.all(seen)).toEqual(skus);
      });

      test('trust neither of two live cookies with one name', async () => {
        const lines = await Promise.all(
          [1, 2].map(async () => {
            const { headers } = await testClient(site.url).post('/api/cart?sku=tea');
            return headers.getSetCookie()[0]!.split(';')[0];
          }),
        );
        const response = await client.get('/', { headers: { cookie: lines.join('; ') } });
        expect(textOf(await response.text(), 'status')).toBe('rejected');
      });

      test('read Maps and #private classes, and pass them to client components', async () => {
        await submit(client, '/', 'fill');
        const html = await (await client.get('/rich')).text();
        const sent = (id: string) => JSON.parse(textOf(html, id)!);
        expect(sent('read')).toEqual([2, 'blue', 5]);
        expect(sent('order')).toEqual({
          lines: [{ sku: 'tea', count: 2 }],
          notes: [['door', 'blue']],
          placedAt: '1970-01-01T00:00:01.234Z',
        });
        expect(sent('spread')).toEqual(sent('order'));
        expect(sent('wallet')).toEqual({ coins: [5] });
        expect(sent('values')).toEqual({ prefs: { theme: 'dark' } });
      });

      test.each([
        ['method', /login\(\) writes .* Move the change into a sessionAction/],
        ['flash', /flash\.take\(\) writes .* Move the change into a sessionAction/],
        ['array', /the model "cart" in place .* Move the change into a sessionAction/],
        ['map', /the model "order" in place .* Move the change into a sessionAction/],
        ['private', /the model "wallet" in place .* Move the change into a sessionAction/],
        ['value', /a value in place .* Move the change into a sessionAction/],
        ['action', /called during a render .* Pass it to a <form action>/],
        ['csrf', /Next checks their Origin.* csrfProtection\(handler\)/],
      ])('fail at a write (%s), and say what to do', async (how, message) => {
        await submit(client, '/', 'fill');
        await logs(message, () => client.get(`/write/${how}`));
        expect(await cart()).toEqual([]);
        expect(await shown('read', '/rich')).toBe('[2,"blue",5]');
      });

      test('stay out of every cache behind a proxy that is made with withSessions', async () => {
        expect((await client.get('/touched')).headers.get('cache-control')).toContain('no-store');
      });

      test('extend the session behind a proxy, which a passive poll does not', async () => {
        const other = testClient(site.url);
        await Promise.all([client, other].map((who) => who.post('/api/cart?sku=tea')));
        const headers = { 'sec-fetch-dest': 'empty' };
        await setState({ ahead: 20 * 3_600_000 });
        expect(await (await client.get('/api/poll', { headers })).json()).toBe('active');
        await (await other.get('/news', { headers })).text();
        await setState({ ahead: 30 * 3_600_000 });
        expect(await shown('status', '/')).toBe('expired');
        expect(await shown('status', '/', other)).toBe('active');
      });

      test('leave the idle timeout running, unless the proxy opens the session', async () => {
        const other = testClient(site.url);
        await Promise.all([client, other].map((who) => who.post('/api/cart?sku=tea')));
        await setState({ ahead: 20 * 3_600_000 });
        expect(await shown('status', '/')).toBe('active');
        expect(await shown('status', '/touched', other)).toBe('active');
        await setState({ ahead: 30 * 3_600_000 });
        expect(await shown('status', '/')).toBe('expired');
        expect(await shown('status', '/', other)).toBe('active');
      });
    });

    describe("Next's caches", () => {
      test('get no session through unstable_cache', async () => {
        const refusal = expect.stringContaining('unstable_cache');
        expect(await (await client.get('/api/cached')).json()).toEqual(Array(4).fill(refusal));
      });

      test("get no session through 'use cache'", async () => {
        await logs(/cookies\(\).* inside .{1,2}use cache/, () => client.get('/cached'));
      });

      test('get no token through a static route', async () => {
        await logs(/send its token to every visitor/, () => client.get('/api/static/one'));
        expect(client.cookies.header()).toBeFalsy();
      });

      test('leave a CDN on, except for a response with a token', async () => {
        const control = async (path) => (await client.get(path)).headers.get('cdn-cache-control');
        expect(await control('/news')).toBe('max-age=600');
        expect(await control('/news?login')).toBe('no-store');
      });

      test.each(['GET', 'POST'])("answer none of a store's %ss", async (method) => {
        const path = `/remote?method=${method}`;
        await submit(client, '/', 'login');
        expect(await shown('remote', path)).toBe('first true true');
        expect(await shown('remote', `${path}&revoke=1`)).toBe('first true false');
        expect(await shown('remote', path)).toBe('undefined false false');
      });
    });

    describe('server actions posted as forms', () => {
      test('are followed by a render that sees the change and the new cookie', async () => {
        expect(textOf(await (await submit(client, '/', 'add')).text(), 'cart')).toBe('tea');
        expect(textOf(await (await submit(client, '/', 'add')).text(), 'cart')).toBe('tea,tea');
        const html = await (await submit(client, '/', 'login')).text();
        expect([textOf(html, 'user'), textOf(html, 'cart')]).toEqual(['first', 'tea,tea']);
        expect(textOf(await (await submit(client, '/', 'logout')).text(), 'user')).toBe('nobody');
      });

      test.each([
        ['redirect', 303],
        ['not-found', 404],
        // Without scripts, Next answers all of these with its not-found page.
        ['forbidden', 404],
      ])('commit when they end in %s', async (how, status) => {
        expect((await submit(client, '/', `then-${how}`)).status).toBe(status);
        expect(await cart()).toEqual([how]);
      });

      test('store nothing when they throw', async () => {
        await submit(client, '/', 'add');
        await logs(/The action failed/, () => submit(client, '/', 'then-throw'));
        expect(await cart()).toEqual(['tea']);
      });

      test('keep a logout when they throw', async () => {
        await submit(client, '/', 'login');
        const thief = client.clone();
        expect((await submit(client, '/', 'then-logout')).status).toBe(500);
        expect(await shown('user', '/', thief)).toBe('nobody');
        expect(await shown('status')).toBe('new');
      });

      test('send the cookie of what they saved before throwing', async () => {
        expect((await submit(client, '/', 'then-save')).status).toBe(500);
        expect(await cart()).toEqual(['save']);
      });

      test.each(['add', 'then-redirect'])(
        'fail with the store, and set no cookie (%s)',
        async (id) => {
          await setState({ refuseWrites: true });
          await logs(/The disk is full/, () => submit(client, '/', id));
          expect(await shown('status')).toBe('new');
        },
      );

      test('share their session with the actions and reads that they call', async () => {
        await submit(client, '/', 'nested');
        expect(await cart()).toEqual(['inner', 'saw inner']);
      });

      test('build on each other when called in turn', async () => {
        await submit(client, '/', 'in-turn');
        expect(await cart()).toEqual(['had 0', 'had 1']);
      });

      test('lose nothing in parallel', async () => {
        await submit(client, '/', 'add');
        await Promise.all(Array.from({ length: 20 }, () => submit(client, '/', 'add')));
        expect(await cart()).toHaveLength(21);
      });

      test('are refused by Next when they come from another origin', async () => {
        await submit(client, '/', 'add');
        expect((await submit(client, '/', 'add', 'http://localhost:1')).ok).toBe(false);
        expect(await cart()).toEqual(['tea']);
      });

      test('say so when the transport needs a header that they cannot send', async () => {
        await logs(/cannot send the header x-session-token/, () => submit(client, '/', 'bearer'));
      });

      test('leave the offer of a device binding to the next response of the proxy', async () => {
        const device = new Agent((_path, init) =>
          client.post('/api/device', {
            headers: { ...init.headers, cookie: client.cookies.header() },
          }),
        );
        expect((await submit(client, '/bound', 'login')).status).toBe(200);
        device.receive((await client.get('/bound')).headers);
        await device.register();
        expect(await shown('state', '/bound')).toBe('active true');
        const thief = client.clone();
        await setState({ ahead: 600_000 });
        await device.refresh();
        expect(await shown('state', '/bound')).toBe('active true');
        expect(await shown('state', '/bound', thief)).toBe('rejected false');
      });

      test('send the default cookie with its prefix and attributes', async () => {
        const [pair, ...rest] = attributesOf(await submit(client, '/', 'add'));
        expect(pair).toMatch(/^__host-session=[\w-]+\.[\w-]+$/);
        expect(rest.filter((item) => !/^(expires|max-age)=/.test(item)).sort()).toEqual([
          'httponly',
          'path=/',
          'samesite=lax',
          'secure',
        ]);
      });

      test('keep every cookie option, to set the cookie and to clear it', async () => {
        const options = ['path=/scoped', 'domain=localhost', 'secure', 'httponly'];
        options.push('samesite=none', 'partitioned');
        const remembered = attributesOf(await submit(client, '/scoped', 'remember'));
        expect(remembered[0]).toMatch(/^__secure-session=./);
        expect(remembered).toEqual(expect.arrayContaining(options));
        expect(remembered).toContainEqual(expect.stringMatching(/^max-age=7\d\d\d$/));
        expect(await shown('scoped', '/scoped')).toBe('first');

        const forgotten = attributesOf(await submit(client, '/scoped', 'forget'));
        expect(forgotten.slice(1).sort()).toEqual(options.toSorted());

        const cleared = attributesOf(await submit(client, '/scoped', 'logout'));
        expect(cleared).toEqual(
          expect.arrayContaining(['__secure-session=', 'max-age=0', ...options]),
        );
      });

      test('are exposed only in their wrappers, so no client supplies the session', () => {
        const read = (...path: string[]) => readFileSync(join(site.folder, ...path), 'utf8');
        const { node } = JSON.parse(read('.next/server/server-reference-manifest.json'));
        const exported = read('lib/actions.ts').match(/^export /gm)!;
        // Next also lists the one function that has 'use cache'.
        expect(Object.keys(node)).toHaveLength(exported.length + 1);
      });
    });

    describe('route handlers', () => {
      test.each([
        ['redirect', 307, '/?a=1;b=2'],
        ['permanent', 308, '/'],
        ['not-found', 404, null],
        ['unauthorized', 401, null],
      ])('commit when they end in %s', async (how, status, location) => {
        const response = await client.post(`/api/end/${how}`, { redirect: 'manual' });
        expect([response.status, response.headers.get('location')]).toEqual([status, location]);
        expect(response.headers.get('cache-control')).toBe('private');
        expect(await cart()).toEqual([how]);
      });

      test('store only a logout when they throw', async () => {
        await client.post('/api/cart?sku=tea');
        await logs(/The handler failed/, () => client.post('/api/end/throw'));
        expect(await cart()).toEqual(['tea']);
        expect((await client.post('/api/end/logout')).status).toBe(500);
        expect(await cart()).toEqual([]);
      });

      test('answer 503 when the store refuses, even in place of a redirect', async () => {
        await setState({ refuseWrites: true });
        const response = await client.post('/api/end/redirect', { redirect: 'manual' });
        expect([response.status, response.headers.getSetCookie()]).toEqual([503, []]);
      });

      test('lose nothing in parallel', async () => {
        await client.post('/api/cart?sku=0');
        await Promise.all(Array.from({ length: 50 }, () => client.post('/api/cart?sku=1')));
        expect(await cart()).toHaveLength(51);
      });

      test('vary by cookie', async () => {
        expect((await client.get('/api/cart')).headers.get('vary')).toMatch(/cookie/i);
      });

      test('clear the cookie although they also use cookies()', async () => {
        await client.post('/api/cart?sku=tea');
        const lines = (await client.post('/api/logout')).headers.getSetCookie();
        expect(lines).toContainEqual(expect.stringMatching(/^theme=light/));
        expect(lines).toContainEqual(expect.stringMatching(/^__Host-session=;.* 1970 .*Secure/));
      });

      test('share their session with the actions and reads that they call', async () => {
        expect(await (await client.post('/api/action')).json()).toEqual(['first', ['route']]);
        expect([await shown('user'), await shown('cart')]).toEqual(['first', 'route']);
      });

      test('take csrfProtection, and can still read the form', async () => {
        const token = await (await client.get('/api/guarded')).text();
        const post = (fields: Record<string, string>, headers = {}) =>
          client.post('/api/guarded', { body: new URLSearchParams(fields), headers });
        expect((await post({ note: 'hi' })).status).toBe(403);
        expect((await post({ note: 'hi' }, { origin: 'http://localhost:1' })).status).toBe(403);
        expect(await (await post({ note: 'hi' }, { origin: site.url })).text()).toBe('hi');
        expect(await (await post({ note: 'hi', _csrf: token })).text()).toBe('hi');
      });
    });

    describe.skipIf(executablePath === undefined)('in Chromium', () => {
      let browser: Browser;
      beforeAll(async () => void (browser = await chromium.launch({ executablePath })));
      afterAll(() => browser?.close());

      async function open(path: string, url = site.url) {
        const page = await browser.newPage();
        const shows = (id: string, text: string) =>
          page.locator(`#${id}:text-is("${text}")`).waitFor();
        await page.goto(url + path);
        await shows('client', 'ready');
        let loads = 0;
        page.on('load', () => loads++);
        return { page, shows, loads: () => loads };
      }

      test('a cart, a login and a logout show without loading the page again', async () => {
        const { page, shows, loads } = await open('/');
        await page.click('#add button');
        await shows('cart', 'tea');
        await page.click('#client');
        await shows('client', 'count 2');
        await shows('cart', 'tea,client');
        const [before] = await page.context().cookies();

        await page.click('#login button');
        await shows('user', 'first');
        await shows('cart', 'tea,client');
        const [after] = await page.context().cookies();
        expect(after).toMatchObject({ name: '__Host-session', httpOnly: true, secure: true });
        expect(after!.value).not.toBe(before!.value);

        await page.click('#logout button');
        await shows('cart', 'empty');
        expect(await page.context().cookies()).toEqual([]);
        expect(loads()).toBe(0);
      });

      test('the page that a login redirects to knows the user and the cart', async () => {
        const { page, shows, loads } = await open('/login');
        await page.click('#client');
        await shows('client', 'count 1');
        await page.click('#login button');
        await shows('cart', 'client');
        await shows('user', 'first');
        expect(loads()).toBe(0);
      });

      test("a tenant's session outlives the redirect that Next fetches from itself", async () => {
        const url = site.url.replace('localhost', 'acme.localhost');
        const { page, shows } = await open('/tenant', url);
        await page.click('#login button');
        await page.waitForURL(/welcome/);
        await page.reload();
        await shows('tenant', 'first');
      });

      test('an action that ends in notFound() still starts the session', async () => {
        const { page } = await open('/');
        await page.click('#then-not-found button');
        await page.getByRole('heading', { name: 'could not be found' }).waitFor();
        await page.goto(site.url);
        expect(await page.textContent('#cart')).toBe('not-found');
      });
    });
  },
);
