// Outside a list an object has no tag, so one that was moved from or to a field or a Map is known
// only by its name: its key or, without one, its content.
import {
  Container,
  elementsOf,
  fieldsOf,
  isContainer,
  kindOf,
  MAP,
  OBJECT,
  textOf,
  type Value,
} from '../codec/outline.ts';
import { inherit } from '../codec/tags.ts';
import { own } from '../codec/tree.ts';
import type { Fates } from './follow.ts';
import { areStrangers, keyOf } from './keys.ts';

/** Where a container stands. */
export interface Spot {
  readonly node: Container;
  readonly holder: Spot | undefined;
}

type Census = Map<string, Spot[]>;

export class Untagged {
  readonly #sides: readonly Value[];
  readonly #fates: readonly Fates[];
  #found: Census[] | undefined;

  constructor(sides: readonly [base: Value, mine: Value, theirs: Value], fates: readonly Fates[]) {
    this.#sides = sides;
    this.#fates = fates;
  }

  /** Takes note of the objects on each side, once. That has to be done before a side is changed. */
  survey(): Census[] {
    return (this.#found ??= this.#sides.map((side) => this.#census(side)));
  }

  /** Where a side has this object of the base, if there is no other that it could be. */
  find(old: Container, side: 'mine' | 'theirs'): Spot | undefined {
    const [olds, mine, theirs] = this.#spotsOf(this.#nameOf(old));
    const [spot, other] = (side === 'mine' ? mine : theirs)!;
    if (olds!.length !== 1 || spot === undefined || other !== undefined) return undefined;
    // A note about an object may have its key, but has other fields.
    const fields = fieldsOf(spot.node);
    const isAlike = Object.keys(fieldsOf(old)).every((name) => Object.hasOwn(fields, name));
    return isAlike && spot.node.kind === old.kind && !areStrangers(old, spot.node)
      ? spot
      : undefined;
  }

  /** If each side holds an object once and `root` twice, this leaves one out. */
  withoutDoubles(root: Value): Value {
    // By name: how many elements the emptier of the two holds, which is the one to go.
    const doubles = new Map<string, number>();
    const census = this.#census(root);
    const isSingle = (item: Value): boolean =>
      isContainer(item) && census.get(this.#nameOf(item))?.length !== 2;
    for (const [name, twins] of census) {
      if (twins.length !== 2 || this.#spotsOf(name).some(({ length }) => length !== 1)) continue;
      const [emptier, fuller] = twins
        .map(({ node }) => node)
        .toSorted((a, b) => sizeOf(a) - sizeOf(b));
      handOver(emptier!, fuller!, isSingle);
      doubles.set(name, sizeOf(emptier!));
    }
    const rebuilt = (node: Value, old?: Value): Value => {
      if (!isContainer(node)) return node;
      const before =
        kindOf(old) === node.kind && !node.isList ? (old as Container).parts : undefined;
      const entries = Object.entries(node.content).flatMap(([name, part]): [string, Value][] => {
        const was = before && own(before, name);
        // A field cannot go back to an object that it held, since that may be elsewhere now.
        const mayGo = node.isList || (before !== undefined && !isContainer(was));
        const size = doubles.get(this.#nameOf(part));
        if (!mayGo || size === undefined || sizeOf(part) > size)
          return [[name, rebuilt(part, was)]];
        // What it holds goes with it, and so is no longer there twice.
        for (const gone of this.#census(part).keys()) doubles.delete(gone);
        return was === undefined ? [] : [[name, was]];
      });
      const content = node.isList ? entries.map(([, item]) => item) : Object.fromEntries(entries);
      return inherit(node, new Container(node.kind, content));
    };
    return doubles.size > 0 ? rebuilt(root, this.#sides[0]) : root;
  }

  /** Empty for a list, a simple value, and an element that was followed on both sides. */
  #nameOf(item: Value): string {
    if (!isContainer(item) || item.isList) return '';
    return this.#fates.every((side) => side.has(item.was ?? item))
      ? ''
      : (keyOf(item) ?? textOf(item));
  }

  /** The objects with this name on each side. */
  #spotsOf(name: string): Spot[][] {
    return this.survey().map((census) => census.get(name) ?? []);
  }

  #census(node: Value, found: Census = new Map(), holder?: Spot): Census {
    if (!isContainer(node)) return found;
    const spot = { node, holder };
    // An instance and its content are one object.
    const isContent = holder?.node.isList === false && ![MAP, OBJECT].includes(holder.node.kind);
    const name = isContent ? '' : this.#nameOf(node);
    if (name && !found.get(name)?.push(spot)) found.set(name, [spot]);
    if (node.text?.includes('{', 1) === false) return found;
    for (const item of Object.values(node.content)) this.#census(item, found, spot);
    return found;
  }
}

function sizeOf(node: Value): number {
  return elementsOf(node).length;
}

/** Moves the members that pass `test` from the lists of one object to the same lists of another. */
function handOver(from: Container, to: Container, test: (item: Value) => boolean): void {
  for (const [name, list] of Object.entries(fieldsOf(from))) {
    const other = own(fieldsOf(to), name);
    if (!isContainer(list) || !list.isList || kindOf(other) !== list.kind) continue;
    (other as Container).refill([...(other as Container).members, ...list.members.filter(test)]);
    list.refill(list.members.filter((item) => !test(item)));
  }
}
