import { isFields, own, type Fields, type Tree } from './tree.ts';

// Ways to tell, from values alone, which element of an array an edited object used to be.

/** These name one thing, wherever it stands. */
const IDS = ['id', '_id', 'uuid'];

/** Objects that differ in these are different things, but two that agree may be so too. */
const KEYS = ['key', 'sku'];

export function idOf(item: Tree): string | undefined {
  return firstOf(fieldsOf(item), IDS);
}

export function keyOf(item: Tree): string | undefined {
  return idOf(item) ?? firstOf(fieldsOf(item), KEYS);
}

/** A key, or else a leading `…Id`, the first string, or the first field. */
export function nameOf(item: Tree): string | undefined {
  const fields = Object.entries(fieldsOf(item));
  const names = ([name, value]: [string, Tree], at: number): boolean =>
    typeof value === 'string' || (at === 0 && /(?:Id|ID|_id)$/.test(name));
  if (fields.length === 0) return undefined;
  return keyOf(item) ?? JSON.stringify(fields.find(names) ?? fields[0]);
}

/** The name and every string, which an edit of a quantity or a flag leaves alone. */
export function signatureOf(item: Tree): string | undefined {
  const name = nameOf(item);
  const strings = Object.entries(fieldsOf(item)).filter(([, value]) => typeof value === 'string');
  return name && name + JSON.stringify(strings);
}

/** Whether a field that is more than a number or a flag is the same in both. */
export function sharesContent(a: Tree, b: Tree): boolean {
  const other = fieldsOf(b);
  return Object.entries(fieldsOf(a)).some(
    ([name, value]) =>
      /^["[{]/.test(JSON.stringify(value)) &&
      JSON.stringify(value) === JSON.stringify(own(other, name)),
  );
}

function fieldsOf(item: Tree): Fields {
  if (!isFields(item)) return {};
  if (item.$ === undefined) return item;
  return isFields(item.v) ? item.v : {};
}

function firstOf(fields: Fields, names: string[]): string | undefined {
  const name = names.find((field) => Object.hasOwn(fields, field));
  return name && `${name} ${JSON.stringify(fields[name])}`;
}
