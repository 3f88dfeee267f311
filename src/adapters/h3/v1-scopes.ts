import type { ServerResponse } from 'node:http';
import type { Engine, Exchange } from '../../request/exchange.ts';
import { statusOf } from '../common/failure.ts';
import { cancelBody, isStream, watchBody } from '../common/fetch/body.ts';
import { addHeaders, dropStaleHeaders } from '../common/node/headers.ts';
import { NodeScope } from '../common/node/scope.ts';
import { Scope } from '../common/scope.ts';
import type { Setup } from '../common/setup.ts';
import { addressOf, type EventV1 } from './v1-event.ts';

/** Answers a failed commit. It never rejects. */
export type Fail = (error: unknown) => Promise<void>;

/** For a response on a socket. Its output is held back, however the handler sends it. */
export class SocketScope extends NodeScope {
  readonly #event: EventV1;
  readonly #fail: Fail;

  constructor(setup: Setup, event: EventV1, fail: Fail) {
    super(setup, event.node.req, event.node.res);
    this.#event = event;
    this.#fail = fail;
  }

  fail(error: unknown): void {
    void this.#fail(error);
  }

  protected override begin(engine: Engine, arrivedAt: number): Exchange {
    return engine.begin(this.request, arrivedAt, addressOf(this.#event));
  }
}

/** A response that is kept in memory, and read when h3 has finished with the request. */
type BufferedResponse = ServerResponse & { _data?: unknown };

const UNWRITTEN = {
  _data: undefined,
  statusMessage: '',
  headersSent: false,
  writableEnded: false,
  writableFinished: false,
};

/** For a buffered response. Its output cannot be held back, but it can still be changed. */
export class BufferScope extends Scope {
  readonly #event: EventV1;
  readonly #fail: Fail;

  constructor(setup: Setup, event: EventV1, fail: Fail) {
    super(setup);
    this.#event = event;
    this.#fail = fail;
  }

  /** Commits, and adds the session's headers to the response or replaces it with an error. */
  async settle(status: number): Promise<void> {
    const response: BufferedResponse = this.#event.node.res;
    this.markSent();
    try {
      addHeaders(response, await this.respond(status, (name) => response.getHeader(name)));
    } catch (error) {
      cancelBody(response._data);
      dropStaleHeaders(response);
      Object.assign(response, UNWRITTEN, { statusCode: statusOf(error) });
      await this.#fail(error);
      addHeaders(response, await this.respond(500, (name) => response.getHeader(name)));
    }
    if (isStream(response._data)) response._data = watchBody(response._data, this);
  }

  protected begin(engine: Engine, arrivedAt: number): Exchange {
    return engine.begin(this.#event.node.req, arrivedAt, addressOf(this.#event));
  }
}
