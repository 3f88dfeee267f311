// Merges three ways: `mine` is what this request made of `base`, and `theirs` is what is stored.
// docs/concurrency.md has the rules.
import { equal, identical } from '../codec/equal.ts';
import { mergeLists, type ListRules } from './merge-list.ts';
import {
  ARRAY,
  Container,
  elementsOf,
  isContainer,
  isRepeated,
  keyIn,
  kindOf,
  MAP,
  OBJECT,
  type Value,
} from '../codec/outline.ts';
import { IDS, keyOf, KEYS, labelOf } from './pairing.ts';
import { continues, inherit, type Tagged } from '../codec/tags.ts';
import { own, pathStep, put, unescapeName } from '../codec/tree.ts';

/** `undefined` is a field or an entry that is not there. */
type Maybe = Value | undefined;

export interface MergeRules {
  /** What the paths of conflicts start with. */
  readonly label: string;
  /** Where those containers of `mine` start that the request assigned, rather than changed in place. */
  readonly assigned: ReadonlySet<number>;
  /** The base's session is gone: keep what `mine` changed, and nothing that only `base` held. */
  readonly detached: boolean;
  /** Some elements of the base stand in `theirs` under other tags, if at all. */
  readonly diverged: boolean;
}

export interface Merged extends Tagged {
  /** The paths at which the result may not be what both requests meant. */
  readonly conflicts: readonly string[];
}

/** The result is made of parts of `mine` and `theirs`, which cannot be used again. */
export function merge(base: Tagged, mine: Tagged, theirs: Tagged, rules: MergeRules): Merged {
  const merger = new Merger(rules, continues(base, theirs) && !rules.diverged ? 'exact' : 'lost');
  const root = merger.value(base.root, mine.root, theirs.root, rules.label, 'other')!;
  merger.followMoves(root, mine.root, theirs.root);
  const conflicts = new Set(merger.conflicts.map(({ path }) => path));
  return { root, origin: theirs.origin, conflicts: [...conflicts] };
}

/** An element that is no longer in its list on one side, or on both. */
interface Departure {
  readonly path: string;
  readonly base: Container;
  /** The element on each side, if it is still in that list. */
  readonly mine: Maybe;
  readonly theirs: Maybe;
}

/** Elements that have moved, each with what is to stand in its place, if anything. */
type Swaps = Map<Value, { readonly path: string; readonly by: Value[] }>;

class Merger {
  /** One that `overrides` puts a value of this request in the place of a different one of theirs. */
  readonly conflicts: { path: string; overrides: boolean }[] = [];
  readonly #departures: Departure[] = [];
  readonly #rules: MergeRules;
  readonly #tags: ListRules['tags'];

  constructor(rules: MergeRules, tags: ListRules['tags']) {
    this.#rules = rules;
    this.#tags = tags;
  }

  /** In a `field`, only ids can tell whether the two sides hold the same object. */
  value(base: Maybe, mine: Maybe, theirs: Maybe, path: string, place: 'field' | 'other'): Maybe {
    if (identical(base, mine)) return theirs;
    if (identical(base, theirs)) return mine;
    const kind = kindOf(mine);
    const { detached } = this.#rules;
    if (!isContainer(mine) || (kindOf(theirs) !== kind && !detached)) {
      if (equal(base, mine)) return theirs;
      if (equal(base, theirs) || (mine === undefined && theirs === undefined)) return mine;
      return this.#prefer(mine, theirs, path);
    }
    const alike = (side: Maybe): Container =>
      kindOf(side) === kind ? (side as Container) : emptied(mine);
    const [old, other] = [alike(base), alike(theirs)];
    const assigned = this.#isAssigned(mine);
    if (assigned && equal(mine, other) && !this.#keeps(old, mine)) return standingForBoth(other);
    if (place === 'field' && !detached && areStrangers(old, mine, other, assigned ? KEYS : IDS)) {
      return equal(old, other) ? mine : equal(old, mine) ? other : this.#prefer(mine, other, path);
    }
    if (mine.isList) return this.#list(old, mine, other, path);

    const [conflicts, departures] = [this.conflicts.length, this.#departures.length];
    const merged = this.#parts(old, mine, other, path);
    if (!assigned || !this.conflicts.slice(conflicts).some(({ overrides }) => overrides)) {
      return merged;
    }
    this.conflicts.length = conflicts;
    this.#departures.length = departures;
    return this.#prefer(mine, other, path);
  }

  /** Lets an edit follow its element into another list, and reports the edits of removed ones. */
  followMoves(result: Value, mine: Value, theirs: Value): void {
    if (this.#departures.length === 0) return;
    // Asking for the number first spares most elements their label.
    const numbers = new Set(this.#departures.map(({ base }) => base.number));
    const [here, there] = [mine, theirs].map((side) => {
      const candidates = elementsOf(side, ({ number }) => numbers.has(number));
      return new Map(candidates.map((element) => [labelOf(element), element]));
    });
    const swaps: Swaps = new Map();
    for (const { path, base, ...stayed } of this.#departures) {
      const [a, b] = [
        stayed.mine ?? here!.get(labelOf(base)),
        stayed.theirs ?? there!.get(labelOf(base)),
      ];
      const [iMoved, theyMoved] = [a !== stayed.mine, b !== stayed.theirs];
      if (a !== undefined && b !== undefined) {
        swaps.set(iMoved ? a : b, { path, by: [this.#element(base, a, b, path)] });
        if (iMoved && theyMoved) swaps.set(b, { path, by: [] });
      } else if (iMoved) {
        swaps.set(a!, { path, by: [] });
      }
      const edited = !equal(base, a ?? b ?? base);
      if (a && b ? iMoved && theyMoved : iMoved || theyMoved || edited) this.#doubt(path);
    }
    if (swaps.size === 0) return;
    swapIn(result, swaps);
    // These were moved into something that is itself gone.
    for (const { path } of swaps.values()) this.#doubt(path);
  }

  /** Entries with equal keys are told apart by their order alone, which a deletion changes. */
  #whole(base: Maybe, mine: Maybe, theirs: Maybe, path: string): Maybe {
    if (identical(base, mine)) return theirs;
    return identical(base, theirs) ? mine : this.#prefer(mine, theirs, path);
  }

  #doubt(path: string): void {
    this.conflicts.push({ path, overrides: false });
  }

  #prefer(mine: Maybe, theirs: Maybe, path: string): Maybe {
    this.conflicts.push({ path, overrides: !equal(mine, theirs) });
    return mine;
  }

  #isAssigned(node: Value): boolean {
    return !this.#rules.detached && isContainer(node) && this.#rules.assigned.has(node.start);
  }

  /** Whether an assigned value still holds an object or a simple value of the old one. */
  #keeps(base: Maybe, mine: Value): boolean {
    if (!isContainer(mine)) return equal(base, mine);
    if (kindOf(base) !== kindOf(mine)) return false;
    if (!this.#isAssigned(mine)) return true;
    if (!mine.isList) {
      const old = (base as Container).parts;
      return Object.entries(mine.parts).some(([name, part]) => this.#keeps(own(old, name), part));
    }
    const old = new Set((base as Container).members.map(labelOf));
    return mine.members.some((member) => old.has(labelOf(member)) && !this.#isAssigned(member));
  }

  #element(base: Value, mine: Value, theirs: Value, path: string): Value {
    const merged = this.value(base, mine, theirs, path, 'other')!;
    inherit(theirs, merged);
    return merged;
  }

  #list(base: Container, mine: Container, theirs: Container, path: string): Value {
    const pathTo = (at?: number): string => (at === undefined ? path : path + pathStep(at));
    const members = mergeLists(base.members, mine.members, theirs.members, {
      kind: mine.kind === ARRAY ? 'array' : 'Set',
      tags: this.#tags,
      detached: this.#rules.detached,
      made: !this.#isAssigned(mine) ? 'in place' : this.#keeps(base, mine) ? 'copied' : 'new',
      merge: (at, old, a, b) => (identical(old, a) ? b : this.#element(old, a, b, pathTo(at))),
      depart: (at, old, a, b) =>
        this.#departures.push({ path: pathTo(at), base: old, mine: a, theirs: b }),
      doubt: (at) => this.#doubt(pathTo(at)),
      override: (at) => this.conflicts.push({ path: pathTo(at), overrides: true }),
    });
    return new Container(mine.kind, members);
  }

  #parts(base: Container, mine: Container, theirs: Container, path: string): Value {
    const { kind } = mine;
    const place = kind === OBJECT || kind === MAP ? 'field' : 'other';
    const merged = {};
    for (const name of Object.keys({ ...theirs.parts, ...mine.parts, ...base.parts })) {
      const [old, here, there] = [base, mine, theirs].map(({ parts }) => own(parts, name));
      let value = there;
      // Most parts are simple values that one side left alone, and need no path.
      if (old !== here) {
        const inner = path + stepTo(kind, name);
        value =
          isRepeated(base, name) && !this.#rules.detached
            ? this.#whole(old, here, there, inner)
            : this.value(old, here, there, inner, place);
      }
      if (value !== undefined) put(merged, name, value);
    }
    return new Container(kind, merged);
  }
}

/** Takes each swap that it makes out of `swaps`. */
function swapIn(node: Value, swaps: Swaps): void {
  if (!isContainer(node) || node.text !== undefined) return;
  if (node.isList) {
    for (const member of node.members.splice(0)) {
      node.members.push(...(swaps.get(member)?.by ?? [member]));
      swaps.delete(member);
    }
  }
  for (const item of node.isList ? node.members : Object.values(node.parts)) swapIn(item, swaps);
}

/** The step of a path that leads to a part of a container of this kind. */
function stepTo(kind: string, name: string): string {
  if (kind !== MAP) return kind === OBJECT ? pathStep(unescapeName(name)) : '';
  const key = keyIn(name);
  return key.startsWith('"') ? pathStep(JSON.parse(key) as string) : `[${key.slice(0, 80)}]`;
}

/** A container of the same kind, with nothing in it. */
function emptied(node: Container): Container {
  const { kind, isList } = node;
  if (isList || kind === OBJECT || kind === MAP) return new Container(kind, isList ? [] : {});
  return new Container(kind, { v: emptied(node.parts.v as Container) });
}

/** Whether the ids, in the fields `names`, show that the three are not all one thing. */
function areStrangers(base: Value, mine: Value, theirs: Value, names: readonly string[]): boolean {
  const keys = new Set([base, mine, theirs].map((side) => keyOf(side, names)));
  keys.delete(undefined);
  return keys.size > 1;
}

/** Marks the stored elements as copies, so that this request's later edits find them by value. */
function standingForBoth(theirs: Container): Container {
  for (const element of elementsOf(theirs)) element.doubt = 'copied';
  return theirs;
}
