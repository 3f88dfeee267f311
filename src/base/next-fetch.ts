/*
 * Next replaces the global `fetch` with one that caches responses, POSTs too, and that answers a
 * render's second GET with its first. A store that speaks HTTP would then read a session that has
 * ended. Its driver is not ours to change, and `fetchCache = 'force-cache'` overrules even
 * `cache: 'no-store'`. So each store call is set apart in two ways:
 *
 * - It sees Next's state of the request as in draft mode, where nothing is cached. This also holds
 *   for a driver that keeps its own reference to `fetch`.
 * - A wrapper of the global `fetch` gives its requests a signal, which is how a request opts out
 *   of being merged with another.
 *
 * The application's async context stays as it is, so a store may still depend on it.
 */
import { AsyncLocalStorage } from 'node:async_hooks';

/** Next sets this once it has replaced `fetch`. */
const NEXT_PATCH: unique symbol = Symbol.for('next-patch');

/** Registered, since Next may bundle this module several times into one process. */
const SHARED: unique symbol = Symbol.for('session-models.uncached');

interface Shared {
  readonly inStoreCall: AsyncLocalStorage<true>;
  /** Next's state of the request. Unknown if something else has replaced Next's `fetch`. */
  work?: AsyncLocalStorage<object> | undefined;
}

type Fetch = typeof fetch & {
  __nextGetStaticStore?: () => AsyncLocalStorage<object>;
  [SHARED]?: true;
};

const globals = globalThis as { fetch: Fetch; [NEXT_PATCH]?: boolean; [SHARED]?: Shared };

/** Runs a call to the store so that no framework answers its HTTP requests from a cache. */
export function outsideFetchCache<Result>(call: () => Result): Result {
  if (globals[NEXT_PATCH] !== true) return call();
  const { inStoreCall, work } = prepare();
  const state = work?.getStore();
  if (work === undefined || state === undefined) return inStoreCall.run(true, call);
  return inStoreCall.run(true, () => work.run({ ...state, isDraftMode: true }, call));
}

function prepare(): Shared {
  const { fetch: inner, [SHARED]: known } = globals;
  // Next's dev server replaces `fetch` anew after each edit.
  if (known && (inner[SHARED] || !inner['__nextGetStaticStore'])) return known;
  const shared = (globals[SHARED] ??= { inStoreCall: new AsyncLocalStorage() });
  shared.work = inner['__nextGetStaticStore']?.();

  const wrapper: typeof fetch = (input, init) => {
    if (!shared.inStoreCall.getStore()) return inner(input, init);
    const signal = init?.signal ?? (input as Request).signal ?? new AbortController().signal;
    // `revalidate` is for when draft mode could not be set. Unlike `cache`, every runtime takes it.
    return inner(input, { ...init, signal, next: { revalidate: 0 } } as RequestInit);
  };
  globals.fetch = Object.assign(wrapper, inner, { [SHARED]: true });
  return shared;
}
