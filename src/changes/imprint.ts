import { Buffer } from 'node:buffer';
import type { ModelInfo } from '../codec/describe.ts';
import { MarkReader, MarkWriter, type Marks } from './marks.ts';
import { isContainer, MAP, OBJECT, type Value } from '../codec/outline.ts';
import { escapeName, MAX_DEPTH, own, put } from '../codec/tree.ts';

/**
 * Every object, key and simple value of an instance, in order. Holding the instance against it
 * costs a fraction of encoding it, which is how a request that only reads stays cheap. It also
 * remembers which object stood where, which is how a request knows what it moved or assigned.
 */
export type Imprint = Marks;

/** Follows the content of each object. */
const END = Symbol('end');

/** Longer text goes through the encoder, which refuses an oversized value early. */
const MOST_NEW_TEXT = 4096;

/** Whether a simple value is the next mark, or is plain JSON and can take that mark's place. */
function take(value: unknown, marks: MarkReader): boolean {
  const mark = marks.next();
  if (Object.is(value, mark)) return true;
  const isPlain =
    typeof value === 'string'
      ? marks.newText + value.length <= MOST_NEW_TEXT
      : typeof value === 'boolean' || (Number.isFinite(value) && !Object.is(value, -0));
  if (!isPlain || !isSimple(mark)) return false;
  marks.replace(value);
  return true;
}

/** `length` is that of the instance's text. */
export function imprintOf(info: ModelInfo, instance: object, length: number): Imprint {
  const writer = new MarkWriter(8 + Math.floor(length / 5));
  press(info, info.root.custom ? info.root.custom.toJSON(instance) : instance, writer, 0);
  return writer.marks;
}

/**
 * The same imprint if the instance is untouched, and a new one if only strings, numbers and flags
 * have changed. Otherwise it has to be encoded to know. A symbol key is looked for on the instance
 * alone, since asking each nested object would cost more than all the rest.
 */
export function followed(info: ModelInfo, instance: object, imprint: Imprint): Imprint | undefined {
  const { custom } = info.root;
  const marks = new MarkReader(imprint);
  const fits = custom
    ? matches(info, custom.toJSON(instance), marks, 'value')
    : matches(info, instance, marks, 'identity') &&
      Object.getOwnPropertySymbols(instance).length === 0;
  return fits ? marks.marks : undefined;
}

/** Whether the two hold the same objects in the same places, so that only simple values differ. */
export function haveSameObjects(a: Imprint, b: Imprint): boolean {
  if (a === b) return true;
  const [these, those] = [new MarkReader(a), new MarkReader(b)];
  let depth = 0;
  do {
    const [mark, other] = [these.next(), those.next()];
    if (isSimple(mark) && isSimple(other)) continue;
    if (mark !== other) return false;
    depth += mark === END ? -1 : 1;
  } while (depth > 0);
  return true;
}

/** Tells each container under `root` its object. The imprint was taken when the text was. */
export function recall(info: ModelInfo, imprint: Imprint, root: Value): void {
  const marks = new MarkReader(imprint);
  attach(info, marks.next(), marks, root);
}

/** Puts back what each object held, except inside dates and classes that convert themselves. */
export function restore(info: ModelInfo, imprint: Imprint): void {
  const marks = new MarkReader(imprint);
  if (info.root.custom === undefined) refill(info, marks.next(), marks);
}

function isObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null;
}

/** Asking for the type is faster than comparing marks of mixed types with `END`. */
function isSimple(mark: unknown): boolean {
  return typeof mark !== 'symbol' && !isObject(mark);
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

function press(info: ModelInfo, value: unknown, marks: MarkWriter, depth: number): void {
  marks.add(value);
  if (!isObject(value)) return;
  // What lies deeper cannot be stored. Leaving it out makes the instance count as touched.
  if (depth <= MAX_DEPTH) {
    const items = itemsOf(info, value);
    if (items !== undefined) {
      for (const item of items) press(info, item, marks, depth + 1);
    } else {
      for (const name in value) {
        marks.add(name);
        const field: unknown = value[name as never];
        if (isObject(field)) press(info, field, marks, depth + 1);
        else marks.add(field);
      }
    }
  }
  marks.add(END);
}

/**
 * It ends with the imprint, even in a cycle. `toJSON` may make new objects each time, so what that
 * gives is compared by value.
 */
function matches(
  info: ModelInfo,
  value: unknown,
  marks: MarkReader,
  by: 'identity' | 'value',
): boolean {
  if (!isObject(value)) return take(value, marks);
  const mark = marks.next();
  if (value !== mark) {
    if (by === 'identity' || !isObject(mark)) return false;
    if (Object.getPrototypeOf(value) !== Object.getPrototypeOf(mark)) return false;
  }
  const items = itemsOf(info, value);
  if (items === undefined) {
    for (const name in value) {
      if (name !== marks.next()) return false;
      const field: unknown = value[name as never];
      if (!(isObject(field) ? matches(info, field, marks, by) : take(field, marks))) return false;
    }
  } else {
    if (items === value && Object.values(value).length !== items.length) return false;
    if (items !== value && converterOf(info, value)) by = 'value';
    for (const item of items) if (!matches(info, item, marks, by)) return false;
  }
  return marks.next() === END;
}

/** Reads the marks of `value`, whose own mark has just been read. */
function attach(info: ModelInfo, value: unknown, marks: MarkReader, node: Value | undefined): void {
  if (!isObject(value)) return;
  if (!isContainer(node)) return skip(marks);
  node.live = value;
  let items: readonly (Value | undefined)[] | undefined;
  if (node.kind === OBJECT) {
    for (let name = marks.next(); name !== END; name = marks.next()) {
      const field = marks.next();
      if (isObject(field)) attach(info, field, marks, own(node.parts, escapeName(name as string)));
    }
    return;
  }
  if (node.kind === MAP) items = Object.values(node.parts).flatMap((part) => [undefined, part]);
  else if (!node.isList) {
    if (!converterOf(info, value)) return attach(info, value, marks, node.parts.v);
    items = [node.parts.v];
  }
  for (let at = 0, mark = marks.next(); mark !== END; at++, mark = marks.next()) {
    if (isObject(mark)) attach(info, mark, marks, (items ?? node.members)[at]);
  }
}

/** Passes over the marks of an object, whose own mark has just been read. */
function skip(marks: MarkReader): void {
  for (let mark = marks.next(); mark !== END; mark = marks.next()) if (isObject(mark)) skip(marks);
}

function refill(info: ModelInfo, value: unknown, marks: MarkReader): unknown {
  if (!isObject(value)) return value;
  if (converterOf(info, value)) {
    skip(marks);
    return value;
  }
  const items: unknown[] = [];
  for (let mark = marks.next(); mark !== END; mark = marks.next())
    items.push(refill(info, mark, marks));
  const brand = brandOf(value);
  if (brand === 'Set' || brand === 'Map') {
    const collection = value as Set<unknown> & Map<unknown, unknown>;
    collection.clear();
    if (brand === 'Set') for (const item of items) collection.add(item);
    else for (let at = 0; at < items.length; at += 2) collection.set(items[at], items[at + 1]);
  } else if (Object.isExtensible(value) && (brand === 'Array' || !itemsOf(info, value))) {
    for (const name of Object.keys(value)) Reflect.deleteProperty(value, name);
    if (Array.isArray(value)) Object.assign(value, items).length = items.length;
    else
      for (let at = 0; at < items.length; at += 2)
        refillField(value, items[at] as string, items[at + 1]);
  }
  return value;
}

/** An enumerable method of the prototype is in the imprint too, and must not become a field. */
function refillField(object: object, name: string, value: unknown): void {
  if (typeof value !== 'function') put(object, name, value);
}
