import type { EventEmitter } from 'node:events';
import type { ServerResponse } from 'node:http';
import { withLifetime } from '../../../http/cache-headers.ts';
import type { HeaderList } from '../../../request/exchange.ts';
import { statusOf } from '../failure.ts';
import { runErrorPath } from './error-gate.ts';
import { fileCacheControl } from './files.ts';
import { addHeaders, dropStaleHeaders, keepUnshared, setHeadHeaders } from './headers.ts';
import { discard, methodsOf, pretend, type Method, type OutputName } from './output.ts';
import type { Scope } from '../scope.ts';

/** What the hook needs of the request that it serves. */
export interface HookOwner extends Scope {
  /** Whether `writeHead` itself sends the headers, as in HTTP/2. */
  readonly http2: boolean;
  /** Whether the framework's helpers for files replace a Cache-Control that is already set. */
  readonly filesReplaceCacheControl?: boolean;
  /** Installs a new hook, for the error response. */
  restart(): void;
  /** Takes the framework's error path. */
  fail(error: unknown): void;
}

/**
 * - `idle`: no byte has been asked for. A `writeHead` is only noted, since it sends nothing.
 * - `held`: output is queued while the store is written.
 * - `streaming`: output passes, but the end waits for later changes to be stored.
 * - `passing`: output passes. What changes even now is stored when the response closes.
 * - `failed`: an error response took over, and what still arrives here belongs to the old one.
 */
type State = 'idle' | 'held' | 'streaming' | 'passing' | 'failed';

/** Held writes report backpressure from here on. */
const HIGH_WATER_MARK = 16 * 1024;

/**
 * Holds a Node response's output back while the session is committed.
 *
 * It is installed on arrival, not when the session is opened: `res.end(await page(req))` looks
 * `end` up before `page` runs.
 */
export class ResponseHook {
  readonly #owner: HookOwner;
  readonly #response: ServerResponse;
  readonly #inner: Record<'writeHead' | 'write' | 'end' | 'flushHeaders' | 'on', Method> & {
    flush: Method | undefined;
    setHeader: Method | undefined;
  };
  #state: State = 'idle';
  /** The arguments of a `writeHead` that is yet to be passed on. */
  #head: [status: number, reason?: string] | undefined;
  #queue: [OutputName, unknown[]][] | undefined;
  /** The Cache-Control that a helper for files wrote, which the session's takes the place of. */
  #ofFile: string | undefined;
  #heldLength = 0;
  #closed = false;

  constructor(owner: HookOwner, response: ServerResponse) {
    this.#owner = owner;
    this.#response = response;
    const methods = methodsOf(response);
    const { writeHead, write, end, flushHeaders, on } = methods;
    this.#inner = {
      writeHead,
      write,
      end,
      flushHeaders,
      on,
      flush: undefined,
      setHeader: undefined,
    };
    methods.writeHead = this.#method('writeHead');
    methods.write = this.#method('write');
    methods.end = this.#method('end');
    methods.flushHeaders = this.#method('flushHeaders');
  }

  /**
   * The functions are made here, and not where they are assigned. V8 allocates a function literal
   * that is assigned to a property in its old generation. That would keep the whole request alive
   * through every minor collection, and double the request's CPU time.
   */
  #method(name: OutputName | 'writeHead'): Method {
    return (...args) => (name === 'writeHead' ? this.#writeHead(args) : this.#output(name, args));
  }

  /** The connection closed, or the response is complete. */
  onClose(): void {
    this.#closed = true;
    const owner = this.#owner;
    const state = this.#state;
    if (state === 'idle') void owner.abort();
    else if (state === 'streaming' || (state === 'passing' && owner.revisited)) {
      void (this.#response.errored ? owner.abort() : owner.finish());
    }
  }

  #writeHead(args: unknown[]): unknown {
    const response = this.#response;
    if (this.#state === 'idle' && this.#head === undefined) {
      if (this.#owner.used) {
        const [status, reason, headers] = args as [number, unknown, unknown];
        const hasReason = typeof reason === 'string';
        setHeadHeaders(response, hasReason ? headers : (headers ?? reason));
        response.statusCode = status;
        this.#head = hasReason ? [status, reason] : [status];
        pretend(response, 'headersSent');
        if (this.#owner.http2) this.#start('streaming');
        return response;
      }
      this.#start('streaming');
    }
    const passes = this.#state === 'streaming' || this.#state === 'passing';
    return passes ? this.#inner.writeHead.apply(response, args) : response;
  }

  #output(name: OutputName, args: unknown[]): unknown {
    if (this.#state === 'idle') this.#start(name === 'end' ? 'passing' : 'streaming');
    if (this.#state === 'streaming' && name === 'end') this.#finish();
    if (this.#state === 'held') return this.#enqueue(name, args);
    if (this.#state === 'failed') return discard(this.#response, name, args);
    return this.#inner[name]!.apply(this.#response, args);
  }

  /** The first byte is about to leave. `next` is `passing` if the last one leaves with it. */
  #start(next: 'streaming' | 'passing'): void {
    const owner = this.#owner;
    const response = this.#response;
    const late = owner.sent && !owner.failed;
    owner.markSent();
    if (late || !owner.used) {
      this.#state = 'streaming';
      return;
    }
    const status = this.#head?.[0] ?? response.statusCode;
    const wasFailed = owner.failed;
    this.#ofFile = fileCacheControl(response, owner.filesReplaceCacheControl === true);
    const headers = owner.respond(status, (name) =>
      this.#ofFile !== undefined && name === 'cache-control' ? undefined : response.getHeader(name),
    );
    if (Array.isArray(headers)) {
      this.#sendHead(status, headers, next);
      return;
    }
    this.#hold();
    headers.then(
      (added) => this.#replay(() => this.#sendHead(status, added, next)),
      (error: unknown) => (wasFailed ? this.#cutOff() : this.#fail(error)),
    );
  }

  #sendHead(status: number, headers: HeaderList, next: State): void {
    const response = this.#response;
    this.#state = next;
    pretend(response, 'nothing');
    response.statusCode = status;
    addHeaders(response, headers);
    if (this.#ofFile !== undefined) {
      const control = String(response.getHeader('cache-control'));
      response.setHeader('cache-control', withLifetime(control, this.#ofFile));
    }
    if (headers.some(([name]) => name !== 'vary' && name !== 'cache-control')) {
      keepUnshared(response);
    }
    if (this.#head !== undefined) this.#inner.writeHead.apply(response, this.#head);
  }

  #finish(): void {
    this.#state = 'passing';
    const stored = this.#owner.finish();
    if (stored === undefined) return;
    this.#hold();
    void stored.then((kept) => {
      if (!kept) return this.#cutOff();
      return this.#replay(() => {
        this.#state = 'passing';
        pretend(this.#response, 'nothing');
      });
    });
  }

  #hold(): void {
    const methods = methodsOf(this.#response);
    const inner = this.#inner;
    this.#state = 'held';
    this.#queue = [];
    this.#heldLength = 0;
    pretend(this.#response, 'headersSent');
    inner.setHeader = methods.setHeader;
    methods.setHeader = refuseHeader;
    if (inner.flush === undefined && typeof methods.flush === 'function') {
      inner.flush = methods.flush;
      methods.flush = this.#method('flush');
    }
  }

  #enqueue(name: OutputName, args: unknown[]): unknown {
    this.#queue!.push([name, args]);
    if (name === 'write') {
      this.#heldLength += (args[0] as { length?: number } | undefined)?.length ?? 0;
      return this.#heldLength < HIGH_WATER_MARK;
    }
    if (name === 'end') pretend(this.#response, 'writableEnded');
    return this.#response;
  }

  #replay(resume: () => void): void {
    const response = this.#response;
    const queue = this.#queue!;
    const owesDrain = this.#heldLength >= HIGH_WATER_MARK;
    let flowing = true;
    methodsOf(response).setHeader = this.#inner.setHeader!;
    try {
      resume();
      for (const [name, args] of queue) {
        const result = this.#output(name, args);
        if (name === 'write') flowing = result !== false;
        else if (name === 'end') flowing = false;
      }
    } catch (error) {
      // Node refuses a bad status or chunk only now, when the handler can no longer catch it.
      if (response.headersSent || this.#owner.failed) this.#cutOff();
      else this.#fail(error);
      return;
    }
    if (this.#closed) this.onClose();
    else if (owesDrain && flowing) this.#emitDrain();
  }

  /** `compression` moves 'drain' listeners to its own stream, which its `on` then returns. */
  #emitDrain(): void {
    const probe = (): void => {};
    const emitter = this.#inner.on.call(this.#response, 'drain', probe) as EventEmitter;
    emitter.off('drain', probe).emit('drain');
  }

  /** Gives up the held output, and says whether it included the end. */
  #abandon(): boolean {
    const queue = this.#queue!;
    this.#state = 'failed';
    for (const [name, args] of queue) discard(this.#response, name, args);
    return queue.some(([name]) => name === 'end');
  }

  #cutOff(): void {
    this.#abandon();
    this.#response.destroy();
  }

  #fail(error: unknown): void {
    const owner = this.#owner;
    const response = this.#response;
    const handlerEnded = this.#abandon();
    // This also unhooks wrappers that came after ours, which have seen the old response go by.
    const { flush: _flush, ...inner } = this.#inner;
    Object.assign(response, inner);
    pretend(response, 'nothing');
    dropStaleHeaders(response);
    response.statusCode = statusOf(error);
    if (!owner.http2) response.statusMessage = '';
    owner.restart();
    runErrorPath(response, () => owner.fail(error), { handlerEnded });
  }
}

/** A second `res.send()` must fail as it always does, and not change the held response's length. */
function refuseHeader(): never {
  throw Object.assign(new Error('Cannot set headers after they are sent to the client'), {
    code: 'ERR_HTTP_HEADERS_SENT',
  });
}
