// Merges three ways: `mine` is what this request made of `base`, and `theirs` is what is stored.
// docs/concurrency.md has the rules.
import { equal, identical } from '../codec/equal.ts';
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
import { comparable } from '../codec/spelling.ts';
import { continues, inherit, type Tagged } from '../codec/tags.ts';
import { own, pathStep, put, unescapeName } from '../codec/tree.ts';
import { follow, type Fates } from './follow.ts';
import { areStrangers, IDS, keyOf } from './keys.ts';
import { mergeLists, standForBoth, type ListRules } from './merge-list.ts';
import { settle, type Move } from './moves.ts';
import { Untagged, type Spot } from './untagged.ts';

/** `undefined` is a field or an entry that is not there. */
type Maybe = Value | undefined;

export interface MergeRules {
  /** What the paths of conflicts start with. */
  readonly label: string;
  /** Where those containers of `mine` start that the request assigned, rather than changed in place. */
  readonly assigned: ReadonlySet<number>;
  /** The base was thrown away: keep what `mine` changed, and nothing that only `base` held. */
  readonly detached: boolean;
  /** Some elements of the base stand in `theirs` under other tags, if at all. */
  readonly diverged: boolean;
  /** The same holds for `mine`. */
  readonly untraced: boolean;
  /** Both took this simple value out of a list. If they put it elsewhere, it is there twice. */
  removedTwice(value: string, path: string): void;
}

export interface Merged extends Tagged {
  /** The paths at which the result may not be what both requests meant. */
  readonly conflicts: readonly string[];
  /** Whether elements have moved, which can nest them deeper than either request did. */
  readonly hasMoves: boolean;
}

/** The result is made of parts of `mine` and `theirs`, which cannot be used again. */
export function merge(base: Tagged, mine: Tagged, theirs: Tagged, rules: MergeRules): Merged {
  const tags = continues(base, theirs) && !rules.diverged ? 'exact' : 'lost';
  const fates = [
    follow(base.root, mine.root, rules.untraced ? 'lost' : 'own').fates,
    follow(base.root, theirs.root, tags).fates,
  ];
  const untagged = new Untagged([base.root, mine.root, theirs.root], fates);
  const merger = new Merger(rules, tags, fates, untagged);
  merger.survey(base.root, rules.label);
  let root = merger.value(base.root, mine.root, theirs.root, rules.label, 'other')!;
  const hasMoves = merger.moves.size + merger.refilled.size > 0;
  if (hasMoves && merger.conflicts.length > 0) untagged.survey();
  if (hasMoves) settle(root, merger.moves);
  // Both requests have taken such an object from its place, which is a conflict.
  if (merger.conflicts.length > 0) root = untagged.withoutDoubles(root);
  const conflicts = new Set(merger.conflicts.map(({ path }) => path));
  return { root, origin: theirs.origin, conflicts: [...conflicts], hasMoves };
}

class Merger {
  /** One that `overrides` puts a value of this request in the place of a different one of theirs. */
  readonly conflicts: { path: string; overrides: boolean }[] = [];
  readonly moves = new Map<Container, Move>();
  /** The objects that `#carry` has changed, and all that hold them. */
  readonly refilled = new Set<Container>();
  /** The containers of the base that an element has moved out of, at any depth. */
  readonly #sources = new Set<Maybe>();
  readonly #rules: MergeRules;
  readonly #tags: ListRules['tags'];
  readonly #fates: readonly Fates[];
  readonly #untagged: Untagged;

  constructor(
    rules: MergeRules,
    tags: ListRules['tags'],
    fates: readonly Fates[],
    untagged: Untagged,
  ) {
    this.#untagged = untagged;
    this.#rules = rules;
    this.#tags = tags;
    this.#fates = fates;
  }

  /** Notes which elements of the base have moved, and where a removal meets another change. */
  survey(node: Value, path: string): void {
    if (!isContainer(node) || node.text !== undefined) return;
    const { size } = this.moves;
    if (node.isList) {
      node.members.forEach((old, at) => isContainer(old) && this.#surveyElement(old, path, at));
    } else {
      for (const [name, part] of Object.entries(node.parts)) {
        if (isContainer(part)) this.survey(part, path + stepTo(node.kind, name));
      }
    }
    if (this.moves.size > size) this.#sources.add(node);
  }

  /** In a `field`, only keys can tell whether the two sides hold the same object. */
  value(base: Maybe, mine: Maybe, theirs: Maybe, path: string, place: 'field' | 'other'): Maybe {
    // An element may have to go back to where it came from, so that list has to be merged.
    if (!this.#sources.has(base)) {
      if (identical(base, mine)) return theirs;
      if (identical(base, theirs)) return mine;
    }
    if (place === 'field' && isContainer(base)) {
      const [a, b] = [mine, theirs].map((now) =>
        isContainer(now) && !areStrangers(base, now) ? now : undefined,
      );
      if (this.#carry(base, a, b, path, 'field')) return a ? theirs : mine;
    }
    const kind = kindOf(mine);
    const { detached } = this.#rules;
    if (!isContainer(mine) || (kindOf(theirs) !== kind && !detached)) {
      if (equal(base, mine)) return theirs;
      if (equal(base, theirs) || (!mine && !theirs && !isContainer(base))) return mine;
      return this.#prefer(mine, theirs, path);
    }
    const alike = (side: Maybe): Container =>
      kindOf(side) === kind ? (side as Container) : emptied(mine);
    const [old, other] = [alike(base), alike(theirs)];
    const assigned = this.#isAssigned(mine);
    if (assigned && equal(mine, other) && (holdsSimple(mine) || !this.#keeps(old, mine))) {
      // Each may have meant to add something, or to move the old value elsewhere.
      const isNamed =
        mine.isList && !holdsSimple(mine) && mine.members.every((item) => keyOf(item, IDS));
      if (!isNamed && !equal(old, emptied(old)) && !equal(old, mine)) this.#doubt(path);
      return standForBoth(other);
    }
    const strangers = (): boolean =>
      areStrangers(old, mine) || areStrangers(old, other) || areStrangers(mine, other);
    if (place === 'field' && !detached && strangers()) {
      return equal(old, other) ? mine : equal(old, mine) ? other : this.#prefer(mine, other, path);
    }
    if (mine.isList) return this.#list(old, mine, other, path);

    const { length } = this.conflicts;
    const merged = this.#parts(old, mine, other, path);
    if (!assigned || !this.conflicts.slice(length).some(({ overrides }) => overrides))
      return merged;
    this.conflicts.length = length;
    return this.#prefer(this.#standWhole(mine, merged), other, path);
  }

  #surveyElement(old: Container, list: string, at: number): void {
    const [a, b] = [this.#fates[0]!.get(old), this.#fates[1]!.get(old)];
    if (a && b && !a.moved && !b.moved && old.text !== undefined) return;
    const path = list + pathStep(at);
    const left = a ?? b;
    // Each may have moved it to another model, where it is not followed.
    if (left === undefined) return (this.#doubt(list), this.survey(old, path));
    const isBold = (now: Container): boolean => now.moved || now.replaces;
    if (a && b ? isBold(a) && isBold(b) : isBold(left) || !equal(old, left)) this.#doubt(path);
    this.survey(old, path);
    const isCarried = !left.replaces && this.#carry(old, a, b, path, 'list');
    if (!a?.moved && !b?.moved) return;
    // A replacement decides the place, or else the later move. What was removed is not moved.
    const home = replacementOf(old, a, b) ?? (a?.moved ? b && a : b);
    this.moves.set(old, {
      home: isCarried || (this.#rules.detached && !b) ? undefined : home,
      value: () => (a && b ? this.#element(old, a, b, path) : left),
      onHomeless: () => this.#doubt(path),
    });
  }

  /**
   * If one request changed an object and the other moved it from or to a place without tags, this
   * takes the change there. Says whether the object was found to have moved.
   */
  #carry(
    old: Container,
    a: Container | undefined,
    b: Container | undefined,
    path: string,
    from: 'list' | 'field',
  ): boolean {
    const changed = a ?? b;
    if ((a && b) || changed?.kind !== old.kind || this.#rules.detached) return false;
    // Two objects that were moved into each other would never end.
    if (equal(old, changed) || this.refilled.has(changed)) return false;
    const spot = this.#untagged.find(old, a ? 'theirs' : 'mine');
    if (spot === undefined || (from === 'list' && spot.holder?.node.isList)) return false;
    this.#doubt(path);
    // Without a key, other requests know it only while it is unchanged. That gives way to additions.
    if (keyOf(old) === undefined && elementsOf(changed).every(({ was, moved }) => was && !moved))
      return true;
    for (let at: Spot | undefined = spot; at !== undefined; at = at.holder) {
      this.refilled.add(at.node);
      at.node.refill();
    }
    const merged = this.value(old, a ?? spot.node, b ?? spot.node, path, 'other') as Container;
    spot.node.refill(merged.content);
    return true;
  }

  /** An assigned object as it is, but for the lists of objects that it took over from the old one. */
  #standWhole(mine: Value, merged: Maybe): Value {
    if (!isContainer(mine) || !isContainer(merged) || mine.kind !== merged.kind) return mine;
    if (mine.isList) {
      const isOld = (item: Value): boolean => isContainer(item) && !this.#isAssigned(item);
      return merged.members.some(isContainer) && [mine, ...mine.members].some(isOld)
        ? merged
        : mine;
    }
    const parts = {};
    for (const [name, part] of Object.entries(mine.parts)) {
      put(parts, name, this.#standWhole(part, own(merged.parts, name)));
    }
    return new Container(mine.kind, parts);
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
    if (!this.#isAssigned(mine)) return true;
    const old = kindOf(base) === mine.kind ? (base as Container) : emptied(mine);
    if (!mine.isList) {
      return Object.entries(mine.parts).some(([name, part]) =>
        this.#keeps(own(old.parts, name), part),
      );
    }
    const values = new Set(old.members.map((item) => !isContainer(item) && comparable(item)));
    return mine.members.some((item) =>
      isContainer(item) ? !this.#isAssigned(item) : values.has(comparable(item)),
    );
  }

  /** An edit never moves to a replacement, and of two replacements the later stands. */
  #element(base: Container, mine: Container, theirs: Container, path: string): Value {
    const replacement = replacementOf(base, mine, theirs);
    if (replacement === mine) {
      return theirs.replaces || !equal(base, theirs) ? this.#prefer(mine, theirs, path)! : mine;
    }
    if (replacement === theirs) {
      if (!equal(base, mine)) this.#doubt(path);
      return theirs;
    }
    const merged = this.value(base, mine, theirs, path, 'other') as Container;
    merged.was = base;
    return inherit(theirs, merged);
  }

  #list(base: Container, mine: Container, theirs: Container, path: string): Value {
    const pathTo = (at?: number): string => (at === undefined ? path : path + pathStep(at));
    // A list that an element was moved out of was worked on, whatever is left in it.
    const isEdited =
      !this.#isAssigned(mine) ||
      base.members.some((old) => this.#fates[0]!.get(old as Container)?.moved);
    const members = mergeLists(base.members, mine.members, theirs.members, {
      kind: mine.kind === ARRAY ? 'array' : 'Set',
      tags: this.#tags,
      detached: this.#rules.detached,
      made: isEdited ? 'in place' : this.#keeps(base, mine) ? 'copied' : 'new',
      element: (at, old, a, b) => {
        if (a && b) return this.#element(old, a, b, pathTo(at));
        // A replacement may be a new object, so it outlives the removal of the old one.
        const isElsewhere = this.#fates[a ? 1 : 0]!.has(old);
        return (a ?? b)?.replaces || isElsewhere ? (a ?? b) : undefined;
      },
      removedTwice: (value) => this.#rules.removedTwice(value, path),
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

/** Of two replacements the later stands, unless only the earlier brings anything new. */
function replacementOf(old: Container, ...sides: (Container | undefined)[]): Container | undefined {
  const replacements = sides.filter((now) => now?.replaces);
  return replacements.find((now) => !equal(old, now)) ?? replacements[0];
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

function holdsSimple(node: Container): boolean {
  return node.kind === ARRAY && !node.members.some(isContainer);
}
