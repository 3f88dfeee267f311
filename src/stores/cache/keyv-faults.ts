import { AsyncLocalStorage } from 'node:async_hooks';

interface Emitter {
  on?(event: 'error', listener: (error: unknown) => void): unknown;
}

/**
 * The faults of a Keyv adapter that hides them. By default @keyv/redis answers a failed read with
 * "absent", and only emits an `error` event, which does not say which call failed.
 */
class KeyvFaults {
  last: unknown;
  #count = 0;
  /** Collects the errors that are emitted from within one read. */
  readonly #duringRead = new AsyncLocalStorage<unknown[]>();

  constructor(adapter: Emitter) {
    adapter.on?.('error', (error) => {
      this.last = error;
      this.#count++;
      this.#duringRead.getStore()?.push(error);
    });
  }

  /** Gives what `get` gives, but rejects if that is "absent" because of a fault. */
  async read(get: () => Promise<unknown>): Promise<unknown> {
    const before = this.#count;
    const value = await get();
    if (value !== undefined || this.#count === before) return value;
    // Only a read in doubt is tracked, since AsyncLocalStorage slows every promise on Node 20.
    const errors: unknown[] = [];
    const again = await this.#duringRead.run(errors, get);
    if (again === undefined && errors.length > 0) throw errors[0];
    return again;
  }
}

const byAdapter = new WeakMap<object, KeyvFaults>();

/** Adds one listener to the adapter, however many stores use it. */
export function faultsOf(adapter: object): KeyvFaults {
  if (!byAdapter.has(adapter)) byAdapter.set(adapter, new KeyvFaults(adapter));
  return byAdapter.get(adapter)!;
}
