import { CDN_OFF } from '../../http/cache-headers.ts';
import type { Peer } from '../common/fetch/peer.ts';
import { isStale } from '../common/failure.ts';
import { SCOPE, type Carrier } from '../common/lookup.ts';
import { runningScope } from '../common/pages/carrier.ts';
import { PageScope } from '../common/pages/scope.ts';
import type { Setup } from '../common/setup.ts';

/** Astro's own state of one request, which a rewrite keeps. */
const FETCH_STATE: unique symbol = Symbol.for('astro.fetchState');

/** Registered, so that two bundled copies of this package work together. */
const OF_REQUEST: unique symbol = Symbol.for('session-models.astro.scope');

/** The part of Astro's `APIContext` that is used. */
export interface AstroContext {
  readonly request: Request;
  readonly url: URL;
  readonly locals: object;
  readonly clientAddress: string;
  readonly isPrerendered: boolean;
  readonly routePattern: string;
}

/** What only newer versions of Astro have. */
interface Extras {
  readonly [FETCH_STATE]?: object;
  readonly cache?: { readonly enabled?: boolean; set(options: false): void };
}

type Lookup = { readonly locals: object; readonly request?: object };

/** One request. Astro runs the middleware again for a rewrite, and afterwards for an error page. */
export class AstroScope extends PageScope {
  readonly context: AstroContext & Extras;
  /** The response that left, if it has no body. Astro lays its headers over an error page's. */
  emptyResponse: Response | undefined;

  constructor(setup: Setup, context: AstroContext, request: Request, peer: Peer) {
    super(setup, request, peer);
    this.context = context;
  }

  /** The scope of an earlier pass of the same request. `locals` alone may be another visitor's too. */
  static earlier(context: AstroContext & Extras): AstroScope | undefined {
    const marked = markedScope(context);
    if (marked !== undefined) return marked;
    const running = runningScope(context.locals) as AstroScope | undefined;
    const isRewrite = running?.context[FETCH_STATE] === context[FETCH_STATE] && !running?.sent;
    return isRewrite ? running : undefined;
  }

  /** Lets `carrierOf` find this scope by the request of one pass. */
  mark({ request }: AstroContext): void {
    Object.defineProperty(request, OF_REQUEST, { value: this, configurable: true });
  }

  /**
   * Astro adds the headers of `routeRules` and `Astro.cache` after the middleware has run. They are
   * turned off for a response that carries a token, or may show what a visitor's session holds.
   */
  async keepFromCaches(earlier: AstroScope | undefined): Promise<void> {
    const { cache } = this.context;
    const beneath = earlier?.emptyResponse?.headers;
    if ((!cache?.enabled && beneath === undefined) || !(await this.#isPersonal())) return;
    if (cache?.enabled) {
      cache.set(false);
      // A component that is still rendering would turn it on again.
      cache.set = ignore;
    }
    for (const name of Array.from(beneath?.keys() ?? [])) {
      if (name !== 'set-cookie' && (isStale(name) || CDN_OFF.has(name))) beneath!.delete(name);
    }
  }

  async #isPersonal(): Promise<boolean> {
    if (this.sendsToken) return true;
    const opened = await this.opened();
    return opened.some((one) => one.status === 'rejected' || one.value.status !== 'new');
  }
}

function markedScope({ request, locals }: Lookup): AstroScope | undefined {
  const scope = (request as { [OF_REQUEST]?: AstroScope } | undefined)?.[OF_REQUEST];
  return scope?.context.locals === locals ? scope : undefined;
}

/** Where `getSession` looks. A rewrite by `next(path)` makes a request that no middleware has seen. */
export function carrierOf(context: Lookup | undefined): Carrier | undefined {
  const scope = context && markedScope(context);
  return scope ? { [SCOPE]: scope } : context?.locals;
}

function ignore(): void {}
