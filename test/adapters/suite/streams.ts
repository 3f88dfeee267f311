import { once } from 'node:events';
import { expect, test } from 'vitest';
import { addItem, barrier, Cart, deferred, quiet, readAll, refuse, startApp } from './harness.ts';

export function streamRules(framework) {
  /** Sends `first`, waits for the test, runs `late`, and sends `last`. */
  async function startStream(late, { openFirst = true } = {}) {
    const pause = barrier();
    const app = await startApp(framework, async (request) => {
      if (request.path === '/other') return {};
      if (openFirst) await request.session();
      return {
        headers: { 'content-type': 'text/event-stream' },
        body: (async function* () {
          yield 'first';
          await pause.wait();
          await late(request);
          yield 'last';
        })(),
      };
    });
    return { app, pause };
  }

  test('a chunk reaches the client before the next is made', async () => {
    const { app, pause } = await startStream(() => {});
    const response = await app.start().head;
    await once(response, 'readable');
    expect(`${response.read()}`).toBe('first');
    pause.open();
    expect((await readAll(response)).text).toBe('last');
  });

  test('a change made during a stream is stored before the stream ends', async () => {
    const { app, pause } = await startStream(addItem);
    const cookie = await app.seed();
    const response = await app.start('/', { cookie }).head;
    const write = barrier();
    app.control.beforeWrite = write.wait;
    const body = readAll(response);
    pause.open();
    await write.reached;
    // A whole exchange on another connection gives an end that was not held back time to arrive.
    await app.send('/other');
    expect(response.complete).toBe(false);
    write.open();
    expect((await body).text).toBe('firstlast');
    expect(await app.items(cookie)).toEqual(['seed', 'new']);
  });

  test('a session that is first opened during a stream is stored, or refuses to open', async () => {
    let refusal;
    const late = (request) => addItem(request).catch((error) => (refusal = error.code));
    const { app, pause } = await startStream(late, { openFirst: false });
    const cookie = await app.seed();
    const response = await app.start('/', { cookie }).head;
    pause.open();
    expect((await readAll(response)).text).toBe('firstlast');
    expect([refusal, await app.items(cookie)]).toEqual(
      framework.cannotOpenLate ? ['HEADERS_SENT', ['seed']] : [undefined, ['seed', 'new']],
    );
  });

  test('a read-only session can be first opened during a stream', async () => {
    let items;
    const late = async ({ session }) =>
      (items = (await session({ readOnly: true })).get(Cart).items);
    const { app, pause } = await startStream(late, { openFirst: false });
    const response = await app.start('/', { cookie: await app.seed() }).head;
    pause.open();
    await readAll(response);
    expect(items).toEqual(['seed']);
  });

  test('a late change that would need a cookie is reported, and not stored', async () => {
    quiet();
    const { app, pause } = await startStream(addItem);
    const reported = deferred();
    app.sessions.on('error', reported.resolve);
    const response = await app.start().head;
    pause.open();
    expect((await readAll(response)).text).toBe('firstlast');
    expect((await reported.promise).error.code).toBe('HEADERS_SENT');
    expect(app.control.writes).toBe(0);
  });

  test('a late change that the store refuses cuts the stream off', async () => {
    quiet();
    const { app, pause } = await startStream(addItem);
    const response = await app.start('/', { cookie: await app.seed() }).head;
    app.control.beforeWrite = refuse;
    pause.open();
    await expect(readAll(response)).rejects.toThrow('aborted');
  });

  test('changes are stored when the client leaves in the middle of a stream', async () => {
    quiet();
    let session;
    const app = await startApp(framework, async (request) => {
      session = await request.session();
      return {
        body: (async function* () {
          for (;;) yield await new Promise((resolve) => setImmediate(resolve, 'tick'));
        })(),
      };
    });
    const cookie = await app.seed();
    const { head, leave } = app.start('/', { cookie });
    await head;
    session.get(Cart).items.push('late');
    leave();
    await expect.poll(() => app.items(cookie)).toEqual(['seed', 'late']);
  });

  test('a logout holds when the body fails', async () => {
    quiet();
    const { app, pause } = await startStream(async ({ session }) => {
      (await session()).logout();
      throw new Error('the source broke');
    });
    const cookie = await app.seed();
    const response = await app.start('/', { cookie }).head;
    pause.open();
    if (framework.leavesFailedBodyOpen) response.on('error', () => {});
    else await expect(readAll(response)).rejects.toThrow('aborted');
    await expect.poll(async () => (await app.stored(cookie)).status).not.toBe('active');
  });

  test('backpressure holds during the commit and after it', async () => {
    const chunk = 'x'.repeat(256 * 1024);
    const total = 256;
    let made = 0;
    const app = await startApp(framework, async (request) => {
      if (request.path === '/other') return {};
      await addItem(request);
      return {
        body: (async function* () {
          while (made < total) yield (made++, chunk);
        })(),
      };
    });
    const write = barrier();
    app.control.beforeWrite = write.wait;
    const { head } = app.start();
    await write.reached;
    await app.send('/other');
    expect(made).toBeLessThan(20);
    write.open();
    const response = await head;
    await app.send('/other');
    expect(made).toBeLessThan(total / 2);
    let length = 0;
    response.on('data', (part) => (length += part.length));
    await once(response, 'end');
    expect(length).toBe(total * chunk.length);
  });
}
