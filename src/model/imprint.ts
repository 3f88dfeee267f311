import type { ModelInfo } from './describe.ts';
import { MAX_DEPTH } from './tree.ts';

/**
 * Every prototype, length, key and simple value of an instance, in order. Holding an instance
 * against it costs a fraction of encoding it, which is how a request that only reads stays cheap.
 */
export type Imprint = readonly unknown[];

const END = Symbol('end');

/** `undefined` if the instance holds something that only encoding can see. */
export function imprintOf(info: ModelInfo, instance: object): Imprint | undefined {
  const marks: unknown[] = [];
  return info.root.custom === undefined && press(info, instance, marks, 0) ? marks : undefined;
}

export function isUnchanged(instance: object, imprint: Imprint): boolean {
  return compare(instance, imprint, 0) === imprint.length;
}

function press(info: ModelInfo, value: unknown, marks: unknown[], depth: number): boolean {
  if (typeof value !== 'object' || value === null) {
    marks.push(value);
    return typeof value !== 'function';
  }
  if (depth >= MAX_DEPTH) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  marks.push(prototype);
  if (prototype === Array.prototype) {
    for (const item of value as unknown[]) if (!press(info, item, marks, depth + 1)) return false;
  } else if (prototype === Date.prototype) {
    marks.push((value as Date).getTime());
  } else {
    if (prototype !== Object.prototype && depth > 0) {
      const declared = info.byPrototype.get(prototype);
      if (declared === undefined || declared.custom !== undefined) return false;
    }
    for (const name in value) {
      marks.push(name);
      if (!press(info, value[name as never], marks, depth + 1)) return false;
    }
  }
  marks.push(END);
  return true;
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
