interface Payload<Reason extends string, Id = string> {
  /** The session's public id. */
  readonly id: Id;
  readonly userId: string | undefined;
  readonly reason: Reason;
}

/** What `sessions.on` can hear, by name. No payload holds a token. */
export interface SessionEvents {
  /** A session was stored for the first time. */
  created: Payload<'write' | 'login' | 'import'>;
  /** A session moved to a new id. */
  renewed: Payload<'renew' | 'login' | 'begin-login' | 'reauthenticate'> & {
    readonly previousId: string;
  };
  rotated: Payload<'time' | 'requests'>;
  /** `revoked-all` comes once for `revokeAll`, without an id. `twin`: its twin ran `transact` or `refresh`. */
  ended: Payload<
    'logout' | 'emptied' | 'revoked' | 'revoked-all' | 'evicted' | 'fingerprint' | 'reuse' | 'twin',
    string | undefined
  >;
  /** A request bore the token of a session that is past a timeout. */
  expired: Payload<'idle' | 'absolute'>;
  /** A request bore a token that names no session. A malformed one has no id. */
  unknown: Payload<'malformed' | 'not-found' | 'wrong-secret', string | undefined>;
  /**
   * `ambiguous`: several live cookies. `corrupt` includes a record that fails to decrypt. `device`:
   * a bound session's token came without a valid proof.
   */
  rejected: Payload<'fingerprint' | 'reuse' | 'device' | 'ambiguous' | 'corrupt' | 'future-format'>;
  /** Two requests changed the value at `path` in place, and the later one won. */
  conflict: Payload<'same-value'> & { readonly model: string; readonly path: string };
  /** A request's changes were not stored. `updated`: they would have undone an `updateWhere`. */
  dropped: Payload<'ended' | 'replaced' | 'expired' | 'updated' | 'read-only'>;
  /** A stored model could not be read, and the request got a new instance. */
  reset: Payload<'invalid'> & { readonly model: string; readonly error: unknown };
  /**
   * Something failed. From `late-commit` on, no caller is told, so without a listener those go to
   * `console.error`.
   */
  error: Payload<
    'open' | 'commit' | 'late-commit' | 'upkeep' | 'sweep' | 'watch' | 'device' | 'listener',
    string | undefined
  > & { readonly error: unknown };
}

export type EndReason = SessionEvents['ended']['reason'];
