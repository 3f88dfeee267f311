import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Engine, Exchange } from '../../../request/exchange.ts';
import type { Sessions } from '../../../contract/sessions.ts';
import { PLAIN_HEADERS, reportPlainly, statusOf } from '../failure.ts';
import { SCOPE, type Carrier } from '../lookup.ts';
import { ResponseHook, type HookOwner } from './hook.ts';
import type { Setup } from '../setup.ts';
import { Scope } from '../scope.ts';

/** A scope on Node's own request and response, which Express, Koa and Fastify all build on. */
export abstract class NodeScope extends Scope implements HookOwner {
  readonly request: IncomingMessage;
  readonly response: ServerResponse;
  #hook: ResponseHook;
  #watching = false;

  constructor(setup: Setup, request: IncomingMessage, response: ServerResponse) {
    super(setup);
    this.request = request;
    this.response = response;
    this.#hook = new ResponseHook(this, response);
    (request as Carrier)[SCOPE] = this;
  }

  abstract fail(error: unknown): void;

  get http2(): boolean {
    return this.request.httpVersionMajor === 2;
  }

  override exchange(sessions: Sessions | undefined): Exchange {
    if (!this.#watching) {
      this.#watching = true;
      this.response.on('close', () => this.#hook.onClose());
      if (this.response.headersSent) this.markSent();
    }
    return super.exchange(sessions);
  }

  restart(): void {
    this.markFailed();
    this.#hook = new ResponseHook(this, this.response);
  }

  /** Commits ahead of the output, where the caller can still throw. The hook adds the headers. */
  commit(): undefined | Promise<unknown> {
    const { response } = this;
    if (!this.used || response.headersSent) return undefined;
    const headers = this.respond(response.statusCode, (name) => response.getHeader(name));
    return Array.isArray(headers) ? undefined : headers;
  }

  protected begin(engine: Engine, arrivedAt: number): Exchange {
    return engine.begin(this.request, arrivedAt);
  }
}

/** For a response that has no error handler to go to. */
export function answerPlainly(response: ServerResponse, error: unknown): void {
  const body = reportPlainly(error);
  if (response.headersSent) {
    response.destroy();
    return;
  }
  const headers = { ...PLAIN_HEADERS, 'content-length': Buffer.byteLength(body) };
  response.writeHead(statusOf(error), headers).end(body);
}
