import { checkFunction, checkOptions } from '../base/check-options.ts';
import { engineOf } from '../request/exchange.ts';
import type { Sessions } from '../contract/sessions.ts';
import type { ReadOnlySession } from '../contract/session.ts';
import { Browser } from './browser.ts';
import type { CookieJar } from './cookie-jar.ts';
import { buildRequest, type TestRequestInit } from './request.ts';
import { SEED_OPTIONS, storeSeed, type SessionSeed } from './seed.ts';
import { endpointOf, type Target } from './target.ts';

/** The options of `testClient`. */
export interface TestClientOptions {
  /** The application's, or others on the same store and options. `seed` and `session` need them. */
  readonly sessions?: Sessions | undefined;
  /** Sent with every request that has none of the same name. Default: none. */
  readonly headers?: RequestInit['headers'];
  /** The clock that cookies expire by. Default: that of `sessions`, or else `Date.now`. */
  readonly now?: (() => number) | undefined;
  /** Where a fetch handler is taken to be. Default: `http://localhost`. */
  readonly url?: string | URL | undefined;
  /** The `responseHeader` of `headerTransport`. Default: `x-session-token`. */
  readonly tokenHeader?: string | undefined;
}

/** One visitor. A path is relative to the target's URL. Its members work detached from it. */
export interface TestClient {
  readonly cookies: CookieJar;
  /**
   * Like `fetch`, with cookies. It follows up to 20 redirects, but returns one that leads to
   * another origin. A `cookie` header of your own replaces the jar's.
   */
  readonly fetch: (input: string | URL | Request, init?: TestRequestInit) => Promise<Response>;
  readonly get: (path: string | URL, init?: TestRequestInit) => Promise<Response>;
  readonly post: (path: string | URL, init?: TestRequestInit) => Promise<Response>;
  /** Stores a new session and takes its token, with no request: for starting logged in. */
  readonly seed: (seed?: SessionSeed) => Promise<void>;
  /** The session as it is stored now. Reading it neither extends, rotates nor changes it. */
  readonly session: () => Promise<ReadOnlySession>;
  /** Another client with a copy of the cookies, for trying one after it has been retired. */
  readonly clone: () => TestClient;
}

const OPTIONS = ['sessions', 'headers', 'now', 'url', 'tokenHeader'];

/**
 * A client that keeps cookies as a browser does, for a URL, a `testServer`, or a fetch handler,
 * which it calls with no network. It sends a token of `headerTransport` back as a Bearer token.
 * It does not apply SameSite, and adds no `Origin` or `Sec-Fetch-Site` header.
 */
export function testClient(target: Target, options: TestClientOptions = {}): TestClient {
  checkOptions(options, OPTIONS, 'testClient()');
  const { sessions, tokenHeader = 'x-session-token' } = options;
  const clock = sessions === undefined ? Date : engineOf(sessions, 'testClient: sessions');
  const { now = () => clock.now() } = options;
  checkFunction(now, 'testClient: now');
  const endpoint = endpointOf(target, options.url);
  const headers = new Headers(options.headers);

  function sessionsFor(method: string): Sessions {
    if (sessions !== undefined) return sessions;
    throw new TypeError(`${method}() needs your Sessions: testClient(target, { sessions })`);
  }

  function clientOf(browser: Browser): TestClient {
    const fetch: TestClient['fetch'] = async (input, init = {}) => {
      const source = input instanceof Request ? input : new URL(input, endpoint.url);
      return browser.navigate(buildRequest(source, init, headers));
    };
    return {
      cookies: browser.jar,
      fetch,
      get: (path, init) => fetch(path, { ...init, method: 'GET' }),
      post: (path, init) => fetch(path, { ...init, method: 'POST' }),
      async seed(seed = {}) {
        checkOptions(seed, SEED_OPTIONS, 'seed()');
        const given = new Headers(await storeSeed(sessionsFor('seed'), seed));
        if (browser.receive(given, endpoint.url)) return;
        throw new TypeError(
          `seed() got no token that a client of ${endpoint.url.origin} would keep. Check the ` +
            'cookie options of the Sessions, or the tokenHeader of the client',
        );
      },
      session: async () => readBack(sessionsFor('session'), browser, endpoint.url),
      clone: () => clientOf(new Browser(endpoint, now, tokenHeader, browser)),
    };
  }

  return clientOf(new Browser(endpoint, now, tokenHeader));
}

/** Opens by token and not by request, so that no fingerprint is judged. */
function readBack(sessions: Sessions, browser: Browser, url: URL): Promise<ReadOnlySession> {
  const engine = engineOf(sessions, 'session()');
  const isOurs = (name: string): boolean =>
    engine.begin({ headers: { cookie: `${name}=token` } }, engine.now()).hasAmbientToken;
  const cookies = browser.jar.forHost(url).filter(({ name }) => isOurs(name));
  // The engine judges a list of tokens as it does several cookies with one name.
  const token: unknown = cookies.length > 0 ? cookies.map(({ value }) => value) : browser.bearer;
  return sessions.open({ token: token as string }, { readOnly: true });
}
