import { expect, test } from 'vitest';
import { addItem, barrier, Cart, quiet, readAll, startApp } from './harness.ts';

export function responseRules(framework) {
  test.each(['login', 'logout'])(
    "a %s clears prefetched pages, beside the application's own Clear-Site-Data",
    async (action) => {
      const app = await startApp(framework, async (request) => {
        const session = await request.session();
        if (action === 'login') session.login('second');
        else session.logout();
        return { headers: { 'Clear-Site-Data': '"storage"' } };
      });
      const cookie = await app.seed((session) => session.login('first'));
      const { headers } = await app.send('/', { cookie });
      expect(headers['clear-site-data']).toMatch(/^"storage", .*"prefetchCache"/);
    },
  );

  test('a write sets the cookie, and the next request reads it without one', async () => {
    const app = await startApp(framework, async (request) => {
      if (request.path === '/add') await addItem(request);
      return { body: (await request.session()).get(Cart).items.join() };
    });
    const { cookie } = await app.send('/add');
    expect(await app.send('/', { cookie })).toMatchObject({ text: 'new', cookies: [] });
  });

  test.each([
    ['text', () => ({ body: 'ok' })],
    ['a redirect', () => ({ status: 303, headers: { location: '/cart' }, body: undefined })],
    ['no content', () => ({ status: 204, body: undefined })],
    ['a stream', () => ({ body: ['a', 'b'] })],
  ])('no byte of %s leaves before the commit is done', async (_name, reply) => {
    const app = await startApp(framework, (request) => addItem(request).then(reply));
    const write = barrier();
    app.control.beforeWrite = write.wait;
    const { head } = app.start();
    await write.reached;
    // Whatever was not held back has been written by the time the event loop has turned.
    await new Promise(setImmediate);
    expect(app.sockets[0].bytesWritten).toBe(0);
    write.open();
    const response = await readAll(await head);
    expect(response.status).toBe(reply().status ?? 200);
    expect(await app.items(response.cookie)).toEqual(['new']);
  });

  test('a HEAD request commits and gets the headers', async () => {
    const app = await startApp(framework, addItem);
    const { text, cookie, headers } = await app.send('/', { method: 'HEAD' });
    expect([text, headers.vary]).toEqual(['', 'Cookie']);
    expect(await app.items(cookie)).toEqual(['new']);
  });

  test('a response that opened the session varies by cookie and is private', async () => {
    const app = await startApp(framework, async ({ session }) => {
      await session();
    });
    const { headers, cookies } = await app.send();
    expect(headers).toMatchObject({ vary: 'Cookie', 'cache-control': 'private' });
    expect(headers['content-type']).toMatch(/^text\/plain/);
    expect(cookies).toEqual([]);
  });

  test("the handler's own Vary, Cache-Control and cookies are kept", async () => {
    const headers = { Vary: 'Origin', 'Cache-Control': 'no-store', 'Set-Cookie': ['a=1', 'b=2'] };
    const app = await startApp(framework, (request) => addItem(request).then(() => ({ headers })));
    for (const response of [await app.send(), await app.send()]) {
      expect(response.headers).toMatchObject({
        vary: 'Origin, Cookie',
        'cache-control': 'no-store',
      });
      expect(response.cookies).toEqual(['a=1', 'b=2', expect.stringContaining(response.cookie)]);
    }
  });

  test('a public response stays public, unless it carries the token', async () => {
    const app = await startApp(framework, async (request) => {
      await addItem(request);
      return { headers: { 'cache-control': 'public, max-age=60' } };
    });
    const first = await app.send();
    expect(first.headers['cache-control']).toBe('private, max-age=60');
    const second = await app.send('/', { cookie: first.cookie });
    expect(second.headers['cache-control']).toBe('public, max-age=60');
  });

  test('a returned 4xx commits', async () => {
    const app = await startApp(framework, (request) =>
      addItem(request).then(() => ({ status: 422 })),
    );
    const { status, cookie } = await app.send();
    expect(status).toBe(422);
    expect(await app.items(cookie)).toEqual(['new']);
  });

  test("a thrown 4xx commits, through the framework's default error handler", async () => {
    quiet();
    const app = await startApp(
      framework,
      async (request) => {
        await addItem(request);
        throw framework.httpError(401);
      },
      { onError: false },
    );
    const { status, cookie, headers } = await app.send();
    expect([status, headers.vary]).toEqual([401, 'Cookie']);
    expect(await app.items(cookie)).toEqual(['new']);
  });

  test('an error that the error handler turns into a 4xx commits', async () => {
    const app = await startApp(
      framework,
      async (request) => {
        await addItem(request);
        throw new Error('wrong password');
      },
      { onError: () => ({ status: 400, body: 'try again' }) },
    );
    const { status, cookie } = await app.send();
    expect(status).toBe(400);
    expect(await app.items(cookie)).toEqual(['new']);
  });

  test('a 500 still sends the token that save stored, and nothing later is stored', async () => {
    const app = await startApp(framework, async (request) => {
      await addItem(request, 'saved');
      await (await request.session()).save();
      await addItem(request, 'unsaved');
      throw new Error('broken');
    });
    const { status, cookie } = await app.send();
    expect(status).toBe(500);
    expect(await app.items(cookie)).toEqual(['saved']);
  });

  test('a logout expires the cookie', async () => {
    const app = await startApp(framework, async ({ session }) => (await session()).logout());
    const { cookies } = await app.send('/', { cookie: await app.seed() });
    expect(cookies).toEqual([expect.stringMatching(/^__Host-session=;.*Max-Age=0/)]);
  });

  test('a handler that finishes after the client left still commits', async () => {
    const slow = barrier();
    const app = await startApp(framework, (request) => addItem(request).then(slow.wait));
    const cookie = await app.seed();
    const { leave } = app.start('/', { cookie });
    await slow.reached;
    leave();
    await new Promise((resolve) => app.sockets[0].once('close', resolve));
    slow.open();
    await expect.poll(() => app.items(cookie)).toEqual(['seed', 'new']);
  });

  test('a client that leaves during the commit harms nothing', async () => {
    const app = await startApp(framework, addItem);
    const cookie = await app.seed();
    const write = barrier();
    app.control.beforeWrite = write.wait;
    const { leave } = app.start('/', { cookie });
    await write.reached;
    leave();
    await new Promise((resolve) => app.sockets[0].once('close', resolve));
    write.open();
    expect((await app.send('/', { cookie })).status).toBe(200);
    expect(await app.items(cookie)).toEqual(['seed', 'new', 'new']);
  });
}
