import { equal, identical } from '../codec/equal.ts';
import {
  ARRAY,
  fieldsOf,
  isContainer,
  textOf,
  type Container,
  type Value,
} from '../codec/outline.ts';
import { BY_TAG, doubtOf, IDS, keyOf, labelOf, Pairing } from './pairing.ts';

/** What the merge of a list needs of the merge around it. `at` is an index of the base. */
export interface ListRules {
  readonly kind: 'array' | 'Set';
  /** Whether the tags of `theirs` continue those of the base. */
  readonly tags: 'exact' | 'lost';
  /** Nothing that only the base held may be kept. */
  readonly detached: boolean;
  /** How this request came by its list. A `new` one holds nothing of the old one. */
  readonly made: 'in place' | 'copied' | 'new';
  merge(at: number, base: Value, mine: Value, theirs: Value): Value;
  /** An element is no longer in this list on one side, or on both. */
  depart(at: number, base: Container, mine: Value | undefined, theirs: Value | undefined): void;
  /** The result may not be what the requests meant. */
  doubt(at?: number): void;
  /** A value of this request takes the place of a different one of theirs. */
  override(at?: number): void;
}

/** What one side made of the base. */
class Side {
  readonly items: readonly Value[];
  readonly pairing: Pairing;
  /** By index of the base: the new member that stands in its place, and may be its new value. */
  readonly standIns = new Map<number, number>();
  /** Indexes of the members that are left out of the result. */
  readonly omitted = new Set<number>();
  /** Whether it added an element that may be a copy of one that it removed. */
  readonly mayHaveCopied: boolean;
  readonly isReordered: boolean;

  constructor(pairing: Pairing, kind: ListRules['kind'], tags: ListRules['tags']) {
    const { before, after, source } = pairing.pairUntagged(tags);
    const doubtAbout = (item: Value): string | undefined =>
      tags === 'lost' && isContainer(item) ? 'copied' : doubtOf(item);
    this.items = after;
    this.pairing = pairing;
    const keys = new Set(pairing.rest.gone.map((from) => keyOf(before[from])));
    this.mayHaveCopied = after.some(
      (item, to) => source[to]! < 0 && doubtAbout(item) && keys.has(keyOf(item)),
    );
    let last = -1;
    this.isReordered = source.some((from) => from >= 0 && last > (last = from));

    for (const { gone, added } of pairing.gaps) {
      const fits = gone.length === added.length;
      const mayBeAppended = added.at(-1) === after.length - 1 && after.length !== before.length;
      gone.slice(0, added.length).forEach((from, at) => {
        const to = added[at]!;
        const [old, item] = [before[from]!, after[to]!];
        const simple = !isContainer(old) || !isContainer(item);
        if (simple ? kind === 'Set' : !doubtAbout(item) || keyOf(old) !== keyOf(item)) return;
        this.standIns.set(from, to);
        // Linked, it takes the old member's place in the order, rather than count as an addition.
        if (fits && (simple ? !mayBeAppended : doubtAbout(item) === 'copied'))
          pairing.link(from, to);
      });
    }
  }

  /** The member of the base at this index, as it is on this side, unless it is gone or replaced. */
  kept(from: number): Value | undefined {
    return this.standIns.has(from) ? undefined : this.items[this.pairing.target[from]!];
  }

  /** The member that is linked to this index of the base as its new value. */
  replacement(from: number): Value | undefined {
    const to = this.pairing.target[from]!;
    return this.standIns.has(from) && !this.omitted.has(to) ? this.items[to] : undefined;
  }

  /** The indexes of the members that the base did not have. */
  get additions(): number[] {
    const { source } = this.pairing;
    return [...source.keys()].filter((to) => source[to]! < 0 || this.standIns.has(source[to]!));
  }
}

/**
 * Every addition is kept, removals stay removed, and an edit stays on its own element. It gives
 * `mine` itself if that has to stand whole.
 */
export function mergeLists(
  base: Value[],
  mine: Value[],
  theirs: Value[],
  rules: ListRules,
): Value[] {
  // An append is by far the most common change, and needs no look at the other side.
  const mayAppend = rules.kind === 'array' && rules.made !== 'new';
  if (mayAppend && base.every((old, at) => identical(old, mine[at]))) {
    return theirs.concat(mine.slice(base.length));
  }
  const [me, them] = sidesOf(base, mine, theirs, rules);
  if (rules.made !== 'in place' && supersedes(base, me, them)) {
    if (theirs.length > 0) rules.override();
    else if (me.mayHaveCopied) rules.doubt();
    return mine;
  }
  if (rules.made === 'new') omitRefilled(me, them, rules);
  if (rules.kind === 'Set') omitRepeated(me, them);
  if (rules.detached) omitCopies(base, me);

  const removedTwice: number[] = [];
  const fates = base.map((old, at): Value | undefined => {
    const here = me.kept(at);
    const there = them.kept(at);
    if (here !== undefined && there !== undefined) {
      if (!isContainer(old)) return there;
      if (isUnsure(them, at, rules) && !equal(old, here)) rules.doubt(at);
      return rules.merge(at, old, here, there);
    }
    if (isContainer(old)) rules.depart(at, old, here, there);
    if (here === undefined && there === undefined) {
      if (me.standIns.has(at) && them.standIns.has(at)) settleStandIns(at, me, them, rules);
      else if (!isContainer(old)) removedTwice.push(at);
      else if (me.mayHaveCopied || them.mayHaveCopied) rules.doubt(at);
    }
    return me.replacement(at) ?? them.replacement(at);
  });

  if (removedTwice.length > 0) {
    // Each may have meant to remove one of several equal values, and not the same one.
    const left = new Set(fates.map((item) => item !== undefined && labelOf(item)));
    for (const at of removedTwice) if (left.has(labelOf(base[at]!))) rules.doubt(at);
  }
  if (!me.isReordered) return weave(them, me, fates);
  if (them.isReordered && rules.kind === 'array' && !agreeInOrder(me, them)) rules.doubt();
  return weave(me, them, fates);
}

function sidesOf(base: Value[], mine: Value[], theirs: Value[], rules: ListRules): [Side, Side] {
  const mayUsePlaces = rules.kind === 'array' && !base.every(isContainer);
  const byPlace =
    mayUsePlaces && bothEditedPlaces(base.map(labelOf), mine.map(labelOf), theirs.map(labelOf));
  const sideOf = (items: Value[], tags: ListRules['tags']): Side => {
    let pairing = new Pairing(base, items).pairSame(BY_TAG);
    if (mayUsePlaces && items.length >= base.length) {
      const places = new Pairing(base, items).pairPlaces();
      const { gone } = places.rest;
      // `[0, 0, 0]` to `[1, 0, 0]` is one edit, rather than an insertion and a removal.
      const isSimpler = byPlace || gone.length <= pairing.rest.gone.length;
      const moves = gone.some((from) => isContainer(base[from]) && pairing.target[from]! >= 0);
      if (isSimpler && !moves) pairing = places;
    }
    return new Side(pairing, rules.kind, tags);
  };
  return [sideOf(mine, 'exact'), sideOf(theirs, rules.tags)];
}

/** Whether both kept the length, and setting indexes explains each as well as a queue would. */
function bothEditedPlaces(base: string[], mine: string[], theirs: string[]): boolean {
  const explains = (side: string[]): boolean => {
    let kept = 0;
    for (const label of base) if (label === side[kept]) kept++;
    const edits = base.filter((label, at) => label !== side[at]).length;
    return side.length === base.length && edits <= 2 * (base.length - kept);
  };
  if (!explains(mine) || !explains(theirs)) return false;
  if (base.every((label, at) => label === mine[at] || label === theirs[at])) return true;
  // Where a reordering meets another change, going by place would double one value and lose another.
  const values = new Set(base);
  const reorders = (side: string[]): boolean =>
    new Set(side).size === side.length && side.every((label) => values.has(label));
  return !reorders(mine) && !reorders(theirs);
}

/** Whether a list that this request assigned is another list, with which theirs cannot be mixed. */
function supersedes(base: Value[], me: Side, them: Side): boolean {
  if (base.length === 0) return false;
  const clashes = (old: Value, at: number): boolean => {
    const [here, there] = [me.replacement(at), them.replacement(at)];
    return !isContainer(old) && here !== undefined && there !== undefined && !equal(here, there);
  };
  if (base.some((_old, at) => me.kept(at) !== undefined)) return base.some(clashes);
  const kept = base.filter((_old, at) => them.kept(at) !== undefined).length;
  return kept === 0 || (me.items.length > 0 && kept < base.length && them.items.length > kept);
}

/** Both filled a list anew, as from a database. What both put there must not be doubled. */
function omitRefilled(me: Side, them: Side, rules: ListRules): void {
  const { items } = me;
  if (items.length > 1 && items.every((item, at) => equal(item, them.items[at]))) {
    for (const to of me.additions) me.omitted.add(to);
    return rules.doubt();
  }
  const mine = new Map(me.additions.map((to) => [keyOf(items[to], IDS), items[to]]));
  mine.delete(undefined);
  for (const to of them.additions) {
    const twin = mine.get(keyOf(them.items[to], IDS));
    if (twin === undefined) continue;
    them.omitted.add(to);
    if (!equal(twin, them.items[to])) rules.override();
  }
}

/** A Set holds a simple value once. */
function omitRepeated(me: Side, them: Side): void {
  const added = new Set(them.additions.map((to) => labelOf(them.items[to]!)));
  for (const to of me.additions) {
    if (!isContainer(me.items[to]) && added.has(labelOf(me.items[to]!))) me.omitted.add(to);
  }
}

/** The JSON of a `[name, value]` whose value is a number, a flag or nothing. */
const BLAND = /,(?:[\w.+-]+|""|\[\]|\{\})\]$/;

/** What may be a copy is left out if it shares a field with an old element, and not a bland one. */
function omitCopies(base: Value[], me: Side): void {
  const contentOf = (item: Value): string[] =>
    Object.entries<Value>(isContainer(item) && item.kind === ARRAY ? item.members : fieldsOf(item))
      .map(([name, value]) => `[${JSON.stringify(name)},${textOf(value)}]`)
      .filter((text) => !BLAND.test(text));
  const old = new Set(base.filter((_old, at) => me.kept(at) === undefined).flatMap(contentOf));
  for (const to of me.additions) {
    const item = me.items[to]!;
    if (doubtOf(item) && contentOf(item).some((field) => old.has(field))) me.omitted.add(to);
  }
}

/** Without tags, an element that seems to have moved may be another that was edited to look like it. */
function isUnsure(them: Side, at: number, rules: ListRules): boolean {
  if (rules.tags === 'exact' || !them.mayHaveCopied) return false;
  return them.pairing.target[at] !== at && keyOf(them.kept(at)) === undefined;
}

/** Both put something in the place of one member. Both are kept if either may be a new member. */
function settleStandIns(at: number, me: Side, them: Side, rules: ListRules): void {
  const [here, there] = [me.standIns.get(at)!, them.standIns.get(at)!];
  const linked = [me, them].filter((side) => side.pairing.target[at]! >= 0);
  if (equal(me.items[here], them.items[there])) {
    if (linked[0] === me && linked.length === 1) them.omitted.add(there);
    else if (!them.omitted.has(there)) me.omitted.add(here);
  } else if (linked.length === 2 && !me.omitted.has(here)) {
    return rules.override(at);
  }
  rules.doubt(at);
}

function agreeInOrder(me: Side, them: Side): boolean {
  const places = me.pairing.source.map((from) => them.pairing.target[from] ?? -1);
  return places.filter((to) => to >= 0).every((to, at, all) => at === 0 || to > all[at - 1]!);
}

/** Follows the order of `spine`. What `other` added goes after the same neighbour, or at the end. */
function weave(spine: Side, other: Side, fates: readonly (Value | undefined)[]): Value[] {
  const outcome = (side: Side, to: number): Value | undefined => {
    const from = side.pairing.source[to]!;
    if (from >= 0) return fates[from];
    return side.omitted.has(to) ? undefined : side.items[to];
  };
  const { source } = other.pairing;
  const end = source.findLastIndex((from) => from >= 0) + 1;
  const following = new Map<number, number[]>();
  for (let to = 0, anchor = -1; to < end; to++) {
    if (spine.pairing.target[source[to]!]! >= 0) anchor = source[to]!;
    else if (!following.get(anchor)?.push(to)) following.set(anchor, [to]);
  }

  const result: Value[] = [];
  const add = (side: Side, to: number): void => {
    const item = outcome(side, to);
    if (item !== undefined) result.push(item);
  };
  following.get(-1)?.forEach((to) => add(other, to));
  spine.pairing.source.forEach((from, at) => {
    add(spine, at);
    if (from >= 0) following.get(from)?.forEach((to) => add(other, to));
  });
  for (let to = end; to < source.length; to++) add(other, to);
  return result;
}
