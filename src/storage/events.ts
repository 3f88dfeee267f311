import { checkFunction } from '../base/check-options.ts';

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
  renewed: Payload<'renew' | 'login'> & { readonly previousId: string };
  rotated: Payload<'time' | 'requests'>;
  /** `revoked-all` comes once for `revokeAll`, without an id. */
  ended: Payload<
    'logout' | 'emptied' | 'revoked' | 'revoked-all' | 'evicted' | 'fingerprint' | 'reuse',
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
  /** A request's changes were not stored. */
  dropped: Payload<'ended' | 'replaced' | 'expired' | 'read-only'>;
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

type Listener = (event: never) => unknown;

export class Events {
  readonly #listeners: Record<keyof SessionEvents, readonly Listener[]> = {
    created: [],
    renewed: [],
    rotated: [],
    ended: [],
    expired: [],
    unknown: [],
    rejected: [],
    conflict: [],
    dropped: [],
    reset: [],
    error: [],
  };

  on(name: keyof SessionEvents, listener: Listener): () => void {
    const lists = this.#listeners;
    if (!Object.hasOwn(lists, name)) {
      throw new TypeError(`Unknown event "${name}". Known: ${Object.keys(lists).join(', ')}`);
    }
    checkFunction(listener, 'The listener');
    const entry: Listener = (event) => listener(event);
    lists[name] = [...lists[name], entry];
    return () => {
      lists[name] = lists[name].filter((other) => other !== entry);
    };
  }

  hears(name: keyof SessionEvents): boolean {
    return this.#listeners[name].length > 0;
  }

  emit<Name extends keyof SessionEvents>(name: Name, event: SessionEvents[Name]): void {
    for (const listener of this.#listeners[name]) {
      this.guard(() => listener(event as never), event.id, name === 'error');
    }
  }

  /** Runs the user's callback so that neither a throw nor a rejection gets out. */
  guard(callback: () => unknown, id: string | undefined, hearsErrors = false): void {
    const failed = (error: unknown): void =>
      hearsErrors ? log('listener', error) : this.report('listener', error, id);
    try {
      Promise.resolve(callback()).catch(failed);
    } catch (error) {
      failed(error);
    }
  }

  /** For a failure that no caller will be told of. */
  report(
    reason: SessionEvents['error']['reason'],
    error: unknown,
    id?: string,
    userId?: string,
  ): void {
    if (this.hears('error')) this.emit('error', { id, userId, reason, error });
    else log(reason, error);
  }
}

function log(reason: string, error: unknown): void {
  console.error(`session-models: ${reason} failed.`, error);
}
