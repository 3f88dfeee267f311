import { AsyncLocalStorage } from 'node:async_hooks';
import type { Peer } from '../common/fetch/peer.ts';
import { PageScope } from '../common/pages/scope.ts';
import type { Setup } from '../common/setup.ts';
import { isFromClient, type KitEvent } from './event.ts';
import { statusInBody } from './status.ts';

/** The scope of the request whose `event.fetch` is running. */
const callers = new AsyncLocalStorage<KitScope | undefined>();

/** One request from a browser, with the requests that it makes to the app through `event.fetch`. */
export class KitScope extends PageScope {
  readonly #event: KitEvent;

  constructor(setup: Setup, event: KitEvent, peer: Peer) {
    super(setup, event.request, peer);
    this.#event = event;
  }

  /** The scope that a request made by `event.fetch` is to share, if there is one. */
  static callerOf(event: KitEvent): KitScope | undefined {
    const caller = event.isSubRequest ? callers.getStore() : undefined;
    return caller?.joinable ? caller : undefined;
  }

  /** Makes `event.fetch` pass this scope on, whenever it passes on the visitor's credentials. */
  shareThroughFetch(event: KitEvent): void {
    const { fetch, request } = event;
    const sharing: typeof fetch = (input, init) =>
      callers.run(isSameVisitor(request, input, init) ? this : undefined, fetch, input, init);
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
