import { isContainer, MAP, type Container, type Value } from './outline.ts';
import { comparable } from './spelling.ts';
import { own } from './tree.ts';

type Maybe = Value | undefined;
type Depth = 'values' | 'tags too';

/** The order of an object's fields does not count. */
export function equal(a: Maybe, b: Maybe): boolean {
  return compare(a, b, 'values');
}

/** Equal in value, and made of the same elements. */
export function identical(a: Maybe, b: Maybe): boolean {
  return compare(a, b, 'tags too');
}

function haveOneTag(a: Container, b: Container): boolean {
  return a.number === b.number && a.series === b.series;
}

function compare(a: Maybe, b: Maybe, what: Depth): boolean {
  if (typeof a === 'string' && typeof b === 'string') {
    return a === b || (a.length === b.length && comparable(a) === comparable(b));
  }
  if (!isContainer(a) || !isContainer(b)) return a === b;
  if (a.kind !== b.kind || (what === 'tags too' && !haveOneTag(a, b))) return false;
  return (a.text !== undefined && a.text === b.text) || compareContent(a, b, what);
}

function compareContent(a: Container, b: Container, what: Depth): boolean {
  if (a.isList) {
    const [these, those] = [a.members, b.members];
    return (
      these.length === those.length && these.every((item, at) => compare(item, those[at], what))
    );
  }
  const [names, others] = [Object.keys(a.parts), Object.keys(b.parts)];
  if (a.kind === MAP && names.some((name, at) => name !== others[at])) return false;
  return (
    names.length === others.length &&
    names.every((name) => compare(a.parts[name], own(b.parts, name), what))
  );
}
