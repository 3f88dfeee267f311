/**
 * A value as JSON. Plain data stands for itself. Anything else is `{ $: type, v: content }`, and a
 * field whose name starts with `$`, or is `__proto__`, gets a `$` in front, so no type is forged.
 */
export type Tree = null | boolean | number | string | Tree[] | Fields;

export interface Fields {
  [name: string]: Tree;
}

export type Pair = [key: Tree, value: Tree];

export const MAX_DEPTH = 64;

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

/** One step of a path such as `cart.items[2].sku`. */
export function pathStep(key: string | number): string {
  if (typeof key === 'number') return `[${key}]`;
  return /^[A-Za-z_$][\w$]*$/.test(key) ? `.${key}` : `[${JSON.stringify(key.slice(0, 80))}]`;
}
