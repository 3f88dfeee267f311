import type { Duration } from '../base/duration.ts';
import type { HeaderList } from '../http/cache-headers.ts';
import type { HttpRequest } from '../http/request.ts';
import type { ReadOnlySession, Session, SessionMeta, Synchronous } from './session.ts';
import type { SessionEvents } from './events.ts';
import type { Model } from './model.ts';

/** How a session is opened. Both default to `false`. */
export interface OpenOptions {
  /** Never write or rotate. */
  readonly readOnly?: boolean | undefined;
  /** Do not extend the session: for polling. */
  readonly passive?: boolean | undefined;
}

/** A request, or a token that reached you some other way. */
type Source = HttpRequest | { readonly token: string | null | undefined };

interface SourceOptions extends OpenOptions {
  /** The peer's address, which a fetch `Request` does not carry. */
  readonly remoteAddress?: string | undefined;
}

/** The response so far. A fetch `Response` fits. */
export interface ResponseHead {
  /** Default: 200. From 500 up, nothing more is stored but a logout. */
  readonly status?: number | undefined;
  readonly headers?:
    | Iterable<readonly [string, string]>
    | Readonly<Record<string, string | number | readonly string[] | undefined>>
    | undefined;
}

/** One of a user's live sessions. */
export interface SessionInfo extends SessionMeta {
  readonly id: string;
}

/** A session has to match all that is given. An empty selector or value is a `TypeError`. */
export interface Selector {
  /** It leads on to its successor. */
  readonly id?: string;
  readonly userId?: string | number | bigint;
  readonly labels?: Readonly<Record<string, string | number | bigint>>;
}

/** A live session, as it was when `find` came to it. */
export interface FoundSession extends SessionInfo {
  readonly userId: string | undefined;
  readonly labels: Readonly<Record<string, string>>;
  /** A copy of the stored model, or `undefined` if there is none. Changing it stores nothing. */
  read<T extends object>(model: Model<T>): T | undefined;
}

/** What `revokeUser` and `revokeWhere` take. */
export interface RevokeOptions {
  /** The request's own session, which goes on. */
  readonly except?: ReadOnlySession | undefined;
  /**
   * Also refuses, with 409, a login that would match by any request that has already arrived, other
   * than that of `except`. Default: `false`.
   */
  readonly pendingLogins?: boolean | undefined;
}

/** What the application holds. A member that reaches the store rejects with a `SessionError`. */
export interface Sessions {
  /** One store read. A missing or bad token gives an empty session: see its `status`. */
  open(source: Source, options?: SourceOptions & { readOnly?: false }): Promise<Session>;
  open(source: Source, options: SourceOptions): Promise<ReadOnlySession>;
  /** Stores the changes. Gives headers in lower case: append `set-cookie`, and set the others. */
  commit(session: ReadOnlySession, response?: ResponseHead): Promise<HeaderList>;
  /** The user's live sessions, the most recently seen first. */
  list(userId: string | number | bigint): Promise<SessionInfo[]>;
  /**
   * Ends a session, and says whether there was a live one. With `userId`, only if it is that
   * user's; `{ userId: undefined }` owns none.
   */
  revoke(id: string, options?: { userId?: string | number | bigint | undefined }): Promise<boolean>;
  /** Ends a user's sessions, and says how many were live. */
  revokeUser(userId: string | number | bigint, options?: RevokeOptions): Promise<number>;
  /** Every live session in the store, each once and in no order. It needs the store's `scan`. */
  find(): AsyncIterable<FoundSession>;
  /** The live sessions that match, each once and in no order. */
  find(selector: Selector): AsyncIterable<FoundSession>;
  /**
   * Runs `change` on the model of each live session that matches, as `transact` would, and says on
   * how many. It extends none, and no request in flight can undo it.
   */
  updateWhere<T extends object, Result>(
    selector: Selector,
    model: Model<T>,
    change: (model: T) => Result & Synchronous<Result>,
  ): Promise<number>;
  /** Ends the sessions that match, and says how many were live. */
  revokeWhere(selector: Selector, options?: RevokeOptions): Promise<number>;
  /** Ends every session in the store. */
  revokeAll(): Promise<void>;
  /**
   * Calls `onEnd` once, when the session is over or renewed. It asks the store now and then
   * `every` (default `'5s'`), and does not extend the session. Returns a function that stops it.
   */
  watch(
    id: string,
    onEnd: (reason: 'ended' | 'expired' | 'replaced') => void,
    options?: { every?: Duration | undefined },
  ): () => void;
  /** Hears this process's events. Returns a function that stops it. */
  on<Name extends keyof SessionEvents>(
    event: Name,
    listener: (event: SessionEvents[Name]) => unknown,
  ): () => void;
  /** Removes expired records now, and says how many. Always 0 on a store with native expiry. */
  sweep(): Promise<number>;
  /** Stops sweeps and watches, and waits for all other work under way. Your client stays open. */
  close(): Promise<void>;
}
