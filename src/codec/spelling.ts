// The merge compares values as text, so equal values have to be spelled alike.

const STRING = /"[^"\\]*(?:\\["\\bfnrt][^"\\]*){0,64}"/.source;
const NUMBER = /-?(?:\d{1,8}\.\d{0,5}[1-9]|\d{1,15})(?![\d.eE])/.source;

/** Some of what `JSON.stringify` is sure to spell the same way. The bounds keep its stack small. */
const USUAL = new RegExp(`(?:[,:[\\]{}]|${STRING}|${NUMBER}|true|false|null){1,1024}`, 'y');

/** Valid JSON as `JSON.stringify` spells it. Only a record that was edited by hand differs. */
export function respelled(json: string): string {
  for (USUAL.lastIndex = 0; USUAL.lastIndex < json.length;) {
    if (!USUAL.test(json)) return JSON.stringify(JSON.parse(json));
  }
  return json;
}

/** A simple value's JSON, with the fields that a converter made in one order. */
export function comparable(json: string): string {
  if (!json.endsWith('"whole":true}')) return json;
  return JSON.stringify(JSON.parse(json), (_name, value: unknown) =>
    typeof value !== 'object' || value === null || Array.isArray(value)
      ? value
      : Object.fromEntries(Object.entries(value).toSorted(([a], [b]) => (a < b ? -1 : 1))),
  );
}
