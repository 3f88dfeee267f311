import { expect, test } from 'vitest';
import { addItem, Cart, quiet, refuse, startApp } from './harness.ts';

const STALE = {
  location: '/cart',
  etag: '"v1"',
  'set-cookie': 'welcome=1',
  'content-disposition': 'attachment',
  'cache-control': 'public, max-age=600',
};

export function failureRules(framework) {
  test.each([
    ['text', () => 'a success story'],
    ['no body', () => undefined],
    ['a stream', () => ['a success', ' story']],
  ])(
    'a failed commit replaces a response with %s, through the error handler, once',
    async (_name, body) => {
      let runs = 0;
      const app = await startApp(framework, async (request) => {
        runs++;
        await addItem(request);
        const headers = { ...STALE, 'access-control-allow-origin': 'https://shop.example' };
        return { status: 302, headers, body: body() };
      });
      app.control.beforeWrite = refuse;
      const { status, reason, text, headers } = await app.send();
      expect([status, reason, text]).toEqual([503, 'Service Unavailable', 'handled STORE_FAILED']);
      expect([runs, app.errors.length]).toEqual([1, 1]);
      expect(headers).toMatchObject({ vary: 'Cookie', 'cache-control': 'private' });
      for (const name of ['location', 'set-cookie', 'content-disposition']) {
        expect(headers[name]).toBeUndefined();
      }
      expect(headers.etag).not.toBe(STALE.etag);
      if (!framework.forgetsHeadersOnError) {
        expect(headers['access-control-allow-origin']).toBe('https://shop.example');
      }
    },
  );

  test('an endless stream does not leak into the error response', async () => {
    const app = await startApp(framework, async (request) => {
      await addItem(request);
      return {
        body: (async function* () {
          for (;;) yield await new Promise((resolve) => setImmediate(resolve, 'tick'));
        })(),
      };
    });
    app.control.beforeWrite = refuse;
    expect(await app.send()).toMatchObject({ status: 503, text: 'handled STORE_FAILED' });
  });

  test('the error response does not retry the commit, whatever its status', async () => {
    const app = await startApp(framework, addItem, {
      onError: () => ({ status: 200, body: 'sorry' }),
    });
    const cookie = await app.seed();
    app.control.beforeWrite = refuse;
    const answered = app.send('/', { cookie });
    app.sessions.on('error', () => (app.control.beforeWrite = undefined));
    expect((await answered).text).toBe('sorry');
    expect(await app.items(cookie)).toEqual(['seed']);
  });

  test('a commit that fails under a thrown 4xx gives a 5xx', async () => {
    quiet();
    const app = await startApp(
      framework,
      async (request) => {
        await addItem(request);
        throw framework.httpError(401);
      },
      { onError: false },
    );
    app.control.beforeWrite = refuse;
    expect(await app.send()).toMatchObject({ status: 503, cookies: [] });
  });

  test.each([
    ['a failed commit', 503, 'beforeWrite'],
    ['a failed open', 503, 'beforeRead'],
  ])('the default error path answers %s with %i', async (_name, status, moment) => {
    quiet();
    const app = await startApp(framework, addItem, { onError: false });
    const cookie = await app.seed();
    app.control[moment] = refuse;
    expect(await app.send('/', { cookie })).toMatchObject({ status, cookies: [] });
  });

  test.each([false, true])(
    'the default error path answers a dropped write with 409 (save: %s)',
    async (save) => {
      quiet();
      const app = await startApp(
        framework,
        async (request) => {
          const session = await request.session();
          await app.sessions.revoke(session.id);
          await addItem(request);
          if (save) await session.save();
        },
        { onError: false },
      );
      expect((await app.send('/', { cookie: await app.seed() })).status).toBe(409);
    },
  );

  test('the default error path answers an unstorable value with 500', async () => {
    quiet();
    const app = await startApp(
      framework,
      async ({ session }) => void (await session()).get(Cart).items.push(() => {}),
      { onError: false },
    );
    expect(await app.send()).toMatchObject({ status: 500, cookies: [] });
  });

  test("an application's own SessionError is an error like any other", async () => {
    quiet();
    class SessionError extends Error {
      name = 'SessionError';
    }
    const app = await startApp(
      framework,
      async ({ session }) => {
        (await session()).login('first');
        throw new SessionError('This account is locked');
      },
      { onError: false },
    );
    expect(await app.send()).toMatchObject({ status: 500, cookies: [] });
    expect(app.control.writes).toBe(0);
  });

  test('a logout holds when the error reaches no error handler of the application', async () => {
    quiet();
    const app = await startApp(
      framework,
      async ({ session }) => {
        (await session()).logout();
        throw new Error('broken');
      },
      { onError: false },
    );
    const cookie = await app.seed();
    expect((await app.send('/', { cookie })).status).toBe(500);
    expect((await app.stored(cookie)).status).not.toBe('active');
  });
}
