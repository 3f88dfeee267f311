export interface Expiring {
  expiresAt: number;
  /** Its place in the heap, kept by the heap, which is what makes `update` and `remove` cheap. */
  slot: number;
}

/** A binary heap with the earliest expiry on top. */
export class ExpiryHeap<T extends Expiring> {
  readonly #items: T[] = [];

  get size(): number {
    return this.#items.length;
  }

  /** An item whose expiry is `now` or earlier, if there is one. */
  expired(now: number): T | undefined {
    const first = this.#items[0];
    return first && first.expiresAt <= now ? first : undefined;
  }

  add(item: T): void {
    item.slot = this.#items.push(item) - 1;
    this.update(item);
  }

  remove(item: T): void {
    const last = this.#items.pop()!;
    if (last === item) return;
    last.slot = item.slot;
    this.update(last);
  }

  /** Moves an item to where its `expiresAt` belongs. */
  update(item: T): void {
    const items = this.#items;
    let { slot } = item;
    for (;;) {
      let other = slot > 0 ? items[(slot - 1) >> 1] : undefined;
      if (!other || other.expiresAt <= item.expiresAt) {
        const left = items[2 * slot + 1];
        const right = items[2 * slot + 2];
        other = left && right && right.expiresAt < left.expiresAt ? right : left;
        if (!other || other.expiresAt >= item.expiresAt) break;
      }
      items[slot] = other;
      [other.slot, slot] = [slot, other.slot];
    }
    items[slot] = item;
    item.slot = slot;
  }
}
