/**
 * A sequence of marks, in pages. One long array would be a "large object" to V8, for which it asks
 * the system for new memory each time, and again whenever the array grows.
 */
export type Marks = readonly (readonly unknown[])[];

const PAGE = 8192;

// oxlint-disable-next-line unicorn/no-new-array -- Growing it would cost more than filling it.
const pageOf = (length: number): unknown[] => new Array<unknown>(length);

export class MarkWriter {
  readonly marks: unknown[][];
  #page: unknown[];
  #at = 0;

  constructor(expected: number) {
    this.marks = [(this.#page = pageOf(Math.min(expected, PAGE)))];
  }

  add(mark: unknown): void {
    if (this.#at === PAGE) {
      this.marks.push((this.#page = pageOf(PAGE)));
      this.#at = 0;
    }
    this.#page[this.#at++] = mark;
  }
}

export class MarkReader {
  /** The marks that it was given, or a copy once one has been replaced. */
  marks: Marks;
  /** The length of all the text that has been put in. */
  newText = 0;
  readonly #given: Marks;
  #page: readonly unknown[];
  #pageAt = 0;
  #at = 0;

  constructor(marks: Marks) {
    this.marks = this.#given = marks;
    this.#page = marks[0]!;
  }

  next(): unknown {
    if (this.#at === PAGE) {
      this.#page = this.marks[++this.#pageAt] ?? [];
      this.#at = 0;
    }
    return this.#page[this.#at++];
  }

  /** Puts another mark in the place of the one that was just read. */
  replace(mark: unknown): void {
    if (this.#page === this.#given[this.#pageAt]) {
      this.marks = this.marks.with(this.#pageAt, (this.#page = this.#page.slice()));
    }
    if (typeof mark === 'string') this.newText += mark.length;
    (this.#page as unknown[])[this.#at - 1] = mark;
  }
}
