import { SessionError } from '../../../base/errors.ts';
import type { HttpRequest } from '../../../http/request.ts';
import type { Engine, Exchange, HeaderList } from '../../../request/exchange.ts';
import type { OpenOptions, Sessions } from '../../../contract/sessions.ts';
import { cancelBody, isStream } from './body.ts';
import { addHeader, Draft } from './draft.ts';
import { partsOf, untouchedIncoming } from './hono-node-server.ts';
import type { Peer } from './peer.ts';
import type { Setup } from '../setup.ts';
import { Scope } from '../scope.ts';

/** A scope that ends in a fetch `Response`. */
export class FetchScope extends Scope {
  readonly request: Request;
  readonly #peer: Peer;
  /** Set when the response left as the handler made it. Nothing then tells us when its body ends. */
  #gone = false;
  #added: HeaderList = [];

  constructor(setup: Setup, request: Request, peer: Peer) {
    super(setup);
    this.request = request;
    this.#peer = peer;
  }

  /** The headers that the sessions gave the settled response. */
  get added(): HeaderList {
    return this.#added;
  }

  /** Whether the settled response gives the client a token, or takes one away. */
  get sendsToken(): boolean {
    return this.#added.some(([name]) => name !== 'vary' && name !== 'cache-control');
  }

  override exchange(sessions: Sessions | undefined, options?: OpenOptions): Exchange {
    if (this.#gone && !options?.readOnly) {
      throw new SessionError(
        'HEADERS_SENT',
        'The session was first opened after the response had left, so no change could be stored. ' +
          'Call getSession before returning the response, or pass { readOnly: true }',
      );
    }
    return super.exchange(sessions);
  }

  /** Calls the handler, after opening the session if that is `eager`. */
  run(setup: Setup, handler: () => Response | Promise<Response>): Response | Promise<Response> {
    if (!setup.eager) return handler();
    const opened = this.exchange(setup.sessions).peek();
    return opened.then(() => handler());
  }

  /** Commits, and gives the response to send. If it rejects, call it again with the error response. */
  settle(response: Response): Response | Promise<Response> {
    const { used } = this;
    this.markSent();
    if (!used) {
      if (this.isStreamed(response)) return new Draft(response).build([], this);
      this.#gone = true;
      return response;
    }
    if (response.status < 200) return this.#settleInPlace(response);
    const draft = new Draft(response);
    const headers = this.respond(draft.status, (name) => draft.header(name));
    if (Array.isArray(headers)) return draft.build((this.#added = headers), this);
    return headers.then(
      (added: HeaderList) => draft.build((this.#added = added), this),
      (error: unknown) => {
        cancelBody(draft.body);
        throw error;
      },
    );
  }

  /** A WebSocket upgrade (101) and `Response.error()` (0) cannot be copied. */
  async #settleInPlace(response: Response): Promise<Response> {
    const added = await this.respond(response.status || 500, (name) => response.headers.get(name));
    try {
      for (const [name, value] of added) addHeader(response.headers, name, value);
    } catch {
      // Its headers are immutable, and the runtime accepts no other object.
    }
    return response;
  }

  /** Whether the body is known to be still in the making, so that it may yet open the session. */
  protected isStreamed(response: Response): boolean {
    return isStream(partsOf(response)?.[1]);
  }

  protected begin(engine: Engine, arrivedAt: number): Exchange {
    return engine.begin(headersSource(this.request), arrivedAt, this.#peer());
  }
}

/** The cheapest object to read a request's headers from. */
export function headersSource(request: Request): HttpRequest {
  return untouchedIncoming(request) ?? request;
}
