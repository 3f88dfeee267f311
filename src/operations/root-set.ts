import { hash } from 'node:crypto';

/**
 * Remembers which sessions a walk over a whole store has given, in 11 to 21 bytes each and outside
 * the heap. It keeps 64 bits of a hash of each root, in a table with open addressing.
 */
export class RootSet {
  #slots = new BigUint64Array(1024);
  #size = 0;

  has(root: string): boolean {
    return this.#slots[this.#placeOf(codeOf(root))] !== 0n;
  }

  /** The root must not be in the set. */
  add(root: string): void {
    if (++this.#size > 0.75 * this.#slots.length) {
      const codes = this.#slots;
      this.#slots = new BigUint64Array(2 * codes.length);
      for (const code of codes) if (code !== 0n) this.#slots[this.#placeOf(code)] = code;
    }
    const code = codeOf(root);
    this.#slots[this.#placeOf(code)] = code;
  }

  /** Where the code is, or the empty slot where it belongs. */
  #placeOf(code: bigint): number {
    const slots = this.#slots;
    let at = Number(code >> 32n) % slots.length;
    while (slots[at] !== 0n && slots[at] !== code) at = (at + 1) % slots.length;
    return at;
  }
}

/** Never zero, which marks an empty slot. */
function codeOf(root: string): bigint {
  return BigInt(`0x${hash('sha256', root).slice(0, 16)}`) | 1n;
}
