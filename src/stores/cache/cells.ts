import type { CacheClient } from './client.ts';
import type { KeyedQueue } from '../common/keyed-queue.ts';

/** What a key holds when its value is not one that was written whole. */
export const DAMAGED: unique symbol = Symbol('damaged');

export type Cell<T> = T | typeof DAMAGED | undefined;

/** Starts with a letter, since unstorage parses any text that looks like JSON. */
const TAG = 's1';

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

  /** Runs `work` on the key's value while no other change to that key runs. */
  change<T, R>(key: string, work: (current: Cell<T>) => Promise<R>): Promise<R> {
    return this.#queue.run(this.#prefix + key, async () => work(await this.peek<T>(key)));
  }

  /** Takes no lock, so on a cache that writes in place it may find half of a write: `DAMAGED`. */
  async peek<T>(key: string): Promise<Cell<T>> {
    const text = await this.#client.get(this.#prefix + key);
    if (text === undefined || text === null) return undefined;
    if (typeof text !== 'string' || !text.startsWith(`${TAG}{`)) return DAMAGED;
    try {
      return JSON.parse(text.slice(TAG.length)) as T;
    } catch {
      return DAMAGED;
    }
  }

  /** The value, and `undefined` if it is absent or damaged for good. */
  async read<T>(key: string): Promise<T | undefined> {
    const found = await this.peek<T>(key);
    return found === DAMAGED ? this.change(key, async (again: Cell<T>) => intact(again)) : found;
  }

  async write(key: string, value: object, ttl: number): Promise<void> {
    await this.#client.set(this.#prefix + key, TAG + JSON.stringify(value), ttl);
  }

  async remove(key: string): Promise<void> {
    await this.#client.delete(this.#prefix + key);
  }
}

export function intact<T>(cell: Cell<T>): T | undefined {
  return cell === DAMAGED ? undefined : cell;
}
