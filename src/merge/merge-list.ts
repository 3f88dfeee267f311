import { equal } from '../codec/equal.ts';
import {
  ARRAY,
  elementsOf,
  fieldsOf,
  isContainer,
  textOf,
  type Container,
  type Value,
} from '../codec/outline.ts';
import { comparable } from '../codec/spelling.ts';
import { IDS, keyOf } from './keys.ts';
import { Pairing, type Identify } from './pairing.ts';

/** What the merge of a list needs of the merge around it. `at` is an index of the base. */
export interface ListRules {
  readonly kind: 'array' | 'Set';
  /** Whether the tags of `theirs` continue those of the base. */
  readonly tags: 'exact' | 'lost';
  /** Nothing that only the base held may be kept. */
  readonly detached: boolean;
  /** How this request came by its list. A `new` one holds nothing of the old one. */
  readonly made: 'in place' | 'copied' | 'new';
  /** What is to stand in an element's place, given what each side has there. */
  element(at: number, base: Container, mine?: Container, theirs?: Container): Value | undefined;
  removedTwice(value: string): void;
  /** The result may not be what the requests meant. */
  doubt(at?: number): void;
  /** A value of this request takes the place of a different one of theirs. */
  override(at?: number): void;
}

/** An element that has moved counts as removed from one list and added to another. */
const byOrigin: Identify = (element) => (element.moved ? element : (element.was ?? element));

/** What one side made of the base. */
class Side {
  readonly items: Value[];
  readonly pairing: Pairing;
  /** By index of the base: the new member that stands in its place, and may be its new value. */
  readonly standIns = new Map<number, number>();
  /** Indexes of the members that are left out of the result. */
  readonly omitted = new Set<number>();
  readonly isReordered: boolean;

  constructor(pairing: Pairing, kind: ListRules['kind']) {
    const { before, after, source } = (this.pairing = pairing);
    this.items = [...after];
    let last = -1;
    this.isReordered = source.some((from) => from >= 0 && last > (last = from));
    after.forEach((item, to) => {
      if (isContainer(item) && item.replaces && !item.moved) this.standIns.set(source[to]!, to);
    });
    for (const { gone, added } of kind === 'array' ? pairing.gaps : []) {
      const mayBeAppended = added.at(-1) === after.length - 1 && after.length !== before.length;
      gone.slice(0, added.length).forEach((from, at) => {
        const to = added[at]!;
        if (isContainer(before[from]) && isContainer(after[to])) return;
        this.standIns.set(from, to);
        // Linked, it takes the old member's place in the order, rather than count as an addition.
        if (gone.length === added.length && !mayBeAppended) pairing.link(from, to);
      });
    }
  }

  /** What is linked to this index of the base: the same member, or its replacement. */
  at(from: number): Value | undefined {
    const to = this.pairing.target[from]!;
    return to < 0 || this.omitted.has(to) ? undefined : this.items[to];
  }

  keeps(from: number): boolean {
    return this.pairing.target[from]! >= 0 && !this.standIns.has(from);
  }

  /** How many members of the base are there, and not replaced. */
  get kept(): number {
    return this.pairing.before.filter((_old, from) => this.keeps(from)).length;
  }

  /** The indexes of the members that the base did not have. */
  get additions(): number[] {
    const { source } = this.pairing;
    return [...source.keys()].filter((to) => source[to]! < 0 || !this.keeps(source[to]!));
  }
}

/** Every addition is kept, removals stay removed, and an edit stays on its own element. */
export function mergeLists(
  base: Value[],
  mine: Value[],
  theirs: Value[],
  rules: ListRules,
): Value[] {
  const [me, them] = sidesOf(base, mine, theirs, rules);
  if (rules.made !== 'in place' && me.kept < base.length && them.kept < base.length) {
    if (mine.length > 0 && (me.kept === 0 || clash(base, me, them)))
      return supersede(me, them, rules);
    // Two lists that were each made anew, as from a database, may have met by chance.
    if ([...mine, ...theirs].some(cameWhole)) rules.doubt();
  }
  if (rules.made !== 'in place' || rules.kind === 'Set') omitTwins(me, them, rules);
  else unlinkPushes(base, me, them);
  if (rules.detached) omitCopies(base, me);

  const fates = base.map((old, at): Value | undefined => {
    const [here, there] = [me.at(at), them.at(at)];
    const isIt = (item?: Value): item is Container | undefined =>
      item === undefined || (isContainer(item) && item.was === old);
    if (isContainer(old) && isIt(here) && isIt(there)) return rules.element(at, old, here, there);
    if (me.keeps(at)) return there;
    if (them.keeps(at)) return here;
    if (me.standIns.has(at) && them.standIns.has(at)) settleStandIns(at, me, them, rules);
    else if (!isContainer(old)) rules.removedTwice(old);
    return me.at(at) ?? them.at(at);
  });
  if (!me.isReordered) return weave(them, me, fates);
  if (them.isReordered && rules.kind === 'array' && !agreeInOrder(me, them)) rules.doubt();
  return weave(me, them, fates);
}

function sidesOf(base: Value[], mine: Value[], theirs: Value[], rules: ListRules): [Side, Side] {
  const mayUsePlaces = rules.kind === 'array' && !base.every(isContainer);
  const labels = (list: Value[]): unknown[] =>
    list.map((item) => (isContainer(item) ? byOrigin(item) : comparable(item)));
  const byPlace = mayUsePlaces && bothEditedPlaces(labels(base), labels(mine), labels(theirs));
  const sideOf = (items: Value[]): Side => {
    const pairing = new Pairing(base, items).pairSame(byOrigin);
    if (!mayUsePlaces || items.length < base.length) return new Side(pairing, rules.kind);
    const places = new Pairing(base, items);
    const gone = [...base.keys()].filter((at) => !places.linkSame(at, at, byOrigin));
    // `[0, 0, 0]` to `[1, 0, 0]` is one edit, rather than an insertion and a removal.
    const isSimpler = byPlace || gone.length <= pairing.rest.gone.length;
    const moves = gone.some((from) => isContainer(base[from]) && pairing.target[from]! >= 0);
    return new Side(isSimpler && !moves ? places : pairing, rules.kind);
  };
  return [sideOf(mine), sideOf(theirs)];
}

/** Whether both kept the length, and setting indexes explains each as well as a queue would. */
function bothEditedPlaces(base: unknown[], mine: unknown[], theirs: unknown[]): boolean {
  const explains = (side: unknown[]): boolean => {
    let kept = 0;
    for (const label of base) if (label === side[kept]) kept++;
    const edits = base.filter((label, at) => label !== side[at]).length;
    return side.length === base.length && edits <= 2 * (base.length - kept);
  };
  if (!explains(mine) || !explains(theirs)) return false;
  if (base.every((label, at) => label === mine[at] || label === theirs[at])) return true;
  // Where a reordering meets another change, going by place would double one value and lose another.
  const values = new Set(base);
  const reorders = (side: unknown[]): boolean =>
    new Set(side).size === side.length && side.every((label) => values.has(label));
  return !reorders(mine) && !reorders(theirs);
}

/** Whether two arrays of simple values have different new values at one index. */
function clash(base: Value[], me: Side, them: Side): boolean {
  const differ = (at: number): boolean =>
    [me, them].every((side) => !side.keeps(at) && side.at(at)) && !equal(me.at(at), them.at(at));
  return !them.items.some(isContainer) && [...base.keys()].some(differ);
}

/** Whether an element is new, and came in a list that was assigned in the place of another. */
function cameWhole(item: Value): boolean {
  return isContainer(item) && item.doubt === 'copied' && item.was === undefined;
}

/** The assigned list stands. Of theirs, only the elements that are known to be additions are kept. */
function supersede(me: Side, them: Side, rules: ListRules): Value[] {
  omitTwins(them, me, { ...rules, made: 'new' });
  const isEdited = them.kept > 0;
  const stays = (to: number): boolean => {
    const item = them.items[to];
    if (rules.tags !== 'exact' || !isContainer(item) || them.omitted.has(to)) return false;
    if (me.standIns.has(them.pairing.source[to]!)) return false;
    return item.moved || item.doubt !== 'copied' || (item.replaces && isEdited);
  };
  const kept = them.additions.filter(stays).map((to) => them.items[to]!);
  if (kept.length < them.items.length) rules.override();
  return [...me.pairing.after, ...kept];
}

/** What both added counts once in a Set, and in an assigned array, which may be a fresh reading. */
function omitTwins(me: Side, them: Side, rules: ListRules): void {
  const twins = new Pairing(them.items, me.items);
  const added = { gone: them.pairing.rest.added, added: me.pairing.rest.added };
  twins.pairBy(added, (item) => {
    if (!isContainer(item)) return comparable(item);
    return rules.made !== 'new' || item.moved ? undefined : (keyOf(item, IDS) ?? textOf(item));
  });
  twins.source.forEach((there, here) => {
    if (there < 0) return;
    const item = me.items[here]!;
    me.omitted.add(here);
    if (!equal(item, them.items[there])) {
      them.items[there] = item;
      rules.override();
    } else if (rules.kind === 'array' && keyOf(item, IDS) === undefined) rules.doubt();
    standForBoth(them.items[there]!);
  });
}

/** Marks elements as copies, so that the later edits of either request find them by value. */
export function standForBoth(value: Value): Value {
  for (const element of elementsOf(value)) element.doubt = 'copied';
  if (isContainer(value)) value.doubt = 'copied';
  return value;
}

/** Different new values at the end were pushed if they are strings, or if nothing else is left. */
function unlinkPushes(base: Value[], me: Side, them: Side): void {
  let isEmptied: boolean | undefined;
  for (let at = base.length - 1; me.standIns.has(at) && them.standIns.has(at); at--) {
    const [here, there] = [me, them].map((side) => side.items[side.standIns.get(at)!]!);
    if (isContainer(base[at]) || equal(here, there)) continue;
    if (!textOf(here!).startsWith('"') && !(isEmptied ??= me.kept + them.kept === 0)) continue;
    for (const { pairing } of [me, them]) pairing.unlink(at);
  }
}

/** The JSON of a `[name, value]` whose value is a number, a flag or nothing. */
const BLAND = /,(?:[\w.+-]+|""|\[\]|\{\})\]$/;

/** What may be a copy is left out if it shares a field with an old element, and not a bland one. */
function omitCopies(base: Value[], me: Side): void {
  const contentOf = (item: Value): string[] =>
    Object.entries<Value>(isContainer(item) && item.kind === ARRAY ? item.members : fieldsOf(item))
      .map(([name, value]) => `[${JSON.stringify(name)},${textOf(value)}]`)
      .filter((text) => !BLAND.test(text))
      .map((text) => `${keyOf(item)} ${text}`);
  const old = new Set(base.filter((_old, at) => !me.keeps(at)).flatMap(contentOf));
  for (const to of me.additions) {
    const item = me.items[to]!;
    if (isContainer(item) && item.doubt && contentOf(item).some((field) => old.has(field)))
      me.omitted.add(to);
  }
}

/** Both put something in the place of one member. Both are kept if either may be a new member. */
function settleStandIns(at: number, me: Side, them: Side, rules: ListRules): void {
  const [here, there] = [me.standIns.get(at)!, them.standIns.get(at)!];
  const linked = [me, them].filter((side) => side.pairing.target[at]! >= 0);
  if (equal(me.items[here], them.items[there])) {
    if (linked[0] === me && linked.length === 1) them.omitted.add(there);
    else me.omitted.add(here);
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
