/// <reference lib="esnext.disposable" preserve="true" />
import { once } from 'node:events';
import { createServer, Server } from 'node:http';
import type { AddressInfo, Socket } from 'node:net';
import { fetchListener } from './fetch-listener.ts';

/** A running server. `await using` closes it. */
export interface TestServer {
  /** `http://127.0.0.1:<port>`, with no slash at the end. */
  readonly url: string;
  /** Cuts every connection, streams and sockets too, and frees the port. May be called again. */
  readonly close: () => Promise<void>;
  [Symbol.asyncDispose](): Promise<void>;
}

// oxfmt-ignore
/** @ts-ignore Without @types/node this is `any`, and no error. */
type Listener = import('node:http').RequestListener;

/** An object with a fetch handler: a Hono app, or `{ fetch: handler }`. */
export interface FetchApp {
  fetch(request: Request): Response | Promise<Response>;
}

/** A `Server` of node:http. */
interface NodeServer {
  readonly listening: boolean;
}

/**
 * Serves `app` on a free port of 127.0.0.1. It is a node:http listener (an Express app, Koa's
 * `app.callback()`), a node:http server that is not yet listening (Fastify's `app.server`), or an
 * object with a fetch handler. What a fetch handler throws is logged, and answered with a 500.
 */
export async function testServer(app: Listener | NodeServer | FetchApp): Promise<TestServer> {
  const server = serverOf(app);
  // Not `closeAllConnections`, which leaves upgraded sockets open.
  const sockets = new Set<Socket>();
  server.on('connection', (socket) => {
    sockets.add(socket);
    socket.once('close', () => sockets.delete(socket));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  let closed: Promise<void> | undefined;
  const close = (): Promise<void> =>
    (closed ??= new Promise((resolve) => {
      server.close(() => resolve());
      for (const socket of sockets) socket.destroy();
    }));
  const { port } = server.address() as AddressInfo;
  return { url: `http://127.0.0.1:${port}`, close, [Symbol.asyncDispose]: close };
}

function serverOf(app: Listener | NodeServer | FetchApp): Server {
  if (app instanceof Server && !app.listening) return app;
  if (typeof app === 'function') return createServer(guarded(app));
  const { fetch } = Object(app) as Partial<FetchApp>;
  if (typeof fetch === 'function') return createServer(fetchListener(fetch.bind(app)));
  throw new TypeError(
    'testServer needs a request listener, a node:http server that is not yet listening, or { fetch }',
  );
}

/** A fetch handler looks like a listener, and taken for one it would never answer. */
function guarded(listener: Listener): Listener {
  return (request, response) => {
    void Promise.resolve(listener(request, response) as unknown).then((result) => {
      if (!(result instanceof Response) || response.headersSent) return;
      response.writeHead(500).end('Pass a fetch handler as testServer({ fetch: handler })');
    });
  };
}
