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
  readonly lineageOf?: (element: Value) => unknown;
  /** Whether an element that is not known from before may be judged by its content and position. */
  mayBeCopy(element: Container): boolean;
  /** Is asked once about each container, with the one that it stands for. */
  isAssigned(now: Container, was: Container | undefined): boolean;
  /** Is told of the new elements that stand where others are gone, and replace none for certain. */
  onUnexplained?(pairing: Pairing, gap: Gap, isWhollyNew: boolean): void;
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
    lineageOf: (element) => (tags === 'lost' ? undefined : lineageOf(element as Container)),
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
    const { identify, lineageOf: lineage = () => undefined } = this.#evidence;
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
    const copies = this.#copiesIn(pairing, pairing.rest);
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
    const { rest } = pairing;
    const isWhollyNew =
      isAssigned && after.every((item, to) => source[to]! < 0 || !isContainer(item));
    const gaps = (): Gap[] => pairing.gaps.map((gap) => this.#copiesIn(pairing, gap));
    const linked = (): number[] => rest.added.filter((to) => source[to]! >= 0);
    if (this.#evidence.lineageOf)
      pairing.pairBy(this.#unknownIn(pairing, rest), this.#evidence.lineageOf);
    const replacements = new Set(linked());

    // In a list that was changed in place, a copy can only stand where its original stood.
    const scopes = isAssigned ? [this.#copiesIn(pairing, rest)] : gaps();
    pairKeys(pairing, scopes);
    for (const to of linked())
      if (areStrangers(before[source[to]!]!, after[to]!)) replacements.add(to);
    const runs = gaps().filter(({ gone, added }) => gone.length === added.length);
    for (const run of runs) pairInOrder(pairing, run, equal);
    for (const scope of scopes) pairUnchanged(pairing, scope);

    const fits = (was: Value, now: Value): boolean =>
      keyOf(was) === keyOf(now) && (isAssigned || (isArray && areAlike(was, now)));
    for (const gap of gaps())
      for (const to of pairInOrder(pairing, gap, fits)) replacements.add(to);
    for (const run of runs) {
      // Where rows have changed, one that seems to have moved may have been made to look like another.
      if (pairInOrder(pairing, pairing.open(run), fits).length === 0) continue;
      run.added.forEach((to, at) => source[to] === run.gone[at] || replacements.add(to));
    }
    for (const to of linked()) {
      if (keyOf(after[to]) === undefined && !equal(before[source[to]!], after[to]))
        replacements.add(to);
    }
    for (const gap of scopes)
      this.#evidence.onUnexplained?.(pairing, pairing.open(gap), isWhollyNew);
    return replacements;
  }

  /** The unpaired elements of a gap that the other side does not hold anywhere. */
  #unknownIn(pairing: Pairing, gap: Gap): Gap {
    const { identify } = this.#evidence;
    const lacks = (side: 0 | 1, item: Value | undefined): boolean =>
      isContainer(item) &&
      !(this.#known[side] ??= new Set(elementsOf(this.#sides[side]).map(identify))).has(
        identify(item),
      );
    const { gone, added } = pairing.open(gap);
    return {
      gone: gone.filter((from) => lacks(1, pairing.before[from])),
      added: added.filter((to) => lacks(0, pairing.after[to])),
    };
  }

  #copiesIn(pairing: Pairing, gap: Gap): Gap {
    const added = gap.added.filter((to) =>
      this.#evidence.mayBeCopy(pairing.after[to] as Container),
    );
    return added.length === 0 ? { gone: [], added } : this.#unknownIn(pairing, { ...gap, added });
  }
}

/** Pairs elements of one gap that have one key, unless other elements have it too. */
function pairKeys(pairing: Pairing, gaps: readonly Gap[]): void {
  let owners: Map<string | undefined, number> | undefined;
  for (const gap of gaps) {
    const claims = tally(gap.added.map((to) => keyOf(pairing.after[to])));
    pairing.pairBy(gap, (item) => {
      const key = keyOf(item);
      owners ??= tally(pairing.before.map((old) => keyOf(old)));
      return owners.get(key) === 1 && claims.get(key) === 1 ? key : undefined;
    });
  }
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
function pairInOrder(
  pairing: Pairing,
  { gone, added }: Gap,
  fits: (was: Value, now: Value) => boolean,
): number[] {
  if (gone.length !== added.length) return [];
  return added.filter((to, at) => {
    const from = gone[at]!;
    if (pairing.target[from]! >= 0 || !fits(pairing.before[from]!, pairing.after[to]!))
      return false;
    pairing.link(from, to);
    return true;
  });
}

/** A `pop` and a `push` look like an assignment, but an object with other fields is no new value. */
function areAlike(was: Value, now: Value): boolean {
  const [old, fields] = [Object.keys(fieldsOf(was)), fieldsOf(now)];
  return old.length === 0 || old.some((name) => Object.hasOwn(fields, name));
}
