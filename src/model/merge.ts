// Merges three ways: `mine` is what this request made of `base`, and `theirs` is what is stored.
// docs/concurrency.md has the rules.
import { mergeLists, type ListRules } from './merge-list.ts';
import { IDS, keyOf, KEYS, labelOf } from './pairing.ts';
import { continues, identical, setTag, tagOf, type Tagged } from './tags.ts';
import {
  byKey,
  elementsOf,
  equal,
  isContainer,
  kindOf,
  membersOf,
  own,
  partsOf,
  pathStep,
  unescapeName,
  walk,
  type Container,
  type Fields,
  type Pair,
  type Tree,
} from './tree.ts';

/** `undefined` is a field or an entry that is not there. */
type Maybe = Tree | undefined;

export interface MergeRules {
  /** What the paths of conflicts start with. */
  readonly label: string;
  /** The containers of `mine` that the request assigned, rather than changed in place. */
  readonly assigned: ReadonlySet<Tree>;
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
  const tree = merger.value(base.tree, mine.tree, theirs.tree, rules.label, 'other')!;
  merger.followMoves(tree, mine.tree, theirs.tree);
  const conflicts = new Set(merger.conflicts.map(({ path }) => path));
  return { tree, origin: theirs.origin, conflicts: [...conflicts] };
}

/** An element that is no longer in its list on one side, or on both. */
interface Departure {
  readonly path: string;
  readonly base: Container;
  /** The element on each side, if it is still in that list. */
  readonly mine: Maybe;
  readonly theirs: Maybe;
}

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
    const alike = (tree: Maybe): Container =>
      (kindOf(tree) === kind ? tree : emptied(mine)) as Container;
    const [old, other] = [alike(base), alike(theirs)];
    const assigned = this.#isAssigned(mine);
    if (assigned && equal(mine, other) && !this.#keeps(old, mine)) return standingForBoth(other);
    if (place === 'field' && !detached && areStrangers(old, mine, other, assigned ? KEYS : IDS)) {
      return equal(old, other) ? mine : equal(old, mine) ? other : this.#prefer(mine, other, path);
    }
    if (membersOf(mine) !== undefined) return this.#list(old, mine, other, path);

    const [conflicts, departures] = [this.conflicts.length, this.#departures.length];
    const merged = this.#parts(old as Fields, mine as Fields, other as Fields, path);
    if (!assigned || !this.conflicts.slice(conflicts).some(({ overrides }) => overrides)) {
      return merged;
    }
    this.conflicts.length = conflicts;
    this.#departures.length = departures;
    return this.#prefer(mine, other, path);
  }

  /** Lets an edit follow its element into another list, and reports the edits of removed ones. */
  followMoves(result: Tree, mine: Tree, theirs: Tree): void {
    if (this.#departures.length === 0) return;
    const ids = new Set(this.#departures.map(({ base }) => labelOf(base)));
    const [here, there] = [mine, theirs].map((tree) => {
      const departed = elementsOf(tree).filter((element) => ids.has(labelOf(element)));
      return new Map(departed.map((element) => [labelOf(element), element]));
    });
    const swaps = new Map<Tree, { path: string; by: Tree[] }>();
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
    walk(result, (node) => {
      const members = membersOf(node);
      for (const member of members?.splice(0) ?? []) {
        members!.push(...(swaps.get(member)?.by ?? [member]));
        swaps.delete(member);
      }
    });
    // These were moved into something that is itself gone.
    for (const { path } of swaps.values()) this.#doubt(path);
  }

  #doubt(path: string): void {
    this.conflicts.push({ path, overrides: false });
  }

  #prefer(mine: Maybe, theirs: Maybe, path: string): Maybe {
    this.conflicts.push({ path, overrides: !equal(mine, theirs) });
    return mine;
  }

  #isAssigned(node: Tree): boolean {
    return !this.#rules.detached && this.#rules.assigned.has(node);
  }

  /** Whether an assigned value still holds an object or a simple value of the old one. */
  #keeps(base: Maybe, mine: Tree): boolean {
    if (!isContainer(mine)) return equal(base, mine);
    if (kindOf(base) !== kindOf(mine)) return false;
    if (!this.#isAssigned(mine)) return true;
    const members = membersOf(mine);
    if (members === undefined) {
      const old = partsOf(base as Container);
      return Object.entries(partsOf(mine)).some(([name, part]) =>
        this.#keeps(own(old, name), part),
      );
    }
    const old = new Set(membersOf(base)!.map(labelOf));
    return members.some((member) => old.has(labelOf(member)) && !this.#isAssigned(member));
  }

  #element(base: Tree, mine: Tree, theirs: Tree, path: string): Tree {
    const merged = this.value(base, mine, theirs, path, 'other')!;
    setTag(merged, tagOf(theirs));
    return merged;
  }

  #list(base: Container, mine: Container, theirs: Container, path: string): Tree {
    const pathTo = (at?: number): string => (at === undefined ? path : path + pathStep(at));
    const kind = Array.isArray(mine) ? 'array' : 'Set';
    const members = mergeLists(membersOf(base)!, membersOf(mine)!, membersOf(theirs)!, {
      kind,
      tags: this.#tags,
      detached: this.#rules.detached,
      made: !this.#isAssigned(mine) ? 'in place' : this.#keeps(base, mine) ? 'copied' : 'new',
      merge: (at, old, a, b) => (identical(old, a) ? b : this.#element(old, a, b, pathTo(at))),
      depart: (at, old, a, b) =>
        this.#departures.push({ path: pathTo(at), base: old, mine: a, theirs: b }),
      doubt: (at) => this.#doubt(pathTo(at)),
      override: (at) => this.conflicts.push({ path: pathTo(at), overrides: true }),
    });
    return kind === 'array' ? members : { $: 'Set', v: members };
  }

  #parts(base: Fields, mine: Fields, theirs: Fields, path: string): Tree {
    if (mine.$ === undefined) {
      const merged: Fields = {};
      // Escaped names are safe to assign.
      for (const name of Object.keys({ ...theirs, ...mine })) {
        const at = path + pathStep(unescapeName(name));
        const value = this.value(own(base, name), own(mine, name), own(theirs, name), at, 'field');
        if (value !== undefined) merged[name] = value;
      }
      return merged;
    }
    if (mine.$ !== 'Map')
      return { ...mine, v: this.value(base.v, mine.v, theirs.v, path, 'other')! };

    const [old, here, there] = [base, mine, theirs].map(({ v }) =>
      byKey(v as Pair[], ([key]) => key),
    );
    const pairs: Pair[] = [];
    for (const [text, [key]] of new Map([...there!, ...here!])) {
      const at = path + (typeof key === 'string' ? pathStep(key) : `[${text.slice(0, 80)}]`);
      const value = this.value(
        old!.get(text)?.[1],
        here!.get(text)?.[1],
        there!.get(text)?.[1],
        at,
        'field',
      );
      if (value !== undefined) pairs.push([key, value]);
    }
    return { $: 'Map', v: pairs };
  }
}

/** A container of the same kind, with nothing in it. */
function emptied(tree: Container): Container {
  if (Array.isArray(tree)) return [];
  return tree.$ === undefined ? {} : { ...tree, v: emptied(tree.v as Container) };
}

/** Whether the ids, in the fields `names`, show that the three are not all one thing. */
function areStrangers(base: Tree, mine: Tree, theirs: Tree, names: readonly string[]): boolean {
  const keys = new Set([base, mine, theirs].map((tree) => keyOf(tree, names)));
  keys.delete(undefined);
  return keys.size > 1;
}

/** Marks the stored elements as copies, so that this request's later edits find them by value. */
function standingForBoth(theirs: Container): Container {
  for (const element of elementsOf(theirs))
    setTag(element, { ...tagOf(element)!, doubt: 'copied' });
  return theirs;
}
