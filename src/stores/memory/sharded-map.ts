const SHARDS = 64;

/**
 * A map in many small parts. One Map of a million keys blocks the event loop for a tenth of a
 * second whenever it grows or shrinks.
 */
export class ShardedMap<V> {
  readonly #shards = Array.from({ length: SHARDS }, () => new Map<string, V>());

  get(key: string): V | undefined {
    return this.#shardOf(key).get(key);
  }

  set(key: string, value: V): void {
    this.#shardOf(key).set(key, value);
  }

  delete(key: string): void {
    this.#shardOf(key).delete(key);
  }

  /** The keys, one part at a time. The map may change between two parts. */
  *keyPages(): Generator<string[]> {
    for (const shard of this.#shards) if (shard.size > 0) yield [...shard.keys()];
  }

  // Ids are random and owners are hashes, so a few characters spread them evenly.
  #shardOf(key: string): Map<string, V> {
    let hash = 0;
    for (let at = Math.max(0, key.length - 4); at < key.length; at++) {
      hash = hash * 31 + key.charCodeAt(at);
    }
    return this.#shards[hash % SHARDS]!;
  }
}
