import type { ModelInfo } from './describe.ts';
import { MAX_DEPTH } from './tree.ts';

/**
 * Every object, key and simple value of an instance, in order. Holding the instance against it
 * costs a fraction of encoding it, which is how a request that only reads stays cheap.
 */
export type Imprint = readonly unknown[];

const END = Symbol('end');

/** A longer list is a "large object" to V8, which is slow to make and to fill. */
const MOST_RESERVED = 16_000;

/** `undefined` if the instance holds something that only encoding can see. `length` is its text's. */
export function imprintOf(info: ModelInfo, instance: object, length: number): Imprint | undefined {
  if (info.root.custom !== undefined) return undefined;
  // oxlint-disable-next-line unicorn/no-new-array -- Growing it would cost more than filling it.
  const marks = new Array<unknown>(Math.min(length >> 2, MOST_RESERVED));
  return press(info, instance, marks, 0, 0) < 0 ? undefined : marks;
}

/**
 * `false` only means that it has to be encoded to know. A symbol key is looked for on the instance
 * alone, since asking each nested object would cost more than all the rest.
 */
export function isUntouched(instance: object, imprint: Imprint): boolean {
  return compare(instance, imprint, 0) > 0 && Object.getOwnPropertySymbols(instance).length === 0;
}

/** The position after the marks that it wrote, or -1. */
function press(
  info: ModelInfo,
  value: object,
  marks: unknown[],
  at: number,
  depth: number,
): number {
  if (depth >= MAX_DEPTH) return -1;
  marks[at++] = value;
  if (Array.isArray(value)) {
    for (const item of value as unknown[]) {
      if (typeof item !== 'object' || item === null) marks[at++] = item;
      else if ((at = press(info, item, marks, at, depth + 1)) < 0) return -1;
    }
  } else if (value instanceof Date) {
    marks[at++] = value.getTime();
  } else {
    if (depth > 0 && value.constructor !== Object) {
      const declared = info.byPrototype.get(Object.getPrototypeOf(value));
      if (declared === undefined || declared.custom !== undefined) return -1;
    }
    for (const name in value) {
      const item: unknown = value[name as never];
      marks[at++] = name;
      if (typeof item !== 'object' || item === null) marks[at++] = item;
      else if ((at = press(info, item, marks, at, depth + 1)) < 0) return -1;
    }
  }
  marks[at] = END;
  return at + 1;
}

/** The position after the object's marks, or -1. It ends with the imprint, even in a cycle. */
function compare(value: object, marks: Imprint, at: number): number {
  if (value !== marks[at++]) return -1;
  if (Array.isArray(value)) {
    if (Object.values(value).length !== value.length) return -1;
    for (const item of value as unknown[]) if ((at = step(item, marks, at)) < 0) return -1;
  } else if (value instanceof Date) {
    at = step(value.getTime(), marks, at);
  } else {
    for (const name in value) {
      if (name !== marks[at] || (at = step(value[name as never], marks, at + 1)) < 0) return -1;
    }
  }
  return at >= 0 && marks[at] === END ? at + 1 : -1;
}

function step(item: unknown, marks: Imprint, at: number): number {
  if (typeof item === 'object' && item !== null) return compare(item, marks, at);
  return item === marks[at] && (item !== 0 || Object.is(item, marks[at])) ? at + 1 : -1;
}
