import { AsyncLocalStorage } from 'node:async_hooks';
import type { Exchange } from '../../request/exchange.ts';
import type { Sessions } from '../../contract/sessions.ts';
import type { ReadOnlySession, Session } from '../../contract/session.ts';

/** A wrapped action or route handler, which commits for everything that it calls. */
export interface Wrapper {
  readonly sessions: Sessions;
  /** `undefined` once the wrapper has no more to commit. */
  open: ((readOnly: boolean) => Promise<Session>) | undefined;
}

/** What all the `readSession` calls of one render share. */
export interface Read {
  readonly exchange: Exchange;
  /** Whether the render may use flash messages up. */
  readonly isShown: boolean;
  readonly view: Promise<ReadOnlySession>;
}

interface Shared {
  readonly wrappers: AsyncLocalStorage<readonly Wrapper[]>;
  /** By cookie jar, which lives as long as one render or one action. */
  readonly reads: WeakMap<object, Map<Sessions, Read>>;
}

/** Global, since Next may bundle this module several times into one process. */
const SHARED = Symbol.for('session-models.next');

function shared(): Shared {
  return ((globalThis as { [SHARED]?: Shared })[SHARED] ??= {
    wrappers: new AsyncLocalStorage(),
    reads: new WeakMap(),
  });
}

export function runIn<Result>(wrapper: Wrapper, run: () => Result): Result {
  const { wrappers } = shared();
  return wrappers.run([wrapper, ...(wrappers.getStore() ?? [])], run);
}

/** The session of the wrapper that the caller runs within, if there is one. */
export function enclosingSession(
  sessions: Sessions,
  readOnly: boolean,
): Promise<Session> | undefined {
  const wrappers = shared().wrappers.getStore();
  return wrappers?.find((wrapper) => wrapper.sessions === sessions)?.open?.(readOnly);
}

/** The sessions that have been read under one jar. */
export function readsOf(jar: object): Map<Sessions, Read> {
  const { reads } = shared();
  if (!reads.has(jar)) reads.set(jar, new Map());
  return reads.get(jar)!;
}
