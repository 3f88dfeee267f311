import { once } from 'node:events';
import http from 'node:http';
import { createSessions, memoryStore } from 'session-models';
import { onTestFinished, vi } from 'vitest';

export class Cart {
  static key = 'cart';
  items = [];
}

export class Counter {
  static key = 'counter';
  count = 0;
}

export const deferred = () => {
  let resolve;
  const promise = new Promise((done) => (resolve = done));
  return { promise, resolve };
};

/** A place where one party waits until the test lets it go on. */
export function barrier() {
  const reached = deferred();
  const opened = deferred();
  return {
    reached: reached.promise,
    open: opened.resolve,
    wait: () => {
      reached.resolve();
      return opened.promise;
    },
  };
}

/** A real store whose reads and writes can be counted, held up or refused. */
function controlledStore(inner = memoryStore()) {
  const control = { reads: 0, writes: 0, beforeRead: undefined, beforeWrite: undefined };
  const store = {
    ...inner,
    async read(id) {
      control.reads++;
      await control.beforeRead?.();
      return inner.read(id);
    },
  };
  for (const name of ['create', 'replace', 'delete']) {
    store[name] = async (...args) => {
      control.writes++;
      await control.beforeWrite?.();
      return inner[name](...args);
    };
  }
  return { store, control };
}

export const refuse = () => Promise.reject(new Error('the store is down'));

export function testSessions(options = {}) {
  const { store, control } = controlledStore(options.store);
  const sessions = createSessions({ ...options, store });
  onTestFinished(() => sessions.close());

  return {
    sessions,
    control,
    /** Stores a session, and gives its cookie. */
    seed: async (fill = (session) => session.get(Cart).items.push('seed')) => {
      const session = await sessions.open({ token: undefined });
      fill(session);
      const headers = await sessions.commit(session);
      control.reads = control.writes = 0;
      return headers.find(([name]) => name === 'set-cookie')[1].split(';')[0];
    },
    stored: (cookie) => sessions.open({ headers: { cookie } }, { readOnly: true }),
    async items(cookie) {
      return (await this.stored(cookie)).get(Cart).items;
    },
  };
}

/** Keeps what the code under test logs out of the report, and gives the spy. */
export function quiet() {
  const spy = vi.spyOn(console, 'error').mockImplementation(() => {});
  onTestFinished(() => spy.mockRestore());
  return spy;
}

/** Serves on loopback until the test ends. */
export async function serve(listener) {
  const server = http.createServer(listener).listen(0, '127.0.0.1');
  const agent = new http.Agent({ keepAlive: true });
  const sockets = [];
  server.on('connection', (socket) => sockets.push(socket));
  await once(server, 'listening');
  onTestFinished(() => {
    agent.destroy();
    server.closeAllConnections();
    server.close();
  });
  const { port } = server.address();

  /** Resolves `head` when the headers arrive, and leaves the body unread. */
  function start(path = '/', { cookie, method = 'GET', headers, body } = {}) {
    const request = http.request({
      host: '127.0.0.1',
      port,
      path,
      method,
      agent,
      headers: { ...(cookie && { cookie }), ...headers },
    });
    const head = new Promise((resolve, reject) => {
      request.on('response', resolve).on('error', reject);
    });
    request.end(body);
    return {
      head,
      leave: () => {
        head.then((response) => response.on('error', () => {})).catch(() => {});
        request.destroy();
      },
    };
  }

  return {
    origin: `http://127.0.0.1:${port}`,
    sockets,
    start,
    send: async (path, options) => readAll(await start(path, options).head),
  };
}

export async function readAll(response) {
  const bytes = Buffer.concat(await response.toArray());
  const cookies = response.headers['set-cookie'] ?? [];
  return {
    status: response.statusCode,
    reason: response.statusMessage,
    headers: response.headers,
    bytes,
    text: bytes.toString(),
    cookies,
    cookie: cookies.find((cookie) => cookie.startsWith('__Host-session='))?.split(';')[0],
  };
}

/**
 * Runs a handler that is written for no framework in particular on a real one.
 *
 * The handler gets `{ path, session(options), text() }` and returns `{ status, headers, body }`,
 * where the body is a string or an async iterable. `framework.listener` takes:
 * - `install`: a list of `[sessions, options]`;
 * - `csrf`: the options of `csrfProtection`, if it is wanted;
 * - `onError`: given what reaches the application's error handler, it returns the status and body.
 */
export async function startApp(framework, handler, options = {}) {
  const { sessions: sessionOptions, adapter, install, csrf, onError } = options;
  const kit = testSessions(sessionOptions);
  const errors = [];
  const listener = await framework.listener({
    install: install?.(kit.sessions) ?? [[kit.sessions, adapter]],
    csrf,
    handler: async (request) => ({
      status: 200,
      headers: {},
      body: 'ok',
      ...(await handler(request)),
    }),
    onError:
      onError === false
        ? undefined
        : (error) => {
            errors.push(error);
            return (
              onError?.(error) ?? { status: error.status ?? 500, body: `handled ${error.code}` }
            );
          },
  });
  return { ...kit, ...(await serve(listener)), errors };
}

export async function addItem(request, item = 'new') {
  (await request.session()).get(Cart).items.push(item);
}
