import { SessionError } from '../../../errors.ts';
import type { HttpRequest, NodeRequest } from '../../../http/request.ts';
import type { Engine, Exchange, HeaderList } from '../../../engine/exchange.ts';
import type { Sessions } from '../../../engine/types.ts';
import { PLAIN_HEADERS, reportPlainly, statusOf } from '../failure.ts';
import { cancelBody, isStream } from './body.ts';
import { addHeader, Draft } from './draft.ts';
import { partsOf, untouchedIncoming } from './hono-node-server.ts';
import type { Setup } from '../setup.ts';
import { Scope } from '../scope.ts';

/** What servers pass to a fetch handler beside the request. */
interface ServerInfo {
  /** @hono/node-server */
  readonly incoming?: NodeRequest;
  /** Deno */
  readonly remoteAddr?: { readonly hostname?: string };
  /** Bun */
  requestIP?(request: Request): { readonly address: string } | null;
}

/** A scope that ends in a fetch `Response`. */
export class FetchScope extends Scope {
  readonly #request: Request;
  readonly #info: ServerInfo | null | undefined;
  /** The response left untouched, so its end will not be noticed. */
  #gone = false;

  constructor(setup: Setup, request: Request, info: unknown) {
    super(setup);
    this.#request = request;
    this.#info = info as ServerInfo | null | undefined;
  }

  override exchange(sessions: Sessions | undefined, readOnly?: boolean): Exchange {
    if (this.#gone && !readOnly) {
      throw new SessionError(
        'HEADERS_SENT',
        'The session was first opened after the response had left, so no change could be stored. ' +
          'Call getSession before returning the response, or pass { readOnly: true }',
      );
    }
    return super.exchange(sessions);
  }

  /** Commits, and gives the response to send. If it rejects, call it again with the error's. */
  settle(response: Response): Response | Promise<Response> {
    const { used } = this;
    this.markSent();
    if (!used) {
      if (isStream(partsOf(response)?.[1])) return new Draft(response).build([], this);
      this.#gone = true;
      return response;
    }
    if (response.status < 200) return this.#settleInPlace(response);
    const draft = new Draft(response);
    const headers = this.respond(draft.status, (name) => draft.header(name));
    if (Array.isArray(headers)) return draft.build(headers, this);
    return headers.then(
      (added: HeaderList) => draft.build(added, this),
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

  protected begin(engine: Engine, arrivedAt: number): Exchange {
    const request = this.#request;
    const incoming = untouchedIncoming(request);
    if (incoming !== undefined) return engine.begin(incoming, arrivedAt);
    const info = this.#info;
    const address =
      info?.incoming?.socket?.remoteAddress ??
      info?.remoteAddr?.hostname ??
      (typeof info?.requestIP === 'function' ? info.requestIP(request)?.address : undefined);
    return engine.begin(request, arrivedAt, address);
  }
}

/** The cheapest object to read a request's headers from. */
export function headersSource(request: Request): HttpRequest {
  return untouchedIncoming(request) ?? request;
}

/** For an error that has no error handler to go to. */
export function plainResponse(error: unknown): Response {
  const headers = { ...PLAIN_HEADERS };
  return new Response(reportPlainly(error), { status: statusOf(error), headers });
}
