// Neither react-router-serve nor the dev server passes on the peer's address. But Node announces
// each request on a diagnostics channel, and from there it can be followed by async context.
import { AsyncLocalStorage } from 'node:async_hooks';
import { subscribe } from 'node:diagnostics_channel';
import type { IncomingMessage } from 'node:http';

interface Arrival {
  readonly address: string | undefined;
  readonly cookie: string | undefined;
}

let arrivals: AsyncLocalStorage<Arrival> | undefined;

/** Makes `nodePeerOf` work for the requests that arrive from now on. */
export function followNodeRequests(): void {
  if (arrivals !== undefined) return;
  const storage = (arrivals = new AsyncLocalStorage<Arrival>());
  subscribe('http.server.request.start', (message) => {
    const { socket, headers } = (message as { request: IncomingMessage }).request;
    storage.enterWith({ address: socket.remoteAddress, cookie: headers.cookie });
  });
}

/** The address that `request` came from, if a server of node:http received it. */
export function nodePeerOf(request: Request): string | undefined {
  const arrival = arrivals?.getStore();
  // Middleware that calls back from a connection pool can run in another request's context.
  const isOwn = (arrival?.cookie ?? null) === request.headers.get('cookie');
  return isOwn ? arrival?.address : undefined;
}
