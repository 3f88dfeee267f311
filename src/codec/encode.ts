import { Buffer } from 'node:buffer';
import { SessionError } from '../base/errors.ts';
import type { ModelInfo } from './describe.ts';
import { escapeName, MAX_DEPTH, pathStep, type Fields, type Tree } from './tree.ts';

/** A model's version, a tab, and its tree as JSON. */
export type Body = string;

/** The entry of an instance, without tags. */
export function entryOf(info: ModelInfo, instance: object, limit: number = Infinity): Body {
  return bodyFrom(info, encode(info, instance, limit));
}

export function bodyFrom(info: ModelInfo, tree: Tree): Body {
  return `${info.version}\t${JSON.stringify(tree)}`;
}

/**
 * An instance as a tree, in one walk that also refuses what would not come back the same. Plain
 * data is not copied, so the tree must be used before the instance changes again.
 * `limit` is roughly in bytes, and only there to give up early on a huge value.
 */
export function encode(info: ModelInfo, instance: object, limit: number): Tree {
  const walk = new Walk(info, limit);
  const { custom } = info.root;
  if (custom !== undefined) return walk.value(custom.toJSON(instance), 0);
  return walk.fields(instance, 0, {});
}

class Walk {
  readonly #info: ModelInfo;
  #room: number;
  /** By depth: the containers that lead to the current value, and the key taken in each. */
  readonly #parents: object[] = [];
  readonly #keys: (string | number)[] = [];

  constructor(info: ModelInfo, limit: number) {
    this.#info = info;
    this.#room = limit;
  }

  value(value: unknown, depth: number): Tree {
    this.#spend(typeof value === 'string' ? value.length + 1 : 1, depth);
    switch (typeof value) {
      case 'string':
      case 'boolean':
        return value;
      case 'number':
        if (Object.is(value, -0)) return { $: 'number', v: '-0' };
        return Number.isFinite(value) ? value : { $: 'number', v: String(value) };
      case 'object':
        return value === null ? null : this.#object(value, depth);
      case 'undefined':
        return { $: 'undefined' };
      case 'bigint':
        // Hexadecimal takes linear time, and decimal does not.
        this.#spend(value.toString(16).length, depth);
        return { $: 'bigint', v: String(value) };
      default:
        throw this.#refuse(depth, `is a ${typeof value}, which cannot be stored`);
    }
  }

  /** Without `result` to fill, it gives `source` itself if that is already a tree. */
  fields(source: object, depth: number, result?: Fields): Fields {
    this.#enter(source, depth);
    if (hasSymbolKey(source))
      throw this.#refuse(depth, 'has a symbol as a key, which cannot be stored');
    const fields = source as Fields;
    for (const name in fields) {
      if (!Object.prototype.hasOwnProperty.call(fields, name)) continue;
      const value = fields[name];
      this.#keys[depth] = name;
      this.#room -= name.length;
      const tree = this.value(value, depth + 1);
      const stored = escapeName(name);
      if (result === undefined) {
        if (tree === value && stored === name) continue;
        const names = Object.keys(fields);
        result = {};
        for (const earlier of names.slice(0, names.indexOf(name)))
          result[earlier] = fields[earlier]!;
      }
      result[stored] = tree;
    }
    return result ?? fields;
  }

  #array(source: unknown[], depth: number): Tree[] {
    this.#enter(source, depth);
    let result = source as Tree[];
    for (let at = 0; at < source.length; at++) {
      const value = source[at];
      this.#keys[depth] = at;
      if (value === undefined && !(at in source)) {
        throw this.#refuse(depth + 1, 'is a hole in an array, which cannot be stored');
      }
      const tree = this.value(value, depth + 1);
      if (tree === value) continue;
      if (result === source) result = result.slice();
      result[at] = tree;
    }
    // Object.values is much the cheaper way to count, as it makes no string for each index.
    if (Object.values(source).length > source.length) {
      this.#keys[depth] = Object.keys(source)[source.length]!;
      throw this.#refuse(depth + 1, 'is a named property of an array, which cannot be stored');
    }
    return result;
  }

  #object(value: object, depth: number): Tree {
    const prototype = Object.getPrototypeOf(value) as object | null;
    if (prototype === Object.prototype) return this.fields(value, depth);
    if (prototype === Array.prototype) return this.#array(value as unknown[], depth);
    if (prototype === null) return { $: 'bare', v: this.fields(value, depth, {}) };
    const declared = this.#info.byPrototype.get(prototype);
    if (declared === undefined) return this.#builtIn(value, prototype, depth);
    if (declared.custom === undefined) {
      return { $: 'class', n: declared.name, v: this.fields(value, depth, {}) };
    }
    this.#enter(value, depth);
    this.#keys[depth] = 'toJSON';
    const tree = {
      $: 'class',
      n: declared.name,
      v: this.value(declared.custom.toJSON(value), depth + 1),
    };
    return declared.whole ? { ...tree, whole: true } : tree;
  }

  /** By name and brand, since test runners and sandboxes bring built-ins from another realm. */
  #builtIn(value: object, prototype: object, depth: number): Tree {
    const name = Object.hasOwn(prototype, 'constructor') ? prototype.constructor.name : '';
    const brand = Object.prototype.toString.call(value).slice(8, -1);
    if (Buffer.isBuffer(value)) return this.#bytes('Buffer', value, depth);
    if (value instanceof Date && prototype === Date.prototype) return date(value);
    // Query and form parsers give objects whose prototype is an empty, nameless object.
    if (isEmptyChain(prototype)) return this.fields(value, depth, {});
    switch (name === brand && name) {
      case 'Object':
        return this.fields(value, depth, {});
      case 'Array':
        return this.#array(value as unknown[], depth);
      case 'Date':
        return date(value as Date);
      case 'URL':
        return { $: 'URL', v: this.value((value as URL).href, depth) };
      case 'Uint8Array':
        return this.#bytes('bytes', value as Uint8Array, depth);
      case 'Set':
        return { $: 'Set', v: this.#collection(value as Set<unknown>, depth, 'Set') };
      case 'Map':
        return { $: 'Map', v: this.#collection(value as Map<unknown, unknown>, depth, 'Map') };
      default:
        throw this.#refuse(
          depth,
          `is an instance of ${name || 'an unnamed class'}, which is not declared. ` +
            'Store plain data, or keep it in a model that lists the class in its static types, ' +
            'as { type, encode, decode } if it is not your own',
        );
    }
  }

  #collection(
    source: Set<unknown> | Map<unknown, unknown>,
    depth: number,
    kind: 'Set' | 'Map',
  ): Tree[] {
    const pairs = kind === 'Map';
    this.#enter(source, depth);
    const items: Tree[] = [];
    for (const [key, value] of source.entries()) {
      this.#keys[depth] = pairs && typeof key === 'string' ? key : items.length;
      const tree = this.value(key, depth + 1);
      items.push(pairs ? [tree, this.value(value, depth + 1)] : tree);
    }
    return items;
  }

  #bytes(type: string, bytes: Uint8Array, depth: number): Tree {
    this.#spend(bytes.length, depth);
    const view = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    return { $: type, v: view.toString('base64') };
  }

  #enter(container: object, depth: number): void {
    this.#parents[depth] = container;
    if (depth < MAX_DEPTH) return;
    throw this.#cycle(depth + 1) ?? this.#refuse(depth, `is nested more than ${MAX_DEPTH} deep`);
  }

  #spend(size: number, depth: number): void {
    this.#room -= size;
    if (this.#room < 0) throw this.#cycle(depth) ?? tooLarge(this.#info.label);
  }

  /** A cycle always runs into one of the two limits, so it is only looked for then. */
  #cycle(depth: number): SessionError | undefined {
    const parents = this.#parents.slice(0, depth);
    const at = parents.findIndex((parent, index) => parents.indexOf(parent) < index);
    return at < 0 ? undefined : this.#refuse(at, 'contains itself (a cycle), and cannot be stored');
  }

  #refuse(depth: number, problem: string): SessionError {
    const path = this.#keys.slice(0, depth).map(pathStep).join('');
    return new SessionError('VALUE_UNSTORABLE', `${this.#info.label}${path} ${problem}`);
  }
}

export function tooLarge(label: string): SessionError {
  return new SessionError(
    'RECORD_TOO_LARGE',
    `The model "${label}" makes the session larger than maxSize. Keep large data elsewhere, or raise maxSize`,
  );
}

function date(value: Date): Tree {
  const time = value.getTime();
  return { $: 'Date', v: Number.isNaN(time) ? null : time };
}

function hasSymbolKey(source: object): boolean {
  for (const key of Object.getOwnPropertySymbols(source)) {
    if (Object.prototype.propertyIsEnumerable.call(source, key)) return true;
  }
  return false;
}

function isEmptyChain(prototype: object | null): boolean {
  if (prototype === null || prototype === Object.prototype) return true;
  const parent = Object.getPrototypeOf(prototype) as object | null;
  return Reflect.ownKeys(prototype).length === 0 && isEmptyChain(parent);
}
