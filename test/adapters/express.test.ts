import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import { createGunzip, gunzipSync } from 'node:zlib';
import compression from 'compression';
import express5 from 'express';
import express4 from 'express4';
import { csrfProtection, getSession, sessionMiddleware } from 'session-models/express';
import { describe, expect, test } from 'vitest';
import { onExpress } from './frameworks/express.ts';
import { withEndpoint } from './suite/answers.ts';
import { barrier, Cart, readAll, refuse, serve, testSessions } from './suite/harness.ts';
import { adapterSuite } from './suite/index.ts';

adapterSuite('Express 5', onExpress(express5));
adapterSuite('Express 4', onExpress(express4));

const FILE = fileURLToPath(new URL('../../package-lock.json', import.meta.url));
const PAGE = 'a long page '.repeat(500);

function addItem(request, _response, next) {
  void getSession(request).then((session) => {
    session.get(Cart).items.push('new');
    next();
  }, next);
}

describe.each([
  ['Express 5', express5],
  ['Express 4', express4],
])('%s', (_version, express) => {
  /** `build` is given the app and the session middleware, and installs it. */
  async function start(build, options) {
    const kit = testSessions();
    const app = express();
    const errors = [];
    build(app, sessionMiddleware(kit.sessions, options));
    app.use((error, _request, response, _next) => {
      errors.push(error.code);
      setImmediate(() => response.status(error.status).send(`${error.code} ${PAGE}`));
    });
    return { ...kit, ...(await serve(app)), errors };
  }

  test('a failed commit reaches the error middleware of the mounted router first', async () => {
    const seen = [];
    const app = await start((root, sessions) => {
      const inner = express
        .Router()
        .get('/page', addItem, (_request, response) => response.send('ok'));
      inner.use((error, _request, _response, next) => (seen.push(error.code), next(error)));
      root.use(sessions).use('/shop', express().use('/v1', inner));
    });
    app.control.beforeWrite = refuse;
    expect((await app.send('/shop/v1/page')).status).toBe(503);
    expect([seen, app.errors]).toEqual([['STORE_FAILED'], ['STORE_FAILED']]);
  });

  test('a change and a logout just after the response has ended are stored', async () => {
    const app = await start((root, sessions) =>
      root.use(sessions).get('/:what', async (request, response) => {
        const session = await getSession(request);
        response.send('ok');
        if (request.params.what === 'add') return session.get(Cart).items.push('late');
        await once(response, 'close');
        session.logout();
      }),
    );
    const cookie = await app.seed();
    await app.send('/add', { cookie });
    await expect.poll(() => app.items(cookie)).toEqual(['seed', 'late']);
    await app.send('/logout', { cookie });
    await expect.poll(async () => (await app.stored(cookie)).status).toBe('unknown');
  });

  test("Express's own 404 commits", async () => {
    const app = await start((root, sessions) => root.use(sessions, addItem));
    const { status, cookie } = await app.send();
    expect([status, await app.items(cookie)]).toEqual([404, ['new']]);
  });

  test('a 304 and a range of a file commit', async () => {
    const app = await start((root, sessions) =>
      root.use(sessions, addItem, (_request, response) =>
        response.sendFile(FILE, { dotfiles: 'allow' }),
      ),
    );
    const part = await app.send('/', { headers: { range: 'bytes=0-0' } });
    const { cookie } = part;
    const fresh = await app.send('/', { cookie, headers: { 'if-none-match': part.headers.etag } });
    expect([part.status, part.text, fresh.status]).toEqual([206, '{', 304]);
    expect(await app.items(cookie)).toEqual(['new', 'new']);
  });

  describe.each([
    ['before', false],
    ['before', true],
    ['after', false],
    ['after', true],
  ])('with compression %s the sessions (eager: %s)', (side, eager) => {
    const gzip = { headers: { 'accept-encoding': 'gzip' } };
    const startCompressed = (handler, options) =>
      start(
        (root, sessions) => {
          const pair = [compression(options), sessions];
          root.use(side === 'before' ? pair : pair.toReversed());
          root.use(addItem, (request, response) => void handler(response, request));
        },
        { eager },
      );
    const senders = [
      ['send', (response) => response.send(PAGE), PAGE],
      [
        'writeHead',
        (response) => response.writeHead(200, { 'content-type': 'text/plain' }).end(PAGE),
        PAGE,
      ],
      [
        'a pipe',
        (response) => Readable.from([PAGE, PAGE]).pipe(response.type('text')),
        PAGE + PAGE,
      ],
      ['sendFile', (response) => response.sendFile(FILE, { dotfiles: 'allow' }), undefined],
    ];

    test.each(senders)('%s is compressed and committed', async (_name, send, expected) => {
      const app = await startCompressed(send);
      const { bytes, cookie, headers } = await app.send('/', gzip);
      expect(gunzipSync(bytes).toString()).toBe(expected ?? readFileSync(FILE, 'utf8'));
      expect(headers.vary.split(', ').toSorted()).toEqual(['Accept-Encoding', 'Cookie']);
      expect(await app.items(cookie)).toEqual(['new']);
    });

    test.each(senders)(
      'a failed commit under %s gives a readable error page',
      async (_name, send) => {
        const app = await startCompressed(send);
        app.control.beforeWrite = refuse;
        const { status, bytes, headers, cookies } = await app.send('/', gzip);
        const body = headers['content-encoding'] ? gunzipSync(bytes) : bytes;
        expect([status, body.toString(), cookies]).toEqual([503, `STORE_FAILED ${PAGE}`, []]);
        expect(app.errors).toEqual(['STORE_FAILED']);
      },
    );

    test('a redirect commits', async () => {
      const app = await startCompressed((response) => response.redirect('/cart'));
      const { status, headers, cookie } = await app.send('/', gzip);
      expect([status, headers.location, await app.items(cookie)]).toEqual([302, '/cart', ['new']]);
    });

    test('a flushed event arrives at once, and a later change is stored', async () => {
      const pause = barrier();
      const app = await startCompressed(async (response, request) => {
        response.type('text/event-stream').write('data: 1\n\n');
        response.flush();
        await pause.wait();
        (await getSession(request)).get(Cart).items.push('late');
        response.end();
      });
      const response = await app.start('/', gzip).head;
      const events = response.pipe(createGunzip());
      expect(String(await once(events, 'data'))).toBe('data: 1\n\n');
      pause.open();
      await once(events, 'end');
      expect(await app.items(response.headers['set-cookie'][0])).toEqual(['new', 'late']);
    });

    test.each([16 * 1024, 1024 * 1024])(
      'a writer that waits for drain gets to the end (a buffer of %i bytes)',
      async (highWaterMark) => {
        const chunk = randomBytes(20_000);
        const app = await startCompressed(
          async (response) => {
            response.type('text');
            for (let count = 0; count < 8; count++) {
              if (!response.write(chunk)) await new Promise((done) => response.once('drain', done));
            }
            response.end();
          },
          { highWaterMark },
        );
        const { bytes } = await readAll(await app.start('/', gzip).head);
        expect(gunzipSync(bytes)).toHaveLength(8 * chunk.length);
      },
    );
  });

  test.each([
    ['a form parser before', () => [express.urlencoded({ extended: false }), csrfProtection()]],
    ['a form parser after', () => [csrfProtection(), express.urlencoded({ extended: false })]],
    ['a text parser before', () => [express.text({ type: '*/*' }), csrfProtection()]],
    ['a raw parser before', () => [express.raw({ type: '*/*' }), csrfProtection()]],
    [
      'a JSON parser before and a form parser after',
      () => [express.json(), csrfProtection(), express.urlencoded({ extended: false })],
    ],
  ])('csrfProtection finds the form field with %s it', async (_name, chain) => {
    const app = await start((root, sessions) =>
      root.use(sessions, chain(), ({ body }, response) => {
        response.send(body.note ?? new URLSearchParams(`${body}`).get('note'));
      }),
    );
    let token;
    const cookie = await app.seed((session) => (token = session.csrfToken()));
    const headers = { 'content-type': 'application/x-www-form-urlencoded' };
    const post = (body) => app.send('/', { method: 'POST', cookie, headers, body });
    expect((await post(`note=hello&_csrf=${token}`)).text).toBe('hello');
    expect((await post(`_csrf=${token}&note=twice&_csrf=${token}`)).text).toBe('twice');
    expect((await post('note=hello&_csrf=wrong')).status).toBe(403);
  });
});

test("the library's own endpoint is known by the whole path, below a mount too", async () => {
  const middleware = sessionMiddleware(withEndpoint(testSessions().sessions));
  const { send } = await serve(express5().use('/own', middleware));
  expect((await send('/own', { method: 'POST' })).text).toBe('{"own":true}');
});
