// Works out what a request did to a model from the identity of its objects: which elements it
// kept, moved, copied and added, and which containers it assigned.
import { liveOf } from './imprint.ts';
import { keyOf, Pairing, type Gap } from './pairing.ts';
import { setTag, tagOf, type Doubt } from './tags.ts';
import {
  elementsOf,
  isContainer,
  kindOf,
  membersOf,
  own,
  partsOf,
  type Container,
  type Tree,
} from './tree.ts';

export interface Trace {
  /** The elements that are new, and still need a tag. */
  readonly added: readonly Container[];
  /** The containers that are not the objects that stood in their places before. */
  readonly assigned: ReadonlySet<Container>;
}

/** Hands the tags of `before` on to the elements of `after`. Both trees have been through `recall`. */
export function trace(before: Tree, after: Tree): Trace {
  const elements = elementsOf(after);
  const tracer = new Tracer(elementsOf(before), elements);
  tracer.run(before, after);
  return { added: elements.filter((node) => !tagOf(node)?.id), assigned: tracer.assigned };
}

class Tracer {
  readonly assigned = new Set<Container>();
  readonly #before: readonly Container[];
  readonly #after: readonly Container[];
  /** The elements of both trees by their objects, made when first needed. */
  #earlier: Map<unknown, Container> | undefined;
  #present: Set<unknown> | undefined;
  /** Elements of `before` whose tags have been handed on. An object may stand in two places. */
  readonly #claimed = new Set<Tree>();
  /** Elements that were not in their list before. They may have come from another. */
  readonly #arrivals: Container[] = [];

  constructor(before: readonly Container[], after: readonly Container[]) {
    this.#before = before;
    this.#after = after;
  }

  run(before: Tree, after: Tree): void {
    this.#follow(before, after);
    for (const node of this.#arrivals) this.#claim(this.#formerSelf(node), node);
    this.assigned.delete(after as Container);
  }

  #formerSelf(node: Tree): Container | undefined {
    this.#earlier ??= new Map(this.#before.map((element) => [liveOf(element), element]));
    return this.#earlier.get(liveOf(node));
  }

  #isPresent(node: Tree): boolean {
    return (this.#present ??= new Set(this.#after.map(liveOf))).has(liveOf(node));
  }

  #claim(was: Tree | undefined, now: Container): void {
    if (was === undefined || this.#claimed.has(was)) return this.#follow(undefined, now);
    this.#claimed.add(was);
    setTag(now, tagOf(was));
    this.#follow(was, now);
  }

  #follow(from: Tree | undefined, now: Tree): void {
    if (!isContainer(now)) return;
    const was = kindOf(from) === kindOf(now) ? (from as Container) : undefined;
    if (was === undefined || liveOf(was) !== liveOf(now)) this.assigned.add(now);
    const members = membersOf(now);
    if (members === undefined) {
      const [before, after] = [was ? partsOf(was) : {}, partsOf(now)];
      for (const name of Object.keys(after)) this.#follow(own(before, name), after[name]!);
    } else if (members.some(isContainer)) {
      this.#followList(
        membersOf(was) ?? [],
        members,
        this.assigned.has(now) ? 'copied' : 'swapped',
      );
    }
  }

  /** `doubt` is how a copy of an element would have come into this list. */
  #followList(before: Tree[], after: Tree[], doubt: Doubt): void {
    const pairing = new Pairing(before, after).pairLabels(
      before.map(identify),
      after.map(identify),
    );
    // In a list that was changed in place, a copy can only stand where its original stood.
    const gaps = (doubt === 'copied' ? [pairing.rest] : pairing.gaps)
      .filter(({ gone, added }) => gone.length > 0 && added.length > 0)
      .map(({ gone, added }) => ({
        gone: gone.filter((at) => isContainer(before[at]) && !this.#isPresent(before[at])),
        added: added.filter((at) => isContainer(after[at]) && !this.#formerSelf(after[at])),
      }));
    if (doubt === 'swapped') pairing.pairKeys(gaps);
    else for (const gap of gaps) pairing.pairCopies(gap);
    for (const gap of gaps) markDoubts(pairing, gap, doubt);
    after.forEach((member, at) => {
      if (!isContainer(member)) return;
      if (pairing.source[at]! < 0) this.#arrivals.push(member);
      else this.#claim(before[pairing.source[at]!], member);
    });
  }
}

function identify(member: Tree): unknown {
  return isContainer(member) ? liveOf(member) : JSON.stringify(member);
}

/** A new element may be a copy of one that is gone, unless their keys tell them apart. */
function markDoubts(pairing: Pairing, { gone, added }: Gap, doubt: Doubt): void {
  const { before, after, source, target } = pairing;
  const keys = new Set(gone.filter((at) => target[at]! < 0).map((at) => keyOf(before[at])));
  for (const at of added) {
    if (source[at]! < 0 && keys.has(keyOf(after[at]))) setTag(after[at]!, { id: '', doubt });
  }
}
