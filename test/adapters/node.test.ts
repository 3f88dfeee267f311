import { once } from 'node:events';
import http2 from 'node:http2';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { csrfProtection, getSession, sessionMiddleware } from 'session-models/node';
import { describe, expect, onTestFinished, test } from 'vitest';
import { onConnect, plainNode } from './frameworks/node.ts';
import {
  barrier,
  Cart,
  deferred,
  quiet,
  readAll,
  refuse,
  serve,
  testSessions,
} from './suite/harness.ts';
import { adapterSuite } from './suite/index.ts';

adapterSuite('node:http', plainNode);
adapterSuite('Connect', onConnect);

const add = async (request, item = 'new') =>
  void (await getSession(request)).get(Cart).items.push(item);
const turn = () => new Promise(setImmediate);

async function start(handler, options) {
  const kit = testSessions();
  const middleware = sessionMiddleware(kit.sessions, options);
  const server = await serve((request, response) =>
    middleware(request, response, () => handler(request, response)),
  );
  return { ...kit, ...server };
}

/** Starts a server whose handler runs with a change pending. */
const startWriting = (handler, options) =>
  start((request, response) => add(request).then(() => handler(response, request)), options);

describe('the methods of a response', () => {
  const own = { 'Set-Cookie': ['a=1', 'b=2'], Vary: 'Origin' };
  const flat = ['Set-Cookie', 'a=1', 'set-cookie', 'b=2', 'Vary', 'Origin'];
  const pairs = [flat.slice(0, 2), flat.slice(2, 4), flat.slice(4)];

  test.each([
    ['an object', [own], 'Created'],
    ['a reason and an object', ['Made', own], 'Made'],
    ['no reason and an object', [undefined, own], 'Created'],
    ['a flat list', [flat], 'Created'],
    ['a reason and a list of pairs', ['Made', pairs], 'Made'],
  ])('writeHead with %s keeps its cookies and Vary', async (_name, args, reason) => {
    const app = await startWriting((response) => {
      response.setHeader('vary', 'Accept').setHeader('x-early', '1');
      response.writeHead(201, ...args).end('ok');
    });
    const response = await app.send();
    expect(response).toMatchObject({ status: 201, reason, text: 'ok' });
    expect(response.headers).toMatchObject({ vary: 'Origin, Cookie', 'x-early': '1' });
    expect(response.cookies).toEqual(['a=1', 'b=2', expect.stringContaining(response.cookie)]);
  });

  test('a session that is opened in the arguments of end is committed', async () => {
    const app = await start(async (request, response) => response.end(await add(request)));
    expect(await app.items((await app.send()).cookie)).toEqual(['new']);
  });

  test('a change between writeHead and the body still gets its cookie', async () => {
    const app = await start(async (request, response) => {
      const session = await getSession(request);
      response.writeHead(200);
      session.get(Cart).items.push('new');
      response.end();
    });
    expect(await app.items((await app.send()).cookie)).toEqual(['new']);
  });

  test('flushHeaders sends the cookie before any body', async () => {
    const pause = barrier();
    const app = await startWriting(async (response) => {
      response.flushHeaders();
      await pause.wait();
      response.end('done');
    });
    const response = await app.start().head;
    expect(await app.items(response.headers['set-cookie'][0])).toEqual(['new']);
    pause.open();
    expect((await readAll(response)).text).toBe('done');
  });

  test('a held response reads as sent and ended, and refuses new headers', async () => {
    const seen = [];
    const app = await startWriting((response) => {
      const note = () => seen.push([response.headersSent, response.writableEnded]);
      note();
      response.write('a');
      note();
      response.statusCode = 404;
      response.writeHead(404);
      response.end('b');
      note();
      try {
        response.setHeader('content-length', 1);
      } catch (error) {
        seen.push(error.code);
      }
    });
    expect(await app.send()).toMatchObject({ status: 200, text: 'ab' });
    expect(seen).toEqual([[false, false], [true, false], [true, true], 'ERR_HTTP_HEADERS_SENT']);
  });

  test('held calls keep their encodings and callbacks', async () => {
    const calls = [];
    const ended = deferred();
    const app = await startWriting((response) => {
      response.write('6869', 'hex', () => calls.push('write'));
      response.end('IQ==', 'base64', ended.resolve);
    });
    expect((await app.send()).text).toBe('hi!');
    await ended.promise;
    expect(calls).toEqual(['write']);
  });

  test('a response with nothing to store leaves within the call to end', async () => {
    let written;
    const app = await start(async (request, response) => {
      await getSession(request);
      response.end('ok');
      written = request.socket.bytesWritten;
    });
    await app.send('/', { cookie: await app.seed() });
    expect(written).toBeGreaterThan(0);
  });

  test.each(['GET', 'HEAD'])(
    'a held write that returned false is followed by a drain (%s)',
    async (method) => {
      let result;
      const app = await startWriting(async (response) => {
        result = response.write('x'.repeat(20_000));
        await once(response, 'drain');
        response.end();
      });
      expect((await app.send('/', { method })).status).toBe(200);
      expect(result).toBe(false);
    },
  );

  test('a status that Node refuses reaches the error path, although the call was held', async () => {
    quiet();
    const app = await startWriting((response) => response.writeHead(42).end());
    expect((await app.send()).status).toBe(500);
  });

  test('a chunk that Node refuses after the headers cuts the response off', async () => {
    const app = await startWriting((response) => {
      response.write('a');
      response.write(undefined);
    });
    await expect(app.send()).rejects.toThrow(/aborted|hang up/);
  });

  test('a logout holds when the client leaves and the handler never answers', async () => {
    const pause = barrier();
    const app = await start(async (request) => {
      (await getSession(request)).logout();
      await pause.wait();
    });
    const cookie = await app.seed();
    const { leave } = app.start('/', { cookie });
    await pause.reached;
    leave();
    await expect.poll(async () => (await app.stored(cookie)).status).not.toBe('active');
  });

  test('middleware that is reached after the headers left still stores changes', async () => {
    const kit = testSessions();
    const app = await serve((request, response) => {
      response.write('a');
      sessionMiddleware(kit.sessions)(request, response, () =>
        add(request).then(() => response.end()),
      );
    });
    const cookie = await kit.seed();
    expect((await app.send('/', { cookie })).text).toBe('a');
    expect(await kit.items(cookie)).toEqual(['seed', 'new']);
  });
});

describe('failures without a framework', () => {
  test('a failed commit is answered plainly and logged, and the handler runs once', async () => {
    const logged = quiet();
    const kit = testSessions();
    const middleware = sessionMiddleware(kit.sessions);
    let runs = 0;
    const app = await serve((request, response) => {
      middleware(request, response, (_error) => {
        runs++;
        void add(request).then(() => response.end('saved'));
      });
    });
    kit.control.beforeWrite = refuse;
    expect(await app.send()).toMatchObject({ status: 503, text: 'Service Unavailable' });
    expect(runs).toBe(1);
    expect(logged.mock.calls).toMatchObject([[{ code: 'STORE_FAILED' }]]);
  });

  test("a handler's later output stays out of a slow, streamed error response", async () => {
    const failed = deferred();
    const handlerDone = deferred();
    const outcomes = [];
    const app = await startWriting(
      async (response) => {
        response.write('held', (error) => outcomes.push(error.message));
        await failed.promise;
        outcomes.push(response.write('during'));
        response.end('end', () => response.write('after', handlerDone.resolve));
      },
      {
        async onError(_error, _request, response) {
          response.write('sor');
          failed.resolve();
          await turn();
          response.end('ry');
        },
      },
    );
    app.control.beforeWrite = refuse;
    expect(await app.send()).toMatchObject({ status: 503, text: 'sorry' });
    await handlerDone.promise;
    expect(outcomes).toEqual([false, 'The response was replaced by an error response']);
  });

  test('an error handler that loses its async context can still send a whole body', async () => {
    const job = deferred();
    void job.promise.then((run) => run());
    const app = await startWriting((response) => void response.write('held'), {
      onError: (_error, _request, response) =>
        job.resolve(() => response.setHeader('content-length', 5).end('sorry')),
    });
    app.control.beforeWrite = refuse;
    expect(await app.send()).toMatchObject({ status: 503, text: 'sorry' });
  });

  test('an onError that throws gives a plain 500', async () => {
    quiet();
    const app = await startWriting((response) => response.end(), {
      onError: () => Promise.reject(new Error('no template')),
    });
    app.control.beforeWrite = refuse;
    expect(await app.send()).toMatchObject({ status: 500, text: 'Internal Server Error' });
  });

  test('a store that fails on open in the middle of a stream cuts it off', async () => {
    quiet();
    const app = await start((request, response) => {
      response.write('a');
      return add(request);
    });
    const cookie = await app.seed();
    app.control.beforeRead = refuse;
    await expect(app.send('/', { cookie })).rejects.toThrow(/aborted|hang up/);
  });

  test('an onError that is no function is refused', () => {
    const { sessions } = testSessions();
    expect(() => sessionMiddleware(sessions, { onError: true })).toThrow(
      'onError must be a function',
    );
  });
});

describe('forms', () => {
  async function startProtected(handler, before = () => {}) {
    const protect = csrfProtection();
    const app = await start((request, response) => {
      before(request);
      protect(request, response, () => handler(request, response));
    });
    let token;
    const cookie = await app.seed((session) => (token = session.csrfToken()));
    const headers = { 'content-type': 'application/x-www-form-urlencoded' };
    return { app, token, post: (body) => app.send('/', { method: 'POST', cookie, headers, body }) };
  }

  test('a large form that the handler ignores does not block the connection', async () => {
    const received = deferred();
    const { post, token } = await startProtected((request, response) => {
      request.on('end', () => received.resolve(request.complete));
      response.end();
    });
    await post(`_csrf=${token}&note=${'x'.repeat(3e6)}`);
    expect(await received.promise).toBe(true);
  });

  test('a request whose encoding was set keeps its text', async () => {
    const { post, token } = await startProtected(
      async (request, response) => response.end(await text(request)),
      (request) => request.setEncoding('utf8'),
    );
    expect((await post(`note=é&_csrf=${token}`)).text).toBe(`note=é&_csrf=${token}`);
  });
});

describe('HTTP/2', () => {
  async function startHttp2(handler) {
    const kit = testSessions();
    const middleware = sessionMiddleware(kit.sessions);
    const server = http2.createServer((request, response) =>
      middleware(request, response, () => add(request).then(() => handler(response))),
    );
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const client = http2.connect(`http://127.0.0.1:${server.address().port}`);
    onTestFinished(() => {
      client.destroy();
      server.close();
    });
    async function get() {
      const stream = client.request({ ':path': '/' });
      const [headers] = await once(stream, 'response');
      return { stream, status: headers[':status'], cookie: headers['set-cookie']?.[0] };
    }
    return { ...kit, get };
  }

  test.each([
    ['end', (response) => response.end('ab')],
    ['a pipe', (response) => Readable.from(['a', 'b']).pipe(response)],
  ])('%s commits, and a failed commit gives a 503', async (_name, send) => {
    quiet();
    const app = await startHttp2(send);
    const good = await app.get();
    expect([await text(good.stream), await app.items(good.cookie)]).toEqual(['ab', ['new']]);
    app.control.beforeWrite = refuse;
    const bad = await app.get();
    expect([bad.status, await text(bad.stream)]).toEqual([503, 'Service Unavailable']);
  });

  test('writeHead alone sends the headers, as it does without sessions', async () => {
    const app = await startHttp2((response) => response.writeHead(200));
    expect(await app.items((await app.get()).cookie)).toEqual(['new']);
  });
});
