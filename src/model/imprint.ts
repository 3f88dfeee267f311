import { Buffer } from 'node:buffer';
import type { ModelInfo } from './describe.ts';
import {
  escapeName,
  isContainer,
  MAX_DEPTH,
  membersOf,
  own,
  put,
  type Fields,
  type Pair,
  type Tree,
} from './tree.ts';

/**
 * Every object, key and simple value of an instance, in order. Holding the instance against it
 * costs a fraction of encoding it, which is how a request that only reads stays cheap. It also
 * remembers which object stood where, which is how a request knows what it moved or assigned.
 */
export type Imprint = readonly unknown[];

/** Follows the content of each object. */
const END = Symbol('end');

/** A longer list is a "large object" to V8, which is slow to make and to fill. */
const MOST_RESERVED = 16_000;

/** `length` is that of the instance's text. */
export function imprintOf(info: ModelInfo, instance: object, length: number): Imprint {
  // oxlint-disable-next-line unicorn/no-new-array -- Growing it would cost more than filling it.
  const marks = new Array<unknown>(Math.min(length >> 2, MOST_RESERVED));
  press(info, info.root.custom ? [info.root.custom.toJSON(instance)] : instance, marks, 0, 0);
  return marks;
}

/**
 * `false` only means that it has to be encoded to know. A symbol key is looked for on the instance
 * alone, since asking each nested object would cost more than all the rest.
 */
export function isUntouched(info: ModelInfo, instance: object, imprint: Imprint): boolean {
  const { custom } = info.root;
  if (custom) return compare(info, [custom.toJSON(instance)], imprint, 0, 'value') > 0;
  return (
    compare(info, instance, imprint, 0, 'identity') > 0 &&
    Object.getOwnPropertySymbols(instance).length === 0
  );
}

/** Whether the two hold the same objects in the same places, so that only simple values differ. */
export function haveSameObjects(a: Imprint, b: Imprint): boolean {
  const isSimple = (mark: unknown): boolean => mark !== END && !isObject(mark);
  return a.every((mark, at) => mark === b[at] || (isSimple(mark) && isSimple(b[at])));
}

const LIVE = Symbol('live');

/** The object that a container stood for, once `recall` has been through its tree. */
export function liveOf(node: Tree): object | undefined {
  return (node as { [LIVE]?: object })[LIVE];
}

/** Tells each container of `tree` its object. The imprint was taken when the tree was. */
export function recall(info: ModelInfo, imprint: Imprint, tree: Tree): void {
  const root = unfold(imprint);
  attach(info, info.root.custom ? root.content[0] : root, tree);
}

/** Puts back what each object held, except inside dates and classes that convert themselves. */
export function restore(info: ModelInfo, imprint: Imprint): void {
  if (info.root.custom === undefined) refill(info, unfold(imprint));
}

function isObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null;
}

function brandOf(value: object): string {
  return Object.prototype.toString.call(value).slice(8, -1);
}

function converterOf(info: ModelInfo, value: object): ModelInfo['root']['custom'] {
  return info.byPrototype.get(Object.getPrototypeOf(value))?.custom;
}

/** What an object holds, or `undefined` if that is its fields. */
function itemsOf(info: ModelInfo, value: object): readonly unknown[] | undefined {
  if (value.constructor === Object) return undefined;
  if (Array.isArray(value) && value.constructor === Array) return value as unknown[];
  const declared = info.byPrototype.get(Object.getPrototypeOf(value));
  if (declared !== undefined) return declared.custom && [declared.custom.toJSON(value)];
  if (Array.isArray(value)) return value as unknown[];
  switch (value instanceof Date ? 'Date' : brandOf(value)) {
    case 'Date':
      return [(value as Date).getTime()];
    case 'Set':
      return [...(value as Set<unknown>)];
    case 'Map':
      return [...(value as Map<unknown, unknown>)].flat();
    case 'URL':
      return [(value as URL).href];
    case 'Uint8Array':
      return [Buffer.from(value as Uint8Array).toString('latin1')];
    default:
      return undefined;
  }
}

/** Gives the position after the marks that it wrote. */
function press(
  info: ModelInfo,
  value: object,
  marks: unknown[],
  at: number,
  depth: number,
): number {
  marks[at++] = value;
  // What lies deeper cannot be stored. Leaving it out makes the instance count as touched.
  if (depth <= MAX_DEPTH) {
    const items = itemsOf(info, value);
    if (items !== undefined) {
      for (const item of items) {
        if (isObject(item)) at = press(info, item, marks, at, depth + 1);
        else marks[at++] = item;
      }
    } else {
      for (const name in value) {
        const item: unknown = value[name as never];
        marks[at++] = name;
        if (isObject(item)) at = press(info, item, marks, at, depth + 1);
        else marks[at++] = item;
      }
    }
  }
  marks[at] = END;
  return at + 1;
}

/** `toJSON` may make new objects each time, so what it gives is compared by value. */
type By = 'identity' | 'value';

/** The position after the object's marks, or -1. It ends with the imprint, even in a cycle. */
function compare(info: ModelInfo, value: object, marks: Imprint, at: number, by: By): number {
  const mark = marks[at++];
  if (value !== mark) {
    if (by === 'identity' || !isObject(mark)) return -1;
    if (Object.getPrototypeOf(value) !== Object.getPrototypeOf(mark)) return -1;
  }
  const items = itemsOf(info, value);
  if (items === undefined) {
    for (const name in value) {
      if (name !== marks[at]) return -1;
      if ((at = step(info, value[name as never], marks, at + 1, by)) < 0) return -1;
    }
  } else {
    if (items === value && Object.values(value).length !== items.length) return -1;
    if (items !== value && converterOf(info, value)) by = 'value';
    for (const item of items) if ((at = step(info, item, marks, at, by)) < 0) return -1;
  }
  return marks[at] === END ? at + 1 : -1;
}

function step(info: ModelInfo, item: unknown, marks: Imprint, at: number, by: By): number {
  if (isObject(item)) return compare(info, item, marks, at, by);
  return item === marks[at] && (item !== 0 || Object.is(item, marks[at])) ? at + 1 : -1;
}

/** One object of an imprint. Its content is simple values and prints, and for fields their names. */
interface Print {
  readonly object: object;
  readonly content: unknown[];
}

function unfold(marks: Imprint): Print {
  let at = 0;
  const read = (): Print => {
    const print: Print = { object: marks[at++] as object, content: [] };
    while (marks[at] !== END) print.content.push(isObject(marks[at]) ? read() : marks[at++]);
    at++;
    return print;
  };
  return read();
}

function attach(info: ModelInfo, print: unknown, node: Tree | undefined): void {
  if (!isObject(print) || !isContainer(node)) return;
  const { object, content } = print as Print;
  (node as { [LIVE]?: object })[LIVE] = object;
  const members = membersOf(node);
  const { $: type, v: inner } = node as Fields;
  if (members !== undefined) {
    members.forEach((member, at) => attach(info, content[at], member));
  } else if (type === 'Map') {
    (inner as Pair[]).forEach(([, value], at) => attach(info, content[2 * at + 1], value));
  } else if (type !== undefined) {
    attach(info, converterOf(info, object) ? content[0] : print, inner);
  } else {
    for (let at = 1; at < content.length; at += 2) {
      if (!isObject(content[at])) continue;
      attach(info, content[at], own(node as Fields, escapeName(String(content[at - 1]))));
    }
  }
}

function refill(info: ModelInfo, { object, content }: Print): object {
  if (converterOf(info, object)) return object;
  const items = content.map((item) => (isObject(item) ? refill(info, item as Print) : item));
  const brand = brandOf(object);
  if (brand === 'Set' || brand === 'Map') {
    const collection = object as Set<unknown> & Map<unknown, unknown>;
    collection.clear();
    if (brand === 'Set') for (const item of items) collection.add(item);
    else for (let at = 0; at < items.length; at += 2) collection.set(items[at], items[at + 1]);
  } else if (Object.isExtensible(object) && (brand === 'Array' || !itemsOf(info, object))) {
    for (const name of Object.keys(object)) Reflect.deleteProperty(object, name);
    if (Array.isArray(object)) Object.assign(object, items).length = items.length;
    else
      for (let at = 0; at < items.length; at += 2)
        refillField(object, items[at] as string, items[at + 1]);
  }
  return object;
}

/** An enumerable method of the prototype is in the imprint too, and must not become a field. */
function refillField(object: object, name: string, value: unknown): void {
  if (typeof value !== 'function') put(object, name, value);
}
