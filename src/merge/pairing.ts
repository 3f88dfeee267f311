import { equal, haveOneTag } from '../codec/equal.ts';
import { fieldsOf, isContainer, textOf, type Doubt, type Value } from '../codec/outline.ts';
import { comparable } from '../codec/spelling.ts';
import { own } from '../codec/tree.ts';

/** These fields name one thing. */
export const IDS: readonly string[] = ['id', '_id', 'uuid'];

/** A changed copy of an element is known by the first of these fields that it has. */
export const KEYS: readonly string[] = [...IDS, 'key', 'sku'];

export function keyOf(
  item: Value | undefined,
  names: readonly string[] = KEYS,
): string | undefined {
  if (!isContainer(item)) return undefined;
  const fields = fieldsOf(item);
  for (const name of names) {
    const text = textOf(own(fields, name) ?? 'null');
    // An id that has not been given yet names nothing.
    if (text !== 'null' && text !== '{"$":"undefined"}') return `${name} ${text}`;
  }
  return undefined;
}

/** An element is known by its tag, and a simple value by itself. */
export function labelOf(item: Value): string {
  return isContainer(item) ? `${item.series}:${item.number}` : comparable(item);
}

/** What makes two members the same one. They are if they have one label, which may be dearer to ask. */
export interface Identity {
  readonly labelOf: (item: Value) => unknown;
  readonly isSame: (a: Value, b: Value) => boolean;
}

export const BY_TAG: Identity = {
  labelOf,
  isSame: (a, b) => (isContainer(a) && isContainer(b) ? haveOneTag(a, b) : equal(a, b)),
};

export function doubtOf(item: Value): Doubt | undefined {
  return isContainer(item) ? item.doubt : undefined;
}

/** Indexes of unpaired members: the `added` ones stand where the `gone` ones stood. */
export interface Gap {
  readonly gone: number[];
  readonly added: number[];
}

const NEAR = 8;

/** Which member of a changed list is which member of the list before. It all takes linear time. */
export class Pairing {
  readonly before: readonly Value[];
  readonly after: readonly Value[];
  /** For each member now, its index before, or -1 if it was added. */
  readonly source: Int32Array;
  /** For each member before, its index now, or -1 if it is gone. */
  readonly target: Int32Array;

  constructor(before: readonly Value[], after: readonly Value[]) {
    this.before = before;
    this.after = after;
    this.source = new Int32Array(after.length).fill(-1);
    this.target = new Int32Array(before.length).fill(-1);
  }

  link(from: number, to: number): void {
    this.source[to] = from;
    this.target[from] = to;
  }

  /** All that is unpaired, wherever it stands. */
  get rest(): Gap {
    return { gone: unpaired(this.target), added: unpaired(this.source) };
  }

  get gaps(): Gap[] {
    const gaps: Gap[] = [];
    for (let at = 0; at < this.after.length; at++) {
      if (this.source[at]! >= 0) continue;
      const gone = runFrom(this.target, at === 0 ? 0 : this.source[at - 1]! + 1);
      const added = runFrom(this.source, at);
      if (gone.length > 0) gaps.push({ gone, added });
      at += added.length;
    }
    return gaps;
  }

  /** Pairs the members that are the same. Repeated ones keep their order where they can. */
  pairSame(identity: Identity): this {
    const { before, after } = this;
    const { isSame } = identity;
    let [start, from, to] = [0, before.length - 1, after.length - 1];
    for (; start <= from && start <= to && isSame(before[start]!, after[start]!); start++) {
      this.link(start, start);
    }
    while (from >= start && to >= start && isSame(before[from]!, after[to]!))
      this.link(from--, to--);
    this.#pairNear(identity, start);
    this.#pairRest(identity, 'in order');
    this.#pairRest(identity, 'moved');
    return this;
  }

  /** Most elements stand where they stood but for a few removals, and are found without a table. */
  #pairNear({ isSame }: Identity, start: number): void {
    const { before, after, source, target } = this;
    for (let to = start, next = start; source[to] === -1; to++) {
      // Simple values may repeat, and then the nearest is not always the right one.
      if (!isContainer(after[to])) continue;
      for (let from = next; from < next + NEAR && target[from] === -1; from++) {
        if (!isSame(before[from]!, after[to]!)) continue;
        this.link(from, to);
        next = from + 1;
        break;
      }
    }
  }

  #pairRest(identity: Identity, how: 'in order' | 'moved'): void {
    const { gone, added } = this.rest;
    if (gone.length === 0 || added.length === 0) return;
    // The members with one label form a chain, from `first` along `next`.
    const first = new Map<unknown, number>();
    const next = new Int32Array(this.before.length);
    for (const from of gone.toReversed()) {
      const label = identity.labelOf(this.before[from]!);
      next[from] = first.get(label) ?? -1;
      first.set(label, from);
    }
    const keepsOrder = how === 'in order' && first.size < gone.length;
    let last = -1;
    for (const to of added) {
      const label = identity.labelOf(this.after[to]!);
      let from = first.get(label);
      if (from === undefined) continue;
      if (keepsOrder) while (from >= 0 && from < last) from = next[from]!;
      first.set(label, next[from] ?? -1);
      if (from >= 0) this.link((last = from), to);
    }
  }

  /** Pairs the members that are the same at the same index. */
  pairPlaces(): this {
    const { before, after } = this;
    before.forEach(
      (item, at) => at < after.length && BY_TAG.isSame(item, after[at]!) && this.link(at, at),
    );
    return this;
  }

  /** Pairs elements with their unchanged copies, and with changed ones that have their key. */
  pairCopies({ gone, added }: Gap): void {
    if (gone.length === 0 || added.length === 0) return;
    const copies = group(added, (to) => textOf(this.after[to]!));
    for (const [text, twins] of group(gone, (from) => textOf(this.before[from]!))) {
      const found = copies.get(text) ?? [];
      // If some of several equal elements are missing, there is no telling which.
      if (found.length >= twins.length) twins.forEach((from, at) => this.link(from, found[at]!));
    }
    this.pairKeys([{ gone, added }]);
  }

  /** Pairs elements of one gap that have one key, unless other elements have it too. */
  pairKeys(gaps: readonly Gap[]): void {
    let known: Map<string, number[]> | undefined;
    for (const { gone, added } of gaps) {
      const open = added.filter((to) => this.source[to]! < 0);
      const candidates = new Set(gone);
      for (const [key, [to, ...others]] of group(open, (at) => keyOf(this.after[at]))) {
        known ??= group([...this.before.keys()], (at) => keyOf(this.before[at]));
        const owners = known.get(key);
        if (owners?.length !== 1 || others.length > 0) continue;
        const from = owners[0]!;
        if (candidates.has(from) && this.target[from]! < 0) this.link(from, to!);
      }
    }
  }

  /**
   * Pairs by value what the tags have left open: the elements that may be copies if the tags are
   * `exact`, and all of them if the tags were `lost` on the way.
   */
  pairUntagged(tags: 'exact' | 'lost'): this {
    const { gone, added } = this.rest;
    const mayBeCopy = (item: Value): boolean =>
      tags === 'lost' ? isContainer(item) : doubtOf(item) === 'copied';
    this.pairCopies({
      gone: gone.filter((from) => isContainer(this.before[from])),
      added: added.filter((to) => mayBeCopy(this.after[to]!)),
    });
    return this;
  }
}

function group(
  indexes: readonly number[],
  nameOf: (at: number) => string | undefined,
): Map<string, number[]> {
  const groups = new Map<string, number[]>();
  for (const at of indexes) {
    const name = nameOf(at);
    if (name !== undefined && !groups.get(name)?.push(at)) groups.set(name, [at]);
  }
  return groups;
}

function unpaired(links: Int32Array): number[] {
  const found: number[] = [];
  for (let at = 0; at < links.length; at++) if (links[at]! < 0) found.push(at);
  return found;
}

/** The unpaired indexes from `start` up to the next paired one. */
function runFrom(links: Int32Array, start: number): number[] {
  const found: number[] = [];
  for (let at = start; links[at] === -1; at++) found.push(at);
  return found;
}
