import type { CacheClient } from './client.ts';
import type { KeyedQueue } from '../common/keyed-queue.ts';

/** What a key holds when its value is not one that was written whole. */
export const DAMAGED: unique symbol = Symbol('damaged');

export type Cell<T> = T | typeof DAMAGED | undefined;

/** Starts with a letter, since unstorage parses any text that looks like JSON. */
export const TAG = 's1';

/** A key while its lock is held. A change rejects unless reading the key back confirms it. */
export interface LockedCell<T> {
  readonly value: Cell<T>;
  /** `ttl` is in milliseconds, and 0 means for ever. */
  write(value: T, ttl: number): Promise<void>;
  remove(): Promise<void>;
}

/** Values under prefixed keys, each with a lock that holds within this process. */
export class CacheCells {
  readonly #client: CacheClient;
  readonly #prefix: string;
  readonly #queue: KeyedQueue;

  constructor(client: CacheClient, prefix: string, queue: KeyedQueue) {
    this.#client = client;
    this.#prefix = prefix;
    this.#queue = queue;
  }

  /** Runs `work` while no other change to that key runs. */
  change<T, R>(name: string, work: (cell: LockedCell<T>) => Promise<R>): Promise<R> {
    const key = this.#prefix + name;
    return this.#queue.run(key, async () => {
      const before = await this.#client.get(key);
      return work({
        value: parse(before),
        write: (value, ttl) => this.#write(key, before, TAG + JSON.stringify(value), ttl),
        remove: async () => (before === undefined ? undefined : this.#remove(key)),
      });
    });
  }

  /** Takes no lock, so on a cache that writes in place it may find half of a write: `DAMAGED`. */
  async peek<T>(name: string): Promise<Cell<T>> {
    return parse(await this.#client.get(this.#prefix + name));
  }

  /** The value, and `undefined` if it is absent or damaged for good. */
  async read<T>(name: string): Promise<T | undefined> {
    const found = await this.peek<T>(name);
    if (found !== DAMAGED) return found;
    return this.change(name, async ({ value }: LockedCell<T>) => intact(value));
  }

  async #write(key: string, before: unknown, text: string, ttl: number): Promise<void> {
    const started = performance.now();
    let cause: unknown;
    try {
      await this.#client.set(key, text, ttl);
    } catch (error) {
      cause = error;
    }
    const found = await this.#client.get(key);
    if (found === text) return;
    const hasExpired = found === undefined && ttl > 0 && performance.now() - started >= ttl;
    if (hasExpired && cause === undefined) return;
    // A failed write to a file leaves it cut short, so the old value is put back. A key that has
    // vanished stays away, since a revocation may have found it absent.
    const isTorn = found !== undefined && found !== before;
    if (isTorn && typeof before === 'string') await this.#client.set(key, before, ttl);
    throw cause ?? this.#failure('store');
  }

  async #remove(key: string): Promise<void> {
    await this.#client.delete(key);
    if ((await this.#client.get(key)) !== undefined) throw this.#failure('delete');
  }

  #failure(action: string): Error {
    return new Error(`The cache failed to ${action} a key`, { cause: this.#client.lastError?.() });
  }
}

function parse<T>(text: unknown): Cell<T> {
  if (text === undefined) return undefined;
  if (typeof text !== 'string' || !text.startsWith(`${TAG}{`)) return DAMAGED;
  try {
    return JSON.parse(text.slice(TAG.length)) as T;
  } catch {
    return DAMAGED;
  }
}

export function intact<T>(cell: Cell<T>): T | undefined {
  return cell === DAMAGED ? undefined : cell;
}
