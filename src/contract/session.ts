import type { Duration } from '../base/duration.ts';
import type { Instances, Model, ModelList } from './model.ts';

/**
 * What the request brought: no token (`new`), a live one (`active`), one past a timeout
 * (`expired`), one that names no session (`unknown`), one from before a login or renewal in the
 * last minute (`replaced`), or one that is not to be trusted (`rejected`).
 */
export type SessionStatus = 'new' | 'active' | 'expired' | 'unknown' | 'replaced' | 'rejected';

/** One session's own lifetime, for "remember me". What is left out follows `createSessions`. */
export interface Lifetime {
  readonly idleTimeout?: Duration | undefined;
  readonly absoluteTimeout?: Duration | undefined;
  /** `false` sends a cookie without Max-Age, which ends with the browser's session. */
  readonly persistent?: boolean | undefined;
}

/** Laid over a session's labels, of which it has 8 at most. `undefined` removes one. */
export type LabelChanges = Readonly<Record<string, string | number | bigint | undefined>>;

/** What `login` and `renew` take. */
export interface RenewalOptions extends Lifetime {
  /** Names by which `find`, `updateWhere` and `revokeWhere` reach the session. It needs a user. */
  readonly labels?: LabelChanges | undefined;
}

/** Facts about a session. Times are milliseconds since 1970. */
export interface SessionMeta {
  readonly createdAt: number;
  /** Lags by up to `touchInterval`. */
  readonly lastSeenAt: number;
  /** The last `login` or `reauthenticate`. Absent without a user. */
  readonly authenticatedAt: number | undefined;
  /** When the current token was issued. */
  readonly rotatedAt: number;
  /** The earlier of the idle and the absolute deadline, as this request will leave it. */
  readonly expiresAt: number;
  /** As sent at the start of the session or its last login, cut to 256 characters. */
  readonly userAgent?: string;
  /** The client's address at that same moment. */
  readonly ip?: string;
  /** Whether the session is bound to a key in its browser. Absent without the option `device`. */
  readonly deviceBound?: boolean;
}

/** A string, or a path into nested objects. With `pathSeparator`, a string is split into a path. */
export type ValueKey = string | readonly string[];

/** The reading half of `Values`. */
export interface ReadOnlyValues {
  /** `undefined` if absent. The type argument is not checked. */
  get<T = unknown>(key: ValueKey): T | undefined;
  /** A literal fallback such as `'light'` gives a `string`, unless the context asks for less. */
  get<T, Value = T>(key: ValueKey, fallback: T | NoInfer<Value>): Value;
  has(key: ValueKey): boolean;
  /** The top-level keys. */
  keys(): string[];
  /** A shallow copy. */
  all(): Record<string, unknown>;
}

/** An untyped bag that merges as models do. Any string is a safe key. */
export interface Values extends ReadOnlyValues {
  /** Creates the objects along a path, and refuses to pass through anything else. */
  set(key: ValueKey, value: unknown): void;
  /** Calls `set` for each entry. */
  assign(values: Readonly<Record<string, unknown>>): void;
  /** Returns the value that was there. */
  remove<T = unknown>(key: ValueKey): T | undefined;
  clear(): void;
}

/** The reading half of `Flash`. Nothing here uses a message up. */
export interface ReadOnlyFlash {
  peek<T = unknown>(type: string): T[];
  peekAll(): Record<string, unknown[]>;
  has(type: string): boolean;
  /** The types that have messages. */
  keys(): string[];
}

/** Lists of messages by type. A message is any storable value; a type without any gives `[]`. */
export interface Flash extends ReadOnlyFlash {
  add(type: string, message: unknown): void;
  /** Replaces one type's messages. An array is the list, and anything else one message. */
  set(type: string, messages: unknown): void;
  /** Replaces the messages of every type. */
  setAll(messages: Readonly<Record<string, unknown>>): void;
  /** Returns the messages and removes them at once. */
  take<T = unknown>(type: string): T[];
  takeAll(): Record<string, unknown[]>;
  /** Returns the messages. They can be read again within this request, and are gone after it. */
  get<T = unknown>(type: string): T[];
  clear(): void;
}

/** A component's own values and flash messages. */
export interface Segment {
  readonly values: Values;
  readonly flash: Flash;
}

/** Refuses a promise: a function that may run again has to finish at once. */
export type Synchronous<Result> =
  Result extends PromiseLike<unknown> ? 'The function must be synchronous, not async' : Result;

/** The compiler explains a wrong call by the last overload, so that one takes both forms. */
type ChangeOf<Models extends Model | ModelList, Result> = (
  ...models: Instances<Models extends ModelList ? Models : [Extract<Models, Model>]>
) => Result & Synchronous<Result>;

/** What `refresh` takes. */
export interface RefreshOptions<T> {
  /** Whether the work is due. It is asked of the request's model, and again of the stored one. */
  readonly when: (model: T) => boolean;
  /** Changes the model in place. The signal aborts when the lease ends. */
  readonly run: (model: T, signal: AbortSignal) => unknown;
  /** After this, another request may take over. Default: `'10s'`. */
  readonly lease?: Duration | undefined;
  /** How long to wait for another request, before failing with 503. Default: `'15s'`. */
  readonly wait?: Duration | undefined;
}

/** A session that only `refresh` writes to. Changes made in place to its models are not stored. */
export interface ReadOnlySession {
  /** Safe to log and list, useless as a credential. It changes at each renewal, login and logout. */
  readonly id: string;
  readonly userId: string | undefined;
  /** The user of `beginLogin`, until its timeout, a login or a logout. Nobody is logged in by it. */
  readonly pendingUserId: string | undefined;
  readonly labels: Readonly<Record<string, string>>;
  readonly status: SessionStatus;
  readonly meta: SessionMeta;
  readonly values: ReadOnlyValues;
  readonly flash: ReadOnlyFlash;
  get<T extends object>(model: Model<T>): Readonly<T>;
  find<T extends object>(model: Model<T>): Readonly<T> | undefined;
  segment(name: string): { readonly values: ReadOnlyValues; readonly flash: ReadOnlyFlash };
  /**
   * For work that must run once for all of a session's requests, such as spending an OAuth refresh
   * token. If `when` holds, one request runs `run` and stores its changes at once, while the others
   * wait. All resolve to the up-to-date model. If `when` is false, it makes no store call.
   */
  refresh<T extends object>(model: Model<T>, options: RefreshOptions<T>): Promise<Readonly<T>>;
  /** Compares in constant time. Anything but a token of this session gives `false`. */
  verifyCsrfToken(token: unknown): boolean;
}

/** What a handler holds. Nothing is stored before the commit, except by the async methods. */
export interface Session extends ReadOnlySession {
  readonly values: Values;
  readonly flash: Flash;
  /** The request's one instance, created if absent. Change it in place. */
  get<T extends object>(model: Model<T>): T;
  /** The same instance, or `undefined` if none is stored and `get` has not made one. */
  find<T extends object>(model: Model<T>): T | undefined;
  /**
   * Runs `change` now and returns that run's result. If another request commits first, it runs
   * again on the newer state, so it must have no side effects.
   */
  update<T extends object, Result>(
    model: Model<T>,
    change: (model: T) => Result & Synchronous<Result>,
  ): Result;
  update<const List extends ModelList, Result>(
    models: List,
    change: (...models: Instances<List>) => Result & Synchronous<Result>,
  ): Result;
  update<const Models extends Model | ModelList, Result>(
    models: Models,
    change: ChangeOf<Models, Result>,
  ): Result;
  /**
   * Applies `change` to the stored state now, atomically, and resolves to the winning run's
   * result. The request's other changes stay pending. It is not rolled back.
   */
  transact<T extends object, Result>(
    model: Model<T>,
    change: (model: T) => Result & Synchronous<Result>,
  ): Promise<Result>;
  transact<const List extends ModelList, Result>(
    models: List,
    change: (...models: Instances<List>) => Result & Synchronous<Result>,
  ): Promise<Result>;
  transact<const Models extends Model | ModelList, Result>(
    models: Models,
    change: ChangeOf<Models, Result>,
  ): Promise<Result>;
  refresh<T extends object>(model: Model<T>, options: RefreshOptions<T>): Promise<T>;
  /** Drops what this request saw of a model. What a parallel request adds to it is kept. */
  remove(model: Model): void;
  /** Ends the session, even if the request then fails. Later writes start a new one. */
  destroy(): void;
  /**
   * Drops what this request has not yet stored, a pending login or renewal too, as a 500 would.
   * A logout holds. The session stays usable, and later changes are committed.
   */
  discard(): void;
  /** Keeps the data under a new id and token. A lifetime is laid over the session's own. */
  renew(options?: RenewalOptions): void;
  /**
   * Renews, binds the user, restarts the absolute timeout and replaces the CSRF secret and the
   * lifetime. Another user's data is cleared first.
   */
  login(userId: string | number | bigint, options?: RenewalOptions): void;
  /**
   * The first of several factors has passed. Renews, replaces the CSRF secret and sets
   * `pendingUserId` for `timeout` (default `'5m'`, at most an hour). Another user's session ends first.
   */
  beginLogin(userId: string | number | bigint, options?: { timeout?: Duration | undefined }): void;
  /**
   * The present user has proved themselves again. Renews, replaces the CSRF secret, moves
   * `authenticatedAt` and restarts the absolute timeout. If the session ends first, the commit fails.
   */
  reauthenticate(options?: { labels?: LabelChanges | undefined }): void;
  /** The same as `destroy`. */
  logout(): void;
  /** Keeps the session although it is empty. */
  create(): void;
  /** Commits early. Rejects if the changes were dropped. Later changes are committed too. */
  save(): Promise<void>;
  /** Getting a segment writes nothing. */
  segment(name: string): Segment;
  /** Masked anew on each call. Good until the next login or logout. It counts as data. */
  csrfToken(): string;
}
