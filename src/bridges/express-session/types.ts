import type { CookieOptions } from '../../http/cookie.ts';
import type { LegacyStore } from '../core/import/callback-store.ts';
import type { SessionCookieView } from '../core/types.ts';

type Callback = (error?: unknown) => void;

/** `req.session`, without the application's own properties. Those are stored as JSON. */
export interface ExpressSession {
  /** The public id, as `list` and `revoke` know it. It is useless as a credential. */
  readonly id: string;
  cookie: SessionCookieView;
  /** Puts an empty `req.session` under a new id. It is stored by `save` or with the response. */
  regenerate(callback?: Callback): this;
  /** Ends the session for good, typed models too, and unsets `req.session`. */
  destroy(callback?: Callback): this;
  /** Commits now. Fails if the session has ended meanwhile. */
  save(callback?: Callback): this;
  /** Refills this object with what is stored. Fails if the session has ended meanwhile. */
  reload(callback?: Callback): this;
  /** On a socket, makes the next `save` extend the session. Every HTTP request does that anyway. */
  touch(callback?: Callback): this;
  /** The same as `touch`. */
  resetMaxAge(): this;
}

/** How express-session was set up. Each option has the name and the default that it had there. */
export interface ImportOptions {
  /** Every secret that a cookie still in use may be signed with. */
  readonly secret: string | Uint8Array | readonly (string | Uint8Array)[];
  /** Each call has `storeTimeout`. A session is removed from it as it is imported. */
  readonly store: LegacyStore;
  /** Default: `'connect.sid'`. */
  readonly name?: string | undefined;
  /** What it takes to expire the old cookie. Default: Path=/, no Domain, not Secure. */
  readonly cookie?: Omit<CookieOptions, 'name' | 'persistent'> | undefined;
  /**
   * Whether each request extended the cookie. Many stores then keep a stale date in the record, so
   * whatever the store still returns counts as live. Default: `false`, and the date is final.
   */
  readonly rolling?: boolean | undefined;
}

/** What `expressSession` takes. `Data` is the application's own properties, after JSON. */
export interface ExpressSessionOptions<Data = Record<string, unknown>> {
  /**
   * Who the data says is logged in: a string or a number, or else `undefined`, `null`, `false` or
   * `''`. A change is a login or a logout. Default: Passport's user, or its `id` or `_id`.
   */
  readonly userId?: ((data: Partial<Data>) => unknown) | undefined;
  /** What unsetting `req.session` does. Default: `'keep'`, which only discards its changes. */
  readonly unset?: 'keep' | 'destroy' | undefined;
  /** Exchanges express-session's cookies for ours. Default: they are ignored. */
  readonly import?: ImportOptions | undefined;
}
