import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Engine, Exchange } from '../../../request/exchange.ts';
import { reportPlainly, statusOf } from '../failure.ts';
import { SCOPE, type Carrier } from '../lookup.ts';
import { Scope } from '../scope.ts';
import type { Setup } from '../setup.ts';

/**
 * Whether a WebSocket library is running the middleware. Those pass `{}` or an imitation as the
 * response, and nothing that is written to it reaches the client.
 */
export function isForSocket(request: IncomingMessage, response: unknown): boolean {
  if (typeof (response as Partial<ServerResponse> | undefined)?.on !== 'function') return true;
  // Node sets `upgrade` to false when it handles the request as an ordinary one.
  const { upgrade } = request as { upgrade?: unknown };
  return upgrade !== false && request.headers.upgrade?.toLowerCase() === 'websocket';
}

/** The scope of a socket's request. Only `save` stores anything, and no cookie can be sent. */
export class SocketScope extends Scope {
  readonly #request: IncomingMessage;

  constructor(setup: Setup, request: IncomingMessage) {
    super(setup);
    this.#request = request;
    this.markSent();
    (request as Carrier)[SCOPE] = this;
  }

  protected begin(engine: Engine, arrivedAt: number): Exchange {
    return engine.begin(this.#request, arrivedAt);
  }
}

/** A `next` that takes no argument expects a session, so the upgrade is refused in its place. */
export function failToOpen(
  error: unknown,
  request: IncomingMessage,
  next: (error?: unknown) => unknown,
): void {
  if (next.length > 0) next(error);
  else refuseUpgrade(error, request);
}

export function refuseUpgrade(error: unknown, { socket }: IncomingMessage): void {
  reportPlainly(error);
  // Node has taken its own error listener off the socket of an upgrade.
  socket.on('error', () => socket.destroy());
  socket.end(`HTTP/1.1 ${statusOf(error)} No Session\r\n\r\n`, () => socket.destroy());
}
