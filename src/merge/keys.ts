import { fieldsOf, textOf, type Value } from '../codec/outline.ts';
import { own } from '../codec/tree.ts';

/** These fields name one thing. */
export const IDS: readonly string[] = ['id', '_id', 'uuid'];

/** Objects that differ in one of these fields are different things. */
const KEYS: readonly string[] = [...IDS, 'key', 'sku'];

/** A key that has not been given yet names nothing. */
const BLANKS = new Set(['null', '""', '{"$":"undefined"}']);

/** The first of the fields `names` that an object has, with its value. */
export function keyOf(
  item: Value | undefined,
  names: readonly string[] = KEYS,
): string | undefined {
  const fields = fieldsOf(item);
  for (const name of names) {
    const text = textOf(own(fields, name) ?? 'null');
    if (!BLANKS.has(text)) return `${name} ${text}`;
  }
  return undefined;
}

/** Whether both have keys, and they differ in one or have none in common. */
export function areStrangers(a: Value, b: Value): boolean {
  if (keyOf(a) === undefined || keyOf(b) === undefined) return false;
  const shared = KEYS.map((name) => [keyOf(a, [name]), keyOf(b, [name])]).filter(
    ([here, there]) => here && there,
  );
  return shared.length === 0 || shared.some(([here, there]) => here !== there);
}
