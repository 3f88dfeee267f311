import type { FetchApp } from './test-server.ts';

/** What a client talks to: a URL, a running server, or a fetch handler, bare or in an object. */
export type Target = string | URL | { readonly url: string | URL } | FetchApp | FetchApp['fetch'];

/** A target, the same whatever its kind. */
export interface Endpoint {
  readonly url: URL;
  /** Sends one request, and follows no redirect. */
  send(request: Request): Promise<Response>;
}

const ADVICE = 'For an Express app or another Node listener: testClient(await testServer(app))';

/** `url` is where a handler is taken to be. */
export function endpointOf(target: Target, url: string | URL | undefined): Endpoint {
  const given = Object(target) as Partial<FetchApp> & { url?: string | URL; listen?: unknown };
  const address = typeof target === 'string' || target instanceof URL ? target : given.url;
  if (address !== undefined) {
    if (url !== undefined) throw new TypeError('testClient: url is only for a fetch handler');
    return { url: httpUrl(address), send: (request) => fetch(request, { redirect: 'manual' }) };
  }

  const handler = typeof target === 'function' && !given.listen ? target : given.fetch?.bind(given);
  if (handler === undefined) {
    throw new TypeError(`testClient needs a URL, a server or a fetch handler. ${ADVICE}`);
  }
  return {
    url: httpUrl(url ?? 'http://localhost'),
    async send(request) {
      request.signal.throwIfAborted();
      const response = (await handler(request)) as Response | undefined;
      if (typeof response?.headers?.getSetCookie === 'function') return response;
      throw new TypeError(`The handler of testClient returned no Response. ${ADVICE}`);
    },
  };
}

function httpUrl(url: string | URL): URL {
  if (/^https?:\/\//i.test(String(url)) && URL.canParse(String(url))) return new URL(url);
  throw new TypeError(`testClient: "${String(url)}" is not an http: or https: URL`);
}
