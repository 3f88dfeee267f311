import type { HeaderList, HeaderReader } from '../http/cache-headers.ts';
import type { HttpRequest } from '../http/request.ts';
import type { Session } from '../contract/session.ts';
import type { Answer, Controls, Extension } from './extension.ts';

export type { Answer, HeaderList, HeaderReader };

/**
 * One request's dealings with one `Sessions`: all that an adapter calls. It holds the policy for
 * each moment of a response, so that an adapter only has to notice the moments and move headers.
 */
export interface Exchange {
  /** Whether `open` or `peek` was called. If not, the response is to be left alone. */
  readonly used: boolean;
  /** Whether the request bears a token that a browser would have added by itself. No store call. */
  readonly hasAmbientToken: boolean;
  /**
   * The same session on every call. It is read-only while every call has asked for that, and
   * passive once any call has.
   */
  open(options?: {
    readOnly?: boolean | undefined;
    passive?: boolean | undefined;
  }): Promise<Session>;
  /** Opens on the library's behalf (`eager`, CSRF), leaving the mode to the handler's own calls. */
  peek(): Promise<Session>;
  /** For bridges: adds an extension to this request. */
  extend(extension: Extension): void;
  /** For bridges. */
  readonly controls: Controls;
  /**
   * The headers are about to leave: commits, and gives the headers to add. Returns a promise only
   * if there is something to wait for. Never throws; it rejects if the commit fails, and then the
   * adapter takes its framework's error path. Call it again for that error response: it then
   * stores nothing, returns at once, and gives the headers that such a response needs.
   */
  respond(status: number, header: HeaderReader): HeaderList | Promise<HeaderList>;
  /**
   * The body is about to end, after `respond` and any streaming: stores later changes. Returns a
   * promise only if there is something to wait for, which resolves to `false` if changes were lost
   * and the response should be cut off rather than ended. It reports failures itself, and never
   * rejects. May be called more than once. Also call it when the client leaves mid-stream.
   */
  finish(): undefined | Promise<boolean>;
  /** Whether the handler has come back to the session since `respond` or `finish`. Cheap. */
  readonly revisited: boolean;
  /**
   * No response may ever come (the client left before the headers, or the body failed): stores a
   * pending logout and nothing else. A later `respond` still works. Never rejects.
   */
  abort(): undefined | Promise<void>;
  /** As `Session.discard`, for a failure that the framework answers with a status below 500. */
  discard(): void;
  /** This exchange never ages the flash messages, since another one is going to show them. */
  keepFlash(): void;
  /** The response can carry no header but cookies, as that of a server action. */
  limitToCookies(): void;
  /** The headers left without `respond`, since the session was unused until then. */
  markSent(): void;
}

/** What adapters use of a `Sessions`, beside its public members. */
export interface Engine {
  /** The application's clock. Read it when a request arrives. */
  now(): number;
  /**
   * Cheap, and makes no store call. `arrivedAt` is `now()` as the request came in, so an adapter
   * may put this off until the session is wanted. `remoteAddress` is the peer's address, for a
   * request that has no socket.
   */
  begin(request: HttpRequest, arrivedAt: number, remoteAddress?: string): Exchange;
  /**
   * Absent unless an extension, such as device binding, has endpoints of its own. An adapter calls
   * it as a request arrives, before any other middleware or handler. If it returns a promise, the
   * adapter sends that answer and runs nothing else. It reads no body, and never throws or rejects.
   */
  readonly answer:
    | ((request: HttpRequest, remoteAddress?: string) => Promise<Answer> | undefined)
    | undefined;
}

/** Registered, so that two bundled copies of this package work together. */
export const ENGINE: unique symbol = Symbol.for('session-models.engine');

/** `caller` names the function to blame if this is no `Sessions`. */
export function engineOf(sessions: unknown, caller: string): Engine {
  const engine = (sessions as { [ENGINE]?: Engine } | undefined)?.[ENGINE];
  if (engine === undefined) throw new TypeError(`${caller} needs the result of createSessions()`);
  return engine;
}
