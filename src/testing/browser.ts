import { Jar } from './cookie-jar.ts';
import { firstHop, nextHop, type Hop } from './request.ts';
import type { Endpoint } from './target.ts';

const MOST_REDIRECTS = 20;

/** What a client remembers between requests, and the sending that keeps it up to date. */
export class Browser {
  readonly jar: Jar;
  /** The token of `headerTransport`, if the endpoint has sent one. */
  bearer: string | undefined;
  readonly #endpoint: Endpoint;
  readonly #tokenHeader: string;

  /** It starts with what `original` remembers now. */
  constructor(endpoint: Endpoint, now: () => number, tokenHeader: string, original?: Browser) {
    this.jar = new Jar(endpoint.url, now, original?.jar.all());
    this.bearer = original?.bearer;
    this.#endpoint = endpoint;
    this.#tokenHeader = tokenHeader;
  }

  /** Sends a request, and follows its redirects as far as they stay within its origin. */
  async navigate(request: Request): Promise<Response> {
    let hop = await firstHop(request);
    for (let redirects = 0; ; redirects++) {
      const response = await this.#send(hop, request);
      const next = request.redirect === 'manual' ? undefined : nextHop(hop, response);
      if (next !== undefined && request.redirect === 'error') {
        throw new TypeError(`${request.url} redirected to ${next.url.href}`);
      }
      if (next === undefined || next.url.origin !== hop.url.origin) {
        return Object.defineProperties(response, {
          url: { value: hop.url.href, configurable: true },
          redirected: { value: redirects > 0, configurable: true },
        });
      }
      // To its end, since a handler may still change the session while the body is under way.
      await response.arrayBuffer();
      if (redirects === MOST_REDIRECTS) {
        throw new TypeError(`${request.url} redirected more than ${MOST_REDIRECTS} times`);
      }
      hop = next;
    }
  }

  /** Takes in a response's headers, and says whether they held a cookie or token that it kept. */
  receive(headers: Headers, url: URL): boolean {
    const kept = headers.getSetCookie().filter((cookie) => this.jar.set(cookie, url));
    const token = this.#isHome(url) ? headers.get(this.#tokenHeader) : null;
    if (token !== null) this.bearer = token || undefined;
    return kept.length > 0 || token !== null;
  }

  async #send({ url, ...init }: Hop, { credentials, signal }: Request): Promise<Response> {
    const request = new Request(url, { ...init, signal });
    if (credentials === 'omit') return this.#endpoint.send(request);

    const { headers } = request;
    const cookie = this.jar.header(url);
    if (cookie !== '' && !headers.has('cookie')) headers.set('cookie', cookie);
    if (this.bearer !== undefined && this.#isHome(url) && !headers.has('authorization')) {
      headers.set('authorization', `Bearer ${this.bearer}`);
    }
    const response = await this.#endpoint.send(request);
    this.receive(response.headers, url);
    return response;
  }

  #isHome(url: URL): boolean {
    return url.origin === this.#endpoint.url.origin;
  }
}
