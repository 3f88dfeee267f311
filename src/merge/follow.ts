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
  type Doubt,
  type Value,
} from '../codec/outline.ts';
import { lineageOf, showsLineage, tagOf } from '../codec/tags.ts';
import { own } from '../codec/tree.ts';
import { areStrangers, keyOf } from './keys.ts';
import { Pairing, tally, type Gap, type Identify } from './pairing.ts';

/**
 * What tells for certain which element is which. Within a request, its `objects` do. Later the tags
 * do: a request's `own`, or stored ones, which are `exact` unless they were `lost` on the way.
 */
export type Evidence = 'objects' | 'own' | 'exact' | 'lost';

/** For each element before that is not gone, the element that it became. */
export type Fates = ReadonlyMap<Container, Container>;

interface Followed {
  readonly fates: Fates;
  /** By `objects`: the containers that are not the ones that stood in their places before. */
  readonly assigned: readonly Container[];
}

/** Also gives each element of `after` its `was`, `replaces` and `moved` and, by `objects`, its `doubt`. */
export function follow(before: Value, after: Value, evidence: Evidence): Followed {
  return new Follower(before, after, evidence);
}

class Follower {
  readonly fates = new Map<Container, Container>();
  readonly assigned: Container[] = [];
  readonly #sides: readonly [before: Value, after: Value];
  readonly #evidence: Evidence;
  readonly #identify: Identify;
  /** Elements that were not in their list before. They may have come from another. */
  readonly #arrivals: Container[] = [];
  /** The identities of the elements on each side, made when first needed. */
  readonly #known: Set<unknown>[] = [];
  /** How often each side holds an element with this JSON, made when first needed. */
  #contents: Map<string, number>[] | undefined;

  constructor(before: Value, after: Value, evidence: Evidence) {
    this.#sides = [before, after];
    this.#evidence = evidence;
    this.#identify = evidence === 'objects' ? ({ live }) => live : tagOf;
    this.#walk(before, after);
    if (this.#arrivals.length > 0) this.#followMoves();
  }

  #walk(from: Value | undefined, now: Value): void {
    if (!isContainer(now)) return;
    const was = kindOf(from) === now.kind ? (from as Container) : undefined;
    const isAssigned = now !== this.#sides[1] && now.live !== was?.live;
    if (isAssigned && this.#evidence === 'objects') this.assigned.push(now);
    // Each container that holds another has been looked into, if that one matters.
    if (!now.isSplit) return;
    if (!now.isList) {
      for (const [name, part] of Object.entries(now.parts)) {
        if (isContainer(part)) this.#walk(was && own(was.parts, name), part);
      }
    } else if (now.members.some(isContainer)) {
      const pairing = new Pairing(was?.members ?? [], now.members).pairSame(this.#identify);
      const isInPlace = this.#evidence === 'objects' && !isAssigned;
      this.#pairCopies(pairing, isInPlace, now.kind === ARRAY);
      now.members.forEach((member, to) => {
        if (!isContainer(member)) return;
        const old = pairing.before[pairing.source[to]!] as Container | undefined;
        if (old === undefined) return void this.#arrivals.push(member);
        this.#link(old, member, member.replaces, false);
        this.#walk(member.was, member);
      });
    }
  }

  #followMoves(): void {
    const left = (): Container[] => elementsOf(this.#sides[0], (was) => !this.fates.has(was));
    const byIdentity = new Map(left().map((was) => [this.#identify(was), was]));
    for (const now of this.#arrivals) {
      this.#link(byIdentity.get(this.#identify(now)), now, false, true);
      this.#walk(now.was, now);
    }
    if (byIdentity.size === 0) return;

    // A copy that stands elsewhere than its original may be another thing, so it only replaces it.
    const [gone, added] = [left(), this.#arrivals.filter(({ was }) => was === undefined)];
    const pairing = new Pairing(gone, added);
    this.#pairSuccessors(pairing);
    const copies = pairing.rest;
    copies.added = copies.added.filter((to) => this.#mayBeCopy(added[to]!));
    pairing.pairBy(copies, textOf);
    pairKeys(pairing, [copies]);
    added.forEach((now, to) => this.#link(gone[pairing.source[to]!], now, true, true));
  }

  #link(was: Container | undefined, now: Container, replaces: boolean, moved: boolean): void {
    // An object may stand in two places, and only the first counts as the old one.
    now.was = was && !this.fates.has(was) ? was : undefined;
    now.replaces = replaces && now.was !== undefined;
    now.moved = moved && now.was !== undefined;
    if (now.was !== undefined) this.fates.set(now.was, now);
  }

  /** Pairs the new elements of a list with those that are gone, and marks the ones that only replace. */
  #pairCopies(pairing: Pairing, isInPlace: boolean, isArray: boolean): void {
    const { before, after, source, target } = pairing;
    if (!source.includes(-1) || !target.includes(-1)) return;
    const isWhollyNew =
      !isInPlace && after.every((now, to) => source[to]! < 0 || !isContainer(now));
    const replace = (to: number): void => void ((after[to] as Container).replaces = true);
    const gaps = (): Gap[] => pairing.gaps.map((gap) => this.#copiesIn(pairing, gap));
    this.#pairSuccessors(pairing).forEach(replace);

    // In a list that was changed in place, a copy can only stand where its original stood.
    const scopes = isInPlace ? gaps() : [this.#copiesIn(pairing, pairing.rest)];
    if (scopes.every(({ added }) => added.length === 0)) return;
    for (const to of pairKeys(pairing, scopes)) {
      if (areStrangers(before[source[to]!]!, after[to]!)) replace(to);
    }
    for (const gap of gaps()) pairInOrder(pairing, gap, equal);
    for (const gap of scopes) pairUnchanged(pairing, gap, !isInPlace);

    const fits = (was: Value, now: Value): boolean =>
      !(this.#evidence === 'exact' && showsLineage(now as Container)) &&
      keyOf(was) === keyOf(now) &&
      (!isInPlace || (isArray && areAlike(was, now)));
    for (const gap of gaps()) {
      gap.gone = gap.gone.filter((from) => !this.#isOnBothSides(before[from]!));
      gap.added = gap.added.filter((to) => !this.#isOnBothSides(after[to]!));
      for (const to of pairInOrder(pairing, gap, fits)) {
        replace(to);
        this.#suspect(after[to]!, isInPlace ? 'swapped' : 'copied');
      }
    }
    for (const { gone, added } of scopes.map((gap) => pairing.open(gap))) {
      const keys = new Set(gone.map((from) => keyOf(before[from])));
      for (const now of added.map((to) => after[to]!)) {
        if (isWhollyNew && keys.size > 0) this.#suspect(now, 'copied');
        else if (keys.has(keyOf(now))) this.#suspect(now, 'swapped');
      }
    }
  }

  /** Only the request itself knows how an element came into its list. The tag then records that. */
  #suspect(element: Value, doubt: Doubt): void {
    if (this.#evidence === 'objects') (element as Container).doubt = doubt;
  }

  /** Pairs the elements whose tags say that one replaced the other, and gives their indexes. */
  #pairSuccessors(pairing: Pairing): number[] {
    if (this.#evidence === 'objects' || this.#evidence === 'lost') return [];
    return pairing.pairBy(pairing.rest, (item) =>
      isContainer(item) ? lineageOf(item) : undefined,
    );
  }

  /** Whether an element that is not known from before may be judged by its content and position. */
  #mayBeCopy(element: Container): boolean {
    if (this.#evidence !== 'exact') return this.#evidence !== 'own';
    return element.doubt === 'copied' && lineageOf(element) === tagOf(element);
  }

  /** Content that each side holds exactly once says more about an element than its position. */
  #isOnBothSides(element: Value): boolean {
    this.#contents ??= this.#sides.map((side) => tally(elementsOf(side).map(textOf)));
    return this.#contents.every((counts) => counts.get(textOf(element)) === 1);
  }

  /** The elements of a gap that the other side does not hold anywhere, if any may be a copy. */
  #copiesIn({ before, after }: Pairing, gap: Gap): Gap {
    const lacks = (side: 0 | 1, item: Value | undefined): boolean => {
      if (!isContainer(item) || (side === 0 && !this.#mayBeCopy(item))) return false;
      this.#known[side] ??= new Set(elementsOf(this.#sides[side]).map(this.#identify));
      return !this.#known[side].has(this.#identify(item));
    };
    const added = gap.added.filter((to) => lacks(0, after[to]));
    return { added, gone: gap.gone.filter((from) => added.length > 0 && lacks(1, before[from])) };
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
function pairUnchanged(pairing: Pairing, gap: Gap, isCopy: boolean): void {
  const { before, after } = pairing;
  const { gone, added } = pairing.open(gap);
  const had = tally(gone.map((from) => textOf(before[from]!)));
  const has = tally(added.map((to) => textOf(after[to]!)));
  // In an edited copy of the old length, a row that looked like others goes by its position.
  const isEdited =
    isCopy && before.length === after.length && [...has.keys()].some((text) => !had.has(text));
  const lookalikes = tally(isEdited ? before.map(textOf) : []);
  pairing.pairBy(gap, (item) => {
    const text = textOf(item);
    if ((lookalikes.get(text) ?? 0) > 1) return undefined;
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
