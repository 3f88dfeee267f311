// Works out what a request did to a model from the identity of its objects: which elements it
// kept, moved, copied and added, and which containers it assigned.
import {
  elementsOf,
  isContainer,
  kindOf,
  type Container,
  type Doubt,
  type Value,
} from '../codec/outline.ts';
import { keyOf, Pairing, type Gap, type Identity } from '../merge/pairing.ts';
import { inherit, isUntagged } from '../codec/tags.ts';
import { own } from '../codec/tree.ts';

export interface Trace {
  /** The elements that are new, and still need a tag. */
  readonly added: readonly Container[];
  /** The containers that are not the objects that stood in their places before. */
  readonly assigned: readonly Container[];
}

/** Hands the tags of `before` on to the elements of `after`. Both have been through `recall`. */
export function trace(before: Value, after: Value): Trace {
  const tracer = new Tracer(before, after);
  tracer.run();
  return { added: elementsOf(after, isUntagged), assigned: tracer.assigned };
}

/** An element is known by its object, and a simple value by itself. */
const BY_OBJECT: Identity = { labelOf: identify, isSame: (a, b) => identify(a) === identify(b) };

class Tracer {
  readonly assigned: Container[] = [];
  readonly #before: Value;
  readonly #after: Value;
  /** The objects of the elements on both sides, made when first needed. */
  #earlier: Set<unknown> | undefined;
  #present: Set<unknown> | undefined;
  /** Elements that were not in their list before. They may have come from another. */
  readonly #arrivals: Container[] = [];

  constructor(before: Value, after: Value) {
    this.#before = before;
    this.#after = after;
  }

  run(): void {
    this.#follow(this.#before, this.#after, 'root');
    if (this.#arrivals.length === 0) return;
    const left = new Map(
      elementsOf(this.#before, (was) => !was.isClaimed).map((was) => [was.live, was]),
    );
    for (const node of this.#arrivals) this.#claim(left.get(node.live), node);
  }

  #isNew(node: Container): boolean {
    return !(this.#earlier ??= new Set(elementsOf(this.#before).map(identify))).has(node.live);
  }

  #isPresent(node: Container): boolean {
    return (this.#present ??= new Set(elementsOf(this.#after).map(identify))).has(node.live);
  }

  #claim(was: Container | undefined, now: Container): void {
    // An object may stand in two places, and only the first gets its tag.
    if (was === undefined || was.isClaimed) return this.#follow(undefined, now);
    was.isClaimed = true;
    inherit(was, now);
    this.#follow(was, now);
  }

  #follow(from: Value | undefined, now: Value, place?: 'root'): void {
    if (!isContainer(now)) return;
    const was = kindOf(from) === now.kind ? (from as Container) : undefined;
    const isAssigned = was === undefined || was.live !== now.live;
    if (isAssigned && place !== 'root') this.assigned.push(now);
    // `recall` has looked into each container that holds another.
    if (!now.isSplit) return;
    if (!now.isList) {
      for (const [name, part] of Object.entries(now.parts)) {
        if (isContainer(part)) this.#follow(was && own(was.parts, name), part);
      }
    } else if (now.members.some(isContainer)) {
      this.#followList(was?.members ?? [], now.members, isAssigned ? 'copied' : 'swapped');
    }
  }

  /** `doubt` is how a copy of an element would have come into this list. */
  #followList(before: Value[], after: Value[], doubt: Doubt): void {
    const pairing = new Pairing(before, after).pairSame(BY_OBJECT);
    // In a list that was changed in place, a copy can only stand where its original stood.
    const gaps = (doubt === 'copied' ? [pairing.rest] : pairing.gaps)
      .filter(({ gone, added }) => gone.length > 0 && added.length > 0)
      .map(({ gone, added }) => ({
        gone: gone.filter((at) => isContainer(before[at]) && !this.#isPresent(before[at])),
        added: added.filter((at) => isContainer(after[at]) && this.#isNew(after[at])),
      }));
    if (doubt === 'swapped') pairing.pairKeys(gaps);
    else for (const gap of gaps) pairing.pairCopies(gap);
    for (const gap of gaps) markDoubts(pairing, gap, doubt);
    after.forEach((member, at) => {
      if (!isContainer(member)) return;
      if (pairing.source[at]! < 0) this.#arrivals.push(member);
      else this.#claim(before[pairing.source[at]!] as Container, member);
    });
  }
}

function identify(member: Value): unknown {
  return isContainer(member) ? member.live : member;
}

/** A new element may be a copy of one that is gone, unless their keys tell them apart. */
function markDoubts(pairing: Pairing, { gone, added }: Gap, doubt: Doubt): void {
  const { before, after, source, target } = pairing;
  const keys = new Set(gone.filter((at) => target[at]! < 0).map((at) => keyOf(before[at])));
  for (const at of added) {
    if (source[at]! < 0 && keys.has(keyOf(after[at]))) (after[at] as Container).doubt = doubt;
  }
}
