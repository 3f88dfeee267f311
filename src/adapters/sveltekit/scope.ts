import { AsyncLocalStorage } from 'node:async_hooks';
import type { Peer } from '../common/fetch/peer.ts';
import { PageScope } from '../common/pages/scope.ts';
import type { Setup } from '../common/setup.ts';
import { AppCookies } from './cookies.ts';
import { isFromClient, type KitEvent } from './event.ts';
import { isRedirect, redirectAsJson } from './redirect.ts';
import { statusInBody } from './status.ts';

/** The scope of the request whose `event.fetch` is running. */
const callers = new AsyncLocalStorage<KitScope | undefined>();

/** One request from a browser, with the requests that it makes to the app through `event.fetch`. */
export class KitScope extends PageScope {
  readonly appCookies: AppCookies;
  readonly #event: KitEvent;

  constructor(setup: Setup, event: KitEvent, peer: Peer) {
    super(setup, event.request, peer);
    this.#event = event;
    this.appCookies = new AppCookies(event);
  }

  /** The scope that a request made by `event.fetch` is to share, if there is one. */
  static callerOf(event: KitEvent): KitScope | undefined {
    const caller = event.isSubRequest ? callers.getStore() : undefined;
    return caller?.joinable ? caller : undefined;
  }

  /** Makes `event.fetch` pass this scope on, whenever it passes on the visitor's credentials. */
  shareThroughFetch(event: KitEvent): void {
    const { fetch, request } = event;
    const sharing: typeof fetch = (input, init) => {
      const caller = isSameVisitor(request, input, init) ? this : undefined;
      const fetched = callers.run(caller, fetch, input, init);
      fetched.then((response) => this.appCookies.noteFetched(response)).catch(() => {});
      return fetched;
    };
    Object.assign(event, { fetch: sharing });
  }

  /** Runs a request made by `event.fetch`. */
  async joinFetched(
    setup: Setup,
    event: KitEvent,
    next: () => Response | Promise<Response>,
  ): Promise<Response> {
    const response = await this.join(setup, next);
    if (response.status >= 500) this.discardIfOnlyFor(event.cookies);
    return response;
  }

  /** For a response that SvelteKit is going to make. */
  limitToCookies(): void {
    for (const exchange of this.usedExchanges) exchange.limitToCookies();
  }

  override async settle(response: Response): Promise<Response> {
    const { isDataRequest, request } = this.#event;
    // SvelteKit would make this same change afterwards, and keep none of the headers.
    const isReplaced = this.used && isDataRequest && isRedirect(response);
    const settled = await super.settle(isReplaced ? redirectAsJson(response) : response);
    // Its 304 would keep the cookies, but not the other headers of a login or logout.
    const mayBe304 = settled.status === 200 && request.headers.has('if-none-match');
    if (mayBe304 && this.sendsToken) settled.headers.delete('etag');
    return settled;
  }

  protected override meaningOf(response: Response): number | Promise<number> {
    const hidesStatus = response.status === 200 && isFromClient(this.#event);
    return hidesStatus ? statusInBody(response) : response.status;
  }
}

function isSameVisitor(request: Request, ...[input, init]: Parameters<typeof fetch>): boolean {
  const own = input instanceof Request ? input : undefined;
  if ((init?.credentials ?? own?.credentials) === 'omit') return false;
  const headers = new Headers(init?.headers ?? own?.headers);
  return ['cookie', 'authorization'].every(
    (name) => !headers.get(name) || headers.get(name) === request.headers.get(name),
  );
}
