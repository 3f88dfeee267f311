import { Buffer } from 'node:buffer';
import { standIn, type ClassInfo, type ModelInfo } from './describe.ts';
import { put, unescapeName, type Fields, type Pair, type Tree } from './tree.ts';

/** Goes along with the decoding of a stored entry. */
export interface Reading {
  /** For `migrate`: a class that is no longer declared comes back as its plain data. */
  readonly lenient: boolean;
  /** Becomes `false` if an instance may not encode to the text that it came from. */
  exact: boolean;
}

/** The value that a tree stands for, sharing nothing with the tree. */
export function decode(tree: Tree, info: ModelInfo, reading?: Reading): unknown {
  if (typeof tree !== 'object' || tree === null) return tree;
  const inner = (item: Tree): unknown => decode(item, info, reading);
  if (Array.isArray(tree)) return tree.map(inner);
  const { $: kind, v: content } = tree;
  switch (kind) {
    case undefined:
      return fill({}, tree, inner);
    case 'bare':
      return fill(Object.create(null) as object, content as Fields, inner);
    case 'undefined':
      return undefined;
    case 'number':
      return Number(content);
    case 'bigint':
      return BigInt(content as string);
    case 'Date':
      return new Date((content as number | null) ?? NaN);
    case 'URL':
      return new URL(content as string);
    case 'bytes':
      return new Uint8Array(Buffer.from(content as string, 'base64'));
    case 'Buffer':
      return Buffer.from(content as string, 'base64');
    case 'Set':
      return new Set((content as Tree[]).map(inner));
    case 'Map':
      return new Map((content as Pair[]).map(([key, value]) => [inner(key), inner(value)]));
    case 'class': {
      const type = info.byName.get(tree.n as string);
      if (type !== undefined) return instantiate(type, inner(content!), reading);
      if (reading?.lenient) return inner(content!);
      const hasFields = isRecord(content) && content.$ === undefined;
      const holds = tree.whole ? 'whole' : hasFields ? 'fields' : 'data';
      return instantiate(standIn(info, tree.n as string, holds), inner(content!), reading);
    }
    default:
      throw new TypeError('The stored data has an unknown tag');
  }
}

/**
 * Fields that the data lacks keep their defaults. Fields that the class lacks are kept too, unless a
 * getter or a method has taken the name.
 */
export function instantiate(type: ClassInfo, data: unknown, reading?: Reading): object {
  if (type.custom !== undefined) {
    if (reading) reading.exact = false;
    return type.custom.fromJSON(data);
  }
  if (!isRecord(data)) throw new TypeError(`The data for ${type.name} is not an object`);
  const instance = type.create();
  const names = Object.keys(data);
  for (const name of names) {
    if (!type.computed.has(name) || Object.hasOwn(instance, name)) put(instance, name, data[name]);
  }
  if (reading?.exact) {
    const fields = Object.keys(instance);
    reading.exact =
      fields.length === names.length && fields.every((name, at) => name === names[at]);
  }
  return instance;
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

function fill(target: object, fields: Fields, inner: (item: Tree) => unknown): object {
  for (const name of Object.keys(fields)) put(target, unescapeName(name), inner(fields[name]!));
  return target;
}
