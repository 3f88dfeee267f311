// Works out what became of each element of a model: it is the same, replaced or gone, and it may
// have moved. Identity decides first, then keys, then equal content, and then position.
import { equal } from '../codec/equal.ts';
import {
  ARRAY,
  elementsOf,
  fieldsOf,
  isContainer,
  kindOf,
  textOf,
  type Container,
  type Value,
} from '../codec/outline.ts';
import { lineageOf, tagOf } from '../codec/tags.ts';
import { own } from '../codec/tree.ts';
import { areStrangers, keyOf } from './keys.ts';
import { Pairing, tally, type Gap, type Identify } from './pairing.ts';

/** What is known for certain. */
export interface Evidence {
  readonly identify: Identify;
  /** What an element has in common with those that are known to have replaced it. */
  readonly lineageOf: (item: Value) => unknown;
  /** Whether an element that is not known from before may be judged by its content and position. */
  readonly mayBeCopy: (element: Container) => boolean;
  /** Is asked once about each container, with the one that it stands for. */
  readonly isAssigned: (now: Container, was: Container | undefined) => boolean;
  /** Is told of the new elements that stand where others are gone, and replace none for certain. */
  readonly onUnexplained?: (pairing: Pairing, gap: Gap, isWhollyNew: boolean) => void;
}

/** For each element before that is not gone, the element that it became. */
export type Fates = ReadonlyMap<Container, Container>;

/** Also gives each element of `after` its `was`, `replaces` and `moved`. */
export function follow(before: Value, after: Value, evidence: Evidence): Fates {
  return new Follower(before, after, evidence).run();
}

/** Follows stored elements. Tags that were `lost` on the way prove nothing by being different. */
export function followTags(before: Value, after: Value, tags: 'own' | 'exact' | 'lost'): Fates {
  return follow(before, after, {
    identify: tagOf,
    lineageOf: (item) => (tags !== 'lost' && isContainer(item) ? lineageOf(item) : undefined),
    mayBeCopy: (element) =>
      tags === 'lost' ||
      (tags === 'exact' && element.doubt === 'copied' && lineageOf(element) === tagOf(element)),
    isAssigned: () => true,
  });
}

class Follower {
  readonly #fates = new Map<Container, Container>();
  readonly #sides: readonly [before: Value, after: Value];
  readonly #evidence: Evidence;
  /** The identities of the elements on each side, made when first needed. */
  readonly #known: Set<unknown>[] = [];
  /** Elements that were not in their list before. They may have come from another. */
  readonly #arrivals: Container[] = [];

  constructor(before: Value, after: Value, evidence: Evidence) {
    this.#sides = [before, after];
    this.#evidence = evidence;
  }

  run(): Fates {
    const { identify, lineageOf: lineage, mayBeCopy } = this.#evidence;
    const left = (): Container[] => elementsOf(this.#sides[0], (was) => !this.#fates.has(was));
    this.#walk(...this.#sides);
    if (this.#arrivals.length === 0) return this.#fates;
    const byIdentity = new Map(left().map((was) => [identify(was), was]));
    for (const now of this.#arrivals) this.#claim(byIdentity.get(identify(now)), now, false, true);
    if (byIdentity.size === 0) return this.#fates;

    // A copy that stands elsewhere than its original may be another thing, so it only replaces it.
    const [gone, added] = [left(), this.#arrivals.filter(({ was }) => was === undefined)];
    const pairing = new Pairing(gone, added);
    pairing.pairBy(pairing.rest, lineage);
    const copies = {
      gone: [...gone.keys()],
      added: [...added.keys()].filter((to) => mayBeCopy(added[to]!)),
    };
    pairing.pairBy(copies, textOf);
    pairKeys(pairing, [copies]);
    added.forEach((now, to) => this.#link(gone[pairing.source[to]!], now, true, true));
    return this.#fates;
  }

  #link(was: Container | undefined, now: Container, replaces: boolean, moved: boolean): void {
    // An object may stand in two places, and only the first counts as the old one.
    now.was = was && !this.#fates.has(was) ? was : undefined;
    now.replaces = replaces && now.was !== undefined;
    now.moved = moved && now.was !== undefined;
    if (now.was !== undefined) this.#fates.set(now.was, now);
  }

  #claim(was: Container | undefined, now: Container, replaces: boolean, moved: boolean): void {
    this.#link(was, now, replaces, moved);
    this.#walk(now.was, now);
  }

  #walk(from: Value | undefined, now: Value): void {
    if (!isContainer(now)) return;
    const was = kindOf(from) === now.kind ? (from as Container) : undefined;
    const isAssigned = this.#evidence.isAssigned(now, was);
    // Each container that holds another has been looked into, if that one matters.
    if (!now.isSplit) return;
    if (!now.isList) {
      for (const [name, part] of Object.entries(now.parts)) {
        if (isContainer(part)) this.#walk(was && own(was.parts, name), part);
      }
    } else if (now.members.some(isContainer)) {
      const pairing = new Pairing(was?.members ?? [], now.members);
      pairing.pairSame(this.#evidence.identify);
      const replacements = this.#pairCopies(pairing, isAssigned, now.kind === ARRAY);
      now.members.forEach((member, to) => {
        if (!isContainer(member)) return;
        const old = pairing.before[pairing.source[to]!] as Container | undefined;
        if (old === undefined) this.#arrivals.push(member);
        else this.#claim(old, member, replacements?.has(to) === true, false);
      });
    }
  }

  /** Pairs the new elements of a list with those that are gone. Gives the ones that only replace. */
  #pairCopies(pairing: Pairing, isAssigned: boolean, isArray: boolean): Set<number> | undefined {
    const { before, after, source, target } = pairing;
    if (!source.includes(-1) || !target.includes(-1)) return undefined;
    const { lineageOf: lineage, onUnexplained } = this.#evidence;
    const { rest } = pairing;
    const isWhollyNew =
      isAssigned && after.every((item, to) => source[to]! < 0 || !isContainer(item));
    const gaps = (): Gap[] => pairing.gaps.map((gap) => this.#copiesIn(pairing, gap));
    const replacements = new Set(pairing.pairBy(rest, lineage));

    // In a list that was changed in place, a copy can only stand where its original stood.
    const scopes = isAssigned ? [this.#copiesIn(pairing, rest)] : gaps();
    if (scopes.every(({ added }) => added.length === 0)) return replacements;
    for (const to of pairKeys(pairing, scopes)) {
      if (areStrangers(before[source[to]!]!, after[to]!)) replacements.add(to);
    }
    const runs = gaps().filter(({ gone, added }) => gone.length === added.length);
    for (const run of runs) pairInOrder(pairing, run, equal);
    for (const scope of scopes) pairUnchanged(pairing, scope);

    const fits = (was: Value, now: Value): boolean =>
      keyOf(was) === keyOf(now) && (isAssigned || (isArray && areAlike(was, now)));
    const replace = (gap: Gap): number =>
      pairInOrder(pairing, gap, fits).map((to) => replacements.add(to)).length;
    gaps().forEach(replace);
    for (const run of runs) {
      // Where rows have changed, one that seems to have moved may have been made to look like another.
      if (replace(pairing.open(run)) === 0) continue;
      run.added.forEach((to, at) => source[to] === run.gone[at] || replacements.add(to));
    }
    for (const gap of scopes) onUnexplained?.(pairing, pairing.open(gap), isWhollyNew);
    return replacements;
  }

  /** The unpaired elements of a gap that the other side does not hold anywhere, if any may be a copy. */
  #copiesIn(pairing: Pairing, gap: Gap): Gap {
    const { identify, mayBeCopy } = this.#evidence;
    const lacks = (side: 0 | 1, item: Value | undefined): item is Container => {
      if (!isContainer(item) || (side === 0 && !mayBeCopy(item))) return false;
      this.#known[side] ??= new Set(elementsOf(this.#sides[side]).map(identify));
      return !this.#known[side].has(identify(item));
    };
    const open = pairing.open(gap);
    const added = open.added.filter((to) => lacks(0, pairing.after[to]));
    return {
      added,
      gone: open.gone.filter((from) => added.length > 0 && lacks(1, pairing.before[from])),
    };
  }
}

/** Pairs elements of one gap that have one key, unless other elements have it too. */
function pairKeys(pairing: Pairing, gaps: readonly Gap[]): number[] {
  let owners: Map<string | undefined, number> | undefined;
  return gaps.flatMap((gap) => {
    const claims = tally(gap.added.map((to) => keyOf(pairing.after[to])));
    return pairing.pairBy(gap, (item) => {
      const key = keyOf(item);
      if (key === undefined || claims.get(key) !== 1) return undefined;
      return (owners ??= tally(pairing.before.map((old) => keyOf(old)))).get(key) === 1
        ? key
        : undefined;
    });
  });
}

/** Pairs equal elements. If some of several equal ones are missing, there is no telling which. */
function pairUnchanged(pairing: Pairing, gap: Gap): void {
  const { gone, added } = pairing.open(gap);
  const had = tally(gone.map((from) => textOf(pairing.before[from]!)));
  const has = tally(added.map((to) => textOf(pairing.after[to]!)));
  pairing.pairBy(gap, (item) => {
    const text = textOf(item);
    return (has.get(text) ?? 0) >= (had.get(text) ?? 0) ? text : undefined;
  });
}

/** If as many came as went, pairs each with the one in its place if it `fits`, and gives those. */
function pairInOrder(pairing: Pairing, gap: Gap, fits: typeof areAlike): number[] {
  const { gone, added } = gap;
  if (gone.length !== added.length) return [];
  return added.filter(
    (to, at) => fits(pairing.before[gone[at]!]!, pairing.after[to]!) && pairing.link(gone[at]!, to),
  );
}

/** A `pop` and a `push` look like an assignment, but an object with other fields is no new value. */
function areAlike(was: Value, now: Value): boolean {
  const [old, fields] = [Object.keys(fieldsOf(was)), fieldsOf(now)];
  return old.length === 0 || old.some((name) => Object.hasOwn(fields, name));
}
