import { headerTransport } from 'session-models';
import { expect, test } from 'vitest';
import { quiet, refuse, startApp, testSessions } from './harness.ts';

const FORM = { 'content-type': 'application/x-www-form-urlencoded' };
const MULTIPART = { 'content-type': 'multipart/form-data; boundary=cut' };

const multipart = (...fields) =>
  fields
    .map(
      ([name, value]) =>
        `--cut\r\nContent-Disposition: form-data; name="${name}"\r\n\r\n${value}\r\n`,
    )
    .join('') + '--cut--\r\n';

export function csrfRules(framework) {
  async function startProtected(csrf = {}, options = {}) {
    let runs = 0;
    const app = await startApp(
      framework,
      async ({ text }) => {
        runs++;
        return { body: `got ${await text()}` };
      },
      { csrf, ...options },
    );
    let token;
    const cookie = options.sessions
      ? undefined
      : await app.seed((session) => (token = session.csrfToken()));
    const post = (headers, body, path = '/') =>
      app.send(path, { method: 'POST', cookie, headers, body });
    return { app, token, post, runs: () => runs };
  }

  test.each(['GET', 'HEAD', 'OPTIONS'])('%s passes from anywhere', async (method) => {
    const { app } = await startProtected({ requireToken: true });
    const headers = { 'sec-fetch-site': 'cross-site' };
    expect((await app.send('/', { method, headers })).status).toBe(200);
  });

  test.each([
    [{ 'sec-fetch-site': 'same-origin' }, 200],
    [{ 'sec-fetch-site': 'none' }, 200],
    [{ 'sec-fetch-site': 'same-site' }, 403],
    [{ 'sec-fetch-site': 'cross-site' }, 403],
    [{ 'sec-fetch-site': 'cross-site', origin: 'https://shop.example', host: 'shop.example' }, 403],
    [{ 'sec-fetch-site': 'cross-site', origin: 'https://partner.example' }, 200],
    [{ origin: 'https://shop.example', host: 'shop.example' }, 200],
    [{ origin: 'https://other.example', host: 'shop.example' }, 403],
    [{ origin: 'https://partner.example' }, 200],
    [{ origin: 'null' }, 403],
    [{ origin: 'null', 'sec-fetch-site': 'same-origin' }, 200],
  ])('the headers %j give %i without opening the session', async (headers, status) => {
    const { app, post, runs } = await startProtected({
      trustedOrigins: ['https://partner.example'],
    });
    expect((await post(headers)).status).toBe(status);
    expect([runs(), app.control.reads]).toEqual([status === 200 ? 1 : 0, 0]);
  });

  test.each(['PUT', 'PATCH', 'DELETE'])(
    '%s is checked too, and a token does not excuse it',
    async (method) => {
      const { app, token } = await startProtected();
      const headers = { 'sec-fetch-site': 'cross-site', 'x-csrf-token': token };
      expect((await app.send('/', { method, headers })).status).toBe(403);
      expect(app.errors).toMatchObject([{ code: 'CSRF_REJECTED' }]);
    },
  );

  test('the default error path answers a refusal with a 403 that names the reason', async () => {
    quiet();
    const { post, runs } = await startProtected({}, { onError: false });
    expect(await post({ origin: 'https://other.example' })).toMatchObject({
      status: 403,
      text: expect.stringContaining('Origin does not match the host'),
    });
    expect(runs()).toBe(0);
  });

  test('with neither header, a request without the cookie passes untouched', async () => {
    const { app } = await startProtected();
    const { status, headers } = await app.send('/', { method: 'POST', cookie: 'theme=dark' });
    expect([status, headers.vary]).toEqual([200, undefined]);
  });

  test('a bearer token needs no CSRF token, since no browser adds it by itself', async () => {
    const { post } = await startProtected({}, { sessions: { transport: headerTransport() } });
    expect((await post({ authorization: 'Bearer anything' })).status).toBe(200);
  });

  test("with neither header, the cookie needs this session's token", async () => {
    const { app, post, token } = await startProtected();
    let foreign;
    await app.seed((session) => (foreign = session.csrfToken()));
    expect((await post({})).status).toBe(403);
    expect((await post(FORM, 'note=1')).status).toBe(403);
    expect((await post(FORM)).status).toBe(403);
    expect((await post({ 'content-type': 'text/plain' }, `_csrf=${token}`)).status).toBe(403);
    expect(app.control.reads).toBe(0);
    expect((await post({ 'x-csrf-token': foreign })).status).toBe(403);
    expect((await post({ 'x-csrf-token': token })).status).toBe(200);
  });

  test('with only Origin: null, the token decides, and is needed even without the cookie', async () => {
    const { app, post, token, runs } = await startProtected();
    let foreign;
    await app.seed((session) => (foreign = session.csrfToken()));
    const headers = { ...FORM, origin: 'null' };
    const refused = [
      await post(headers, 'note=1'),
      await post(headers, `_csrf=${foreign}`),
      await post({ ...headers, 'sec-fetch-site': 'cross-site' }, `_csrf=${token}`),
      await app.send('/', { method: 'POST', headers, body: 'note=1' }),
      await app.send('/', { method: 'POST', headers, body: `_csrf=${token}` }),
    ];
    expect([refused.map(({ status }) => status), runs()]).toEqual([[403, 403, 403, 403, 403], 0]);
    expect((await post(headers, `_csrf=${token}`)).status).toBe(200);
  });

  test.each([
    ['after bytes that are no text', FORM, (token) => `a=%ff&%ff&_csrf=${token}`],
    ['first in a form', FORM, (token) => `_csrf=${token}&note=h%C3%A9`],
    ['last in a long form', FORM, (token) => `note=${'x'.repeat(300_000)}&_csrf=${token}`],
    ['in a multipart form', MULTIPART, (token) => multipart(['note', 'hé'], ['_csrf', token])],
    [
      'before a large upload',
      MULTIPART,
      (token) => multipart(['_csrf', token], ['file', 'x'.repeat(3e6)]),
    ],
  ])(
    'the token can be %s, and the handler still reads the whole body',
    async (_name, headers, make) => {
      const { post, token } = await startProtected();
      const body = make(token);
      for (const framing of [{}, { 'transfer-encoding': 'chunked' }]) {
        const { status, text } = await post({ ...headers, ...framing }, body);
        expect([status, text === `got ${body}`]).toEqual([200, true]);
      }
    },
  );

  test('a token beyond the first MiB is not looked for', async () => {
    const { post, token } = await startProtected();
    const body = multipart(['file', 'x'.repeat(1024 * 1024)], ['_csrf', token]);
    expect((await post(MULTIPART, body)).status).toBe(403);
  });

  test('a client that leaves in the middle of its form is refused', async () => {
    quiet();
    const { app, runs } = await startProtected({ requireToken: true });
    const headers = { ...FORM, 'content-length': 100 };
    const { leave } = app.start('/', { method: 'POST', headers, body: 'note=' });
    await expect.poll(() => app.sockets[0]?.bytesRead).toBeGreaterThan(0);
    leave();
    await expect.poll(() => app.errors).toMatchObject([{ code: 'CSRF_REJECTED' }]);
    expect(runs()).toBe(0);
  });

  test('requireToken demands the token as well as the right origin', async () => {
    const { app, post, token } = await startProtected({ requireToken: true });
    expect((await post({ 'sec-fetch-site': 'same-origin' })).status).toBe(403);
    expect((await app.send('/', { method: 'POST' })).status).toBe(403);
    expect((await post({ 'sec-fetch-site': 'cross-site', 'x-csrf-token': token })).status).toBe(
      403,
    );
    expect((await post({ 'sec-fetch-site': 'same-origin', 'x-csrf-token': token })).status).toBe(
      200,
    );
  });

  test("exempt is given the framework's own request, and only true exempts", async () => {
    const exempt = (request) => framework.pathOf(request) === '/hook' || Promise.resolve(true);
    const { post } = await startProtected({ exempt });
    expect((await post({ origin: 'https://other.example' }, '', '/hook')).status).toBe(200);
    expect((await post({ origin: 'https://other.example' }, '', '/')).status).toBe(403);
  });

  test('a store that is down gives a 503, not a refusal', async () => {
    const { app, post, token } = await startProtected();
    app.control.beforeRead = refuse;
    expect((await post({ 'x-csrf-token': token })).status).toBe(503);
  });

  test('with two Sessions, the named one is checked', async () => {
    const admin = testSessions({ cookie: { name: 'admin' } });
    const { app, post } = await startProtected(
      { sessions: admin.sessions },
      { install: (sessions) => [[sessions], [admin.sessions]] },
    );
    let token;
    const cookie = await admin.seed((session) => (token = session.csrfToken()));
    const send = (headers) => app.send('/', { method: 'POST', cookie, headers });
    expect((await post({})).status).toBe(200);
    expect((await send({})).status).toBe(403);
    expect((await send({ 'x-csrf-token': token })).status).toBe(200);
  });

  test.each([
    [{ trustedOrigins: ['https://*.example.com'] }, 'not an exact origin'],
    [{ trustedOrigin: [] }, 'unknown option'],
    [{ exempt: '/hook' }, 'exempt must be a function'],
    [{ requireToken: 1 }, 'requireToken must be'],
    [{ sessions: {} }, 'createSessions()'],
  ])('the options %j are refused at start-up', async (csrf, message) => {
    await expect(startProtected(csrf)).rejects.toThrow(message);
  });
}
