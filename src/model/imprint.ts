import type { ModelInfo } from './describe.ts';
import { MAX_DEPTH } from './tree.ts';

/**
 * Every prototype, length, key and simple value of an instance, in order. Holding an instance
 * against it costs a fraction of encoding it, which is how a request that only reads stays cheap.
 */
export type Imprint = readonly unknown[];

const END = Symbol('end');

/** `undefined` if the instance holds something that only encoding can see. `length` is its text's. */
export function imprintOf(info: ModelInfo, instance: object, length: number): Imprint | undefined {
  if (info.root.custom !== undefined) return undefined;
  // oxlint-disable-next-line unicorn/no-new-array -- Growing it would cost more than filling it.
  const marks = new Array<unknown>(length >> 2);
  return press(info, instance, marks, 0, 0) < 0 ? undefined : marks;
}

export function isUnchanged(instance: object, imprint: Imprint): boolean {
  return compare(instance, imprint, 0) > 0;
}

/** The position after the marks that it wrote, or -1. */
function press(
  info: ModelInfo,
  value: unknown,
  marks: unknown[],
  at: number,
  depth: number,
): number {
  if (typeof value !== 'object' || value === null) {
    marks[at] = value;
    return typeof value === 'function' ? -1 : at + 1;
  }
  if (depth >= MAX_DEPTH) return -1;
  const prototype: unknown = Object.getPrototypeOf(value);
  marks[at++] = prototype;
  if (prototype === Array.prototype) {
    for (const item of value as unknown[]) {
      if ((at = press(info, item, marks, at, depth + 1)) < 0) return -1;
    }
  } else if (prototype === Date.prototype) {
    marks[at++] = (value as Date).getTime();
  } else {
    if (prototype !== Object.prototype && depth > 0) {
      const declared = info.byPrototype.get(prototype);
      if (declared === undefined || declared.custom !== undefined) return -1;
    }
    for (const name in value) {
      marks[at] = name;
      if ((at = press(info, value[name as never], marks, at + 1, depth + 1)) < 0) return -1;
    }
  }
  marks[at] = END;
  return at + 1;
}

/** The position after the value's marks, or -1. It goes no further than the imprint, even in a cycle. */
function compare(value: unknown, marks: Imprint, at: number): number {
  if (typeof value !== 'object' || value === null) return Object.is(value, marks[at]) ? at + 1 : -1;
  const prototype: unknown = Object.getPrototypeOf(value);
  if (prototype === null || prototype !== marks[at++]) return -1;
  if (prototype === Array.prototype) {
    const items = value as unknown[];
    if (Object.values(items).length !== items.length) return -1;
    for (let index = 0; index < items.length && at >= 0; index++)
      at = compare(items[index], marks, at);
  } else if (prototype === Date.prototype) {
    at = compare((value as Date).getTime(), marks, at);
  } else {
    if (Object.getOwnPropertySymbols(value).length > 0) return -1;
    for (const name in value) {
      if (name !== marks[at] || (at = compare(value[name as never], marks, at + 1)) < 0) return -1;
    }
  }
  return at >= 0 && marks[at] === END ? at + 1 : -1;
}
