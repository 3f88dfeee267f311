import type { Session } from 'fastify';
import type { CookieOptions } from '../../http/cookie.ts';
import type { LegacyStore } from '../core/import/callback-store.ts';
import type { SessionCookieView } from '../core/types.ts';

declare module 'fastify' {
  /** The application's own properties of `request.session`, which it declares by adding to this. */
  interface Session {}

  interface FastifyRequest {
    session: FastifySession;
  }
}

type Callback = (error?: unknown) => void;

/** `request.session`. The application's own properties are stored as JSON. */
export type FastifySession = Session & Members;

export interface Members {
  /** The public id, as `list` and `revoke` know it. It is useless as a credential. */
  readonly sessionId: string;
  cookie: SessionCookieView;
  get<Key extends keyof Session>(key: Key): Session[Key] | undefined;
  set<Key extends keyof Session>(key: Key, value: Session[Key]): void;
  /** Sets the lifetime, as `cookie` does. The cookie's other attributes come from `createSessions`. */
  options(options: LifetimeOptions): void;
  /** On a socket, makes the next `save` extend the session. Every HTTP request does that anyway. */
  touch(): void;
  /** Puts a new `request.session` under a new id, with only `keys`. It is stored by `save` or with the reply. */
  regenerate(keys?: readonly string[]): Promise<void>;
  regenerate(keys: readonly string[], callback: Callback): void;
  regenerate(callback: Callback): void;
  /** Ends the session for good, typed models too, and sets `request.session` to `null`. */
  destroy(): Promise<void>;
  destroy(callback: Callback): void;
  /** Refills this object with what is stored. Fails if the session has ended meanwhile. */
  reload(): Promise<void>;
  reload(callback: Callback): void;
  /** Commits now, even an empty session. Fails if the session has ended meanwhile. */
  save(): Promise<void>;
  save(callback: Callback): void;
  /** Whether the data has changed since it was read or saved. */
  isModified(): boolean;
  /** Whether `save` has stored this object. */
  isSaved(): boolean;
}

/** With neither a span nor a date, the cookie ends with the browser's session. */
export interface LifetimeOptions {
  /** In milliseconds. It wins over `expires`. */
  readonly maxAge?: number | null | undefined;
  readonly expires?: Date | null | undefined;
}

/** The part of @fastify/cookie's `Signer` that the importer calls. */
export interface Unsigner {
  unsign(value: string): { readonly valid: boolean; readonly value: string | null };
}

/** How @fastify/session was set up. Each option has the name and the default that it had there. */
export interface ImportOptions {
  /** Every secret that a cookie still in use may be signed with, or the signer. */
  readonly secret: string | Uint8Array | readonly (string | Uint8Array)[] | Unsigner;
  /** Each call has `storeTimeout`. A session is removed from it as it is imported. */
  readonly store: LegacyStore;
  /** Default: `'sessionId'`. */
  readonly cookieName?: string | undefined;
  /** Default: none. */
  readonly cookiePrefix?: string | undefined;
  /** Default: `'sha256'`. */
  readonly algorithm?: string | undefined;
  /** What it takes to expire the old cookie. Default: Path=/, no Domain, not Secure. */
  readonly cookie?: Omit<CookieOptions, 'name' | 'persistent'> | undefined;
  /** Default: `true`, and the old `maxAge` becomes the idle timeout. With `false` the old date is final. */
  readonly rolling?: boolean | undefined;
}

/** What `fastifySession` takes. `Data` is the application's own properties, after JSON. */
export interface FastifySessionOptions<Data = Session & Record<string, unknown>> {
  /**
   * Who the data says is logged in: a string or a number, or else `undefined`, `null`, `false` or
   * `''`. A change is a login or a logout. Default: @fastify/passport's user, or its `id` or `_id`.
   */
  readonly userId?: ((data: Partial<Data>) => unknown) | undefined;
  /** Exchanges @fastify/session's cookies for ours. Default: they are ignored. */
  readonly import?: ImportOptions | undefined;
}
