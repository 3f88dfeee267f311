import type { CookieOptions } from '../../http/cookie.ts';

type Callback = (error?: unknown) => void;

/** `ctx.session`, without the application's own properties. Those are stored as JSON. */
export interface KoaSession {
  /** Whether the request came without a live session. */
  isNew: boolean;
  /**
   * The idle timeout in milliseconds, or `'session'` if the cookie ends with the browser. Setting it
   * puts the absolute timeout off as far as that needs. Less than 0 ends the session.
   */
  maxAge: number | 'session';
  /** The number of properties that are stored. */
  readonly length: number;
  readonly populated: boolean;
  /** The public id, as `list` and `revoke` know it. It is useless as a credential. */
  readonly externalKey: string;
  /** Commits now, even an empty session. Fails if the session has ended meanwhile. */
  save(): Promise<void>;
  save(callback: Callback): void;
  /** Keeps the data under a new id. That is stored by `save` or with the response. */
  regenerate(): Promise<void>;
  regenerate(callback: Callback): void;
  /** Commits now, unless there is nothing to store. */
  manuallyCommit(): Promise<void>;
  toJSON(): Record<string, unknown>;
}

/** What the middleware adds to Koa's context, as in `new Koa<State, KoaSessionContext<Data>>()`. */
export interface KoaSessionContext<Data = Record<string, unknown>> {
  /** Assigning `null` ends the session, and it is then `null` too. An object replaces the data. */
  get session(): KoaSession & Partial<Data>;
  set session(data: Partial<Data> | null);
  readonly sessionOptions: Pick<KoaSession, 'maxAge'>;
}

/** The part of a koa-session store that the importer calls. */
export interface LegacyStore {
  get(key: string, maxAge: never, options: never): unknown;
  destroy(key: string, options: never): unknown;
}

/** The part of a Keygrip that the importer calls. */
export interface Keygrip {
  verify(text: string, signature: string): boolean;
}

/** How koa-session was set up. Each option has the name and the default that it had there. */
export interface ImportOptions {
  /** Every key that a cookie still in use may be signed with. Default: `app.keys`. */
  readonly keys?: readonly (string | Uint8Array)[] | Keygrip | undefined;
  /** Each call has `storeTimeout`, and an import removes the session. Default: the cookie holds the data. */
  readonly store?: LegacyStore | undefined;
  readonly ContextStore?: (new (context: never) => LegacyStore) | undefined;
  /** The cookie's name. Default: `'koa.sess'`. */
  readonly key?: string | undefined;
  /** What it takes to expire the old cookies. Default: Path=/, no Domain, not Secure. */
  readonly cookie?: Omit<CookieOptions, 'name' | 'persistent'> | undefined;
  /** With either, the old `maxAge` becomes the idle timeout. Default: `false`, and the old date is final. */
  readonly rolling?: boolean | undefined;
  readonly renew?: boolean | undefined;
  /** A session that fails this is not imported. */
  readonly valid?: ((context: never, data: never) => unknown) | undefined;
  /** Reads a cookie that holds the data. Default: JSON in base64. */
  readonly decode?: ((value: string) => unknown) | undefined;
}

/** What `koaSession` takes. `Data` is the application's own properties, after JSON. */
export interface KoaSessionOptions<Data = Record<string, unknown>> {
  /**
   * Who the data says is logged in: a string or a number, or else `undefined`, `null`, `false` or
   * `''`. A change is a login or a logout. Default: Passport's user, or its `id` or `_id`.
   */
  readonly userId?: ((data: Partial<Data>) => unknown) | undefined;
  /** Exchanges koa-session's cookies for ours. Default: they are ignored. */
  readonly import?: ImportOptions | undefined;
}
