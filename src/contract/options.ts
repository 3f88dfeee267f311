import type { Duration } from '../base/duration.ts';
import type { TrustProxy } from '../http/client-address.ts';
import type { CookieOptions } from '../http/cookie.ts';
import type { Fingerprint } from '../http/fingerprints.ts';
import type { Transport } from '../http/transport.ts';
import type { SessionStore } from './store.ts';

/** Changes the secret now and then. It needs `every`, `everyRequests` or both. */
export interface RotateOptions {
  readonly every?: Duration | undefined;
  /** Counting makes every request write. */
  readonly everyRequests?: number | undefined;
  /** How long the old secret works once the new one has been seen. Default: `'30s'`. */
  readonly grace?: Duration | undefined;
  /** Whether a retired secret ends the session as stolen. Default: `false`. */
  readonly endOnReuse?: boolean | undefined;
}

/** Registered, so that two bundled copies of this package work together. */
export const DEVICE: unique symbol = Symbol.for('session-models.device');

/** What `deviceBinding()` returns. It is only for the option `device`. */
export interface DeviceBinding {
  readonly [DEVICE]: unknown;
}

/** What `createSessions` takes. A mistake in them is a `TypeError` at start-up. */
export interface SessionsOptions {
  readonly store: SessionStore;
  /** Default: `'24h'`. */
  readonly idleTimeout?: Duration | undefined;
  /** From the start of the session or its last login. Default: `'30d'`. */
  readonly absoluteTimeout?: Duration | undefined;
  /** A read extends the session at most this often. Default: a twentieth of idle, at most `'5m'`. */
  readonly touchInterval?: Duration | undefined;
  /** Default: `__Host-session`; Secure, HttpOnly, SameSite=Lax, Path=/. */
  readonly cookie?: CookieOptions | undefined;
  /** Takes the place of the cookie. */
  readonly transport?: Transport | undefined;
  /** Default: off. */
  readonly rotate?: RotateOptions | false | undefined;
  /** A mismatch under a valid token ends the session. Default: none. */
  readonly fingerprint?: readonly Fingerprint[] | undefined;
  /** Binds logins to the browser's key: `deviceBinding()`, from `/device`. Default: off. */
  readonly device?: DeviceBinding | undefined;
  /** Default: `false`. */
  readonly trustProxy?: TrustProxy | undefined;
  /** Whether `meta` gets the client's `userAgent` and `ip`. Default: `true`. */
  readonly recordClient?: boolean | undefined;
  /** Beyond it, a login ends that user's least recently used session. Default: no limit. */
  readonly maxPerUser?: number | undefined;
  /** Default: `'until-read'`. With `'next-request'`, unread messages go after one request too. */
  readonly flash?: 'until-read' | 'next-request' | undefined;
  /** For a response that opened the session and set none of its own. Default: `'private'`. */
  readonly cacheControl?: string | false | undefined;
  /** Whether a commit to a session that has ended fails with 409. Default: `'fail'`. */
  readonly droppedWrites?: 'fail' | 'ignore' | undefined;
  /** For each store operation, and for a commit's retries together. Default: `'3s'`. */
  readonly storeTimeout?: Duration | undefined;
  /** How often a store without native expiry is swept. Default: `'5m'`. */
  readonly sweepInterval?: Duration | false | undefined;
  /** For a record, in bytes. Default: 262,144. */
  readonly maxSize?: number | undefined;
  /** Splits the string keys of `values` into paths. Default: none. */
  readonly pathSeparator?: string | undefined;
  /** Random bytes for tokens and CSRF secrets. Default: the system's CSPRNG. */
  readonly entropy?: ((size: number) => Uint8Array) | undefined;
  /** Milliseconds since 1970. Default: `Date.now`. */
  readonly now?: (() => number) | undefined;
}
