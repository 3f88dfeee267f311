/**
 * A value as JSON. Plain data stands for itself. Anything else is `{ $: tag, v: content }`, and a
 * field whose name starts with `$`, or is `__proto__`, gets a `$` in front, so no tag is forged.
 */
export type Tree = null | boolean | number | string | Tree[] | Fields;

export interface Fields {
  [name: string]: Tree;
}

export type Pair = [key: Tree, value: Tree];

export const MAX_DEPTH = 64;

export function isFields(tree: Tree | undefined): tree is Fields {
  return typeof tree === 'object' && tree !== null && !Array.isArray(tree);
}

/** Trees of one kind can be merged piece by piece, except for `value`s. */
export function kindOf(tree: Tree | undefined): string {
  if (Array.isArray(tree)) return 'array';
  if (!isFields(tree)) return 'value';
  const tag = tree.$;
  if (tag === undefined) return 'object';
  if (tag === 'class') return `class ${tree.n as string}`;
  return tag === 'Map' || tag === 'Set' || tag === 'bare' ? tag : 'value';
}

export function escapeName(name: string): string {
  return name.charCodeAt(0) === 36 || name === '__proto__' ? `$${name}` : name;
}

export function unescapeName(name: string): string {
  return name.charCodeAt(0) === 36 ? name.slice(1) : name;
}

/** Reads a field without reaching the prototype. */
export function own<T>(target: Readonly<Record<string, T>>, name: string): T | undefined {
  return Object.hasOwn(target, name) ? target[name] : undefined;
}

/** Writes a field without reaching the prototype. */
export function put(target: object, name: string, value: unknown): void {
  if (name === '__proto__') {
    Object.defineProperty(target, name, {
      value,
      writable: true,
      enumerable: true,
      configurable: true,
    });
  } else {
    (target as Record<string, unknown>)[name] = value;
  }
}

/** The order of an object's fields does not count. */
export function equal(a: Tree | undefined, b: Tree | undefined): boolean {
  if (a === b) return true;
  if (Array.isArray(a)) {
    return Array.isArray(b) && a.length === b.length && a.every((item, at) => equal(item, b[at]));
  }
  if (!isFields(a) || !isFields(b)) return false;
  const names = Object.keys(a);
  return (
    names.length === Object.keys(b).length && names.every((name) => equal(a[name], own(b, name)))
  );
}

/** One step of a path such as `cart.items[2].sku`. */
export function pathStep(key: string | number): string {
  if (typeof key === 'number') return `[${key}]`;
  return /^[A-Za-z_$][\w$]*$/.test(key) ? `.${key}` : `[${JSON.stringify(key.slice(0, 80))}]`;
}

/**
 * The entries of a Map or the members of a Set, by the text of their key. Equal objects are
 * distinct keys, so repeats are numbered.
 */
export function byKey<T>(
  items: readonly T[],
  keyOf: (item: T, at: number) => Tree,
): Map<string, T> {
  const found = new Map<string, T>();
  const repeats = new Map<string, number>();
  items.forEach((item, at) => {
    const text = JSON.stringify(keyOf(item, at));
    if (!found.has(text)) return void found.set(text, item);
    const count = (repeats.get(text) ?? 0) + 1;
    repeats.set(text, count);
    found.set(`${text}\n${count}`, item);
  });
  return found;
}
