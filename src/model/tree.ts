/**
 * A value as JSON. Plain data stands for itself. Anything else is `{ $: type, v: content }`, and a
 * field whose name starts with `$`, or is `__proto__`, gets a `$` in front, so no type is forged.
 */
export type Tree = null | boolean | number | string | Tree[] | Fields;

export interface Fields {
  [name: string]: Tree;
}

export type Container = Tree[] | Fields;

export type Pair = [key: Tree, value: Tree];

export const MAX_DEPTH = 64;

function isFields(tree: Tree | undefined): tree is Fields {
  return typeof tree === 'object' && tree !== null && !Array.isArray(tree);
}

/** Trees of one kind can be merged piece by piece, except for `value`s. */
export function kindOf(tree: Tree | undefined): string {
  if (!isContainer(tree)) return 'value';
  if (Array.isArray(tree)) return 'array';
  return tree.$ === 'class'
    ? `class ${tree.n as string}`
    : ((tree.$ as string | undefined) ?? 'object');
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

/** The order of an object's fields does not count. `alike` is one more test for each object. */
export function equal(
  a: Tree | undefined,
  b: Tree | undefined,
  alike?: (a: Tree, b: Tree) => boolean,
): boolean {
  if (a === b) return true;
  if (Array.isArray(a)) {
    if (!Array.isArray(b) || a.length !== b.length || alike?.(a, b) === false) return false;
    return a.every((item, at) => equal(item, b[at], alike));
  }
  if (!isFields(a) || !isFields(b) || alike?.(a, b) === false) return false;
  const names = Object.keys(a);
  return (
    names.length === Object.keys(b).length &&
    names.every((name) => equal(a[name], own(b, name), alike))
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

/** An array, Set, Map, object or instance, as opposed to a simple value. */
export function isContainer(tree: Tree | undefined): tree is Container {
  if (!isFields(tree)) return Array.isArray(tree);
  const type = tree.$;
  if (type === 'class') return tree.whole === undefined && isContainer(tree.v);
  return type === undefined || type === 'Map' || type === 'Set' || type === 'bare';
}

/** The members of a list, which is an array or a Set. */
export function membersOf(tree: Tree | undefined): Tree[] | undefined {
  if (Array.isArray(tree)) return tree;
  return isFields(tree) && tree.$ === 'Set' ? (tree.v as Tree[]) : undefined;
}

/** What any other container holds: fields by name, a Map's values by key, or an instance's `v`. */
export function partsOf(tree: Container): Readonly<Fields> {
  const { $: type, v: content } = tree as Fields;
  if (type === undefined) return tree as Fields;
  if (type !== 'Map') return { v: content! };
  const pairs = [...byKey(content as Pair[], ([key]) => key)];
  return Object.fromEntries(pairs.map(([text, [, value]]) => [` ${text}`, value]));
}

/** Visits each container, outermost first. An element is a container that is in a list. */
export function walk(
  tree: Tree,
  visit: (node: Container, place: 'element' | 'other') => void,
  place: 'element' | 'other' = 'other',
): void {
  if (!isContainer(tree)) return;
  visit(tree, place);
  const members = membersOf(tree);
  if (members !== undefined) {
    for (const member of members) walk(member, visit, 'element');
  } else {
    const parts = partsOf(tree);
    for (const name in parts)
      if (isContainer(parts[name]) && Object.hasOwn(parts, name)) walk(parts[name], visit);
  }
}

export function elementsOf(tree: Tree): Container[] {
  const elements: Container[] = [];
  walk(tree, (node, place) => place === 'element' && elements.push(node));
  return elements;
}

/** The fields of a plain object or an instance. Anything else has none. */
export function fieldsOf(tree: Tree | undefined): Fields {
  if (!isFields(tree)) return {};
  return tree.$ === undefined ? tree : fieldsOf(tree.v);
}
