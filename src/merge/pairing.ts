import { equal } from '../codec/equal.ts';
import { isContainer, type Container, type Value } from '../codec/outline.ts';
import { comparable } from '../codec/spelling.ts';

/** Two elements are the same one if this gives the same for both. */
export type Identify = (element: Container) => unknown;

/** Indexes of unpaired members: the `added` ones stand where the `gone` ones stood. */
export interface Gap {
  gone: number[];
  added: number[];
}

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

  link(from: number, to: number): true {
    this.source[to] = from;
    this.target[from] = to;
    return true;
  }

  unlink(from: number): void {
    this.source[this.target[from]!] = -1;
    this.target[from] = -1;
  }

  /** All that is unpaired, wherever it stands. */
  get rest(): Gap {
    return { gone: unpaired(this.target), added: unpaired(this.source) };
  }

  /** What is still unpaired of a gap. */
  open({ gone, added }: Gap): Gap {
    return {
      gone: gone.filter((from) => this.target[from]! < 0),
      added: added.filter((to) => this.source[to]! < 0),
    };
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

  /** Pairs the same elements and equal simple values. Repeated ones keep their order if they can. */
  pairSame(identify: Identify): this {
    const { before, after } = this;
    let [start, from, to] = [0, before.length - 1, after.length - 1];
    const links = (a: number, b: number): boolean => this.linkSame(a, b, identify);
    while (start <= from && start <= to && links(start, start)) start++;
    while (from >= start && to >= start && links(from, to)) [from, to] = [from - 1, to - 1];
    if (from < start || to < start) return this;
    // Most elements stand where they stood but for a removal, and are found without a table.
    for (let at = start, next = start; at <= to && next < from && isContainer(after[at]); at++) {
      if (links(next, at)) next++;
      else if (links(next + 1, at)) next += 2;
    }
    const labelOf = (item: Value): unknown =>
      isContainer(item) ? identify(item) : comparable(item);
    const { rest } = this;
    this.pairBy(rest, labelOf, 'in order');
    this.pairBy(rest, labelOf);
    return this;
  }

  /** Pairs two members if they are the same, and says whether they are. */
  linkSame(from: number, to: number, identify: Identify): boolean {
    const [a, b] = [this.before[from], this.after[to]];
    const isSame = isContainer(a) && isContainer(b) ? identify(a) === identify(b) : equal(a, b);
    return isSame && this.link(from, to);
  }

  /** Pairs the members of a gap that have one label, first with first, and gives their indexes. */
  pairBy(gap: Gap, labelOf: (item: Value) => unknown, how?: 'in order'): number[] {
    const { gone, added } = this.open(gap);
    if (gone.length === 0 || added.length === 0) return [];
    // The members with one label form a chain of places in `gone`, from `first` along `next`.
    const first = new Map<unknown, number>();
    const next = new Int32Array(gone.length);
    for (let at = gone.length - 1; at >= 0; at--) {
      const label = labelOf(this.before[gone[at]!]!);
      next[at] = first.get(label) ?? -1;
      if (label !== undefined) first.set(label, at);
    }
    const keepsOrder = how === 'in order' && first.size < gone.length;
    let last = -1;
    return added.filter((to) => {
      const label = labelOf(this.after[to]!);
      let at = first.get(label);
      if (at === undefined) return false;
      if (keepsOrder) while (at >= 0 && at < last) at = next[at]!;
      first.set(label, next[at] ?? -1);
      return at >= 0 && this.link(gone[(last = at)]!, to);
    });
  }
}

/** How often each label occurs. */
export function tally<T>(labels: readonly T[]): Map<T, number> {
  const counts = new Map<T, number>();
  for (const label of labels) counts.set(label, (counts.get(label) ?? 0) + 1);
  return counts;
}

function unpaired(links: Int32Array): number[] {
  const found: number[] = [];
  for (let at = links.indexOf(-1); at >= 0; at = links.indexOf(-1, at + 1)) found.push(at);
  return found;
}

/** The unpaired indexes from `start` up to the next paired one. */
function runFrom(links: Int32Array, start: number): number[] {
  const found: number[] = [];
  for (let at = start; links[at] === -1; at++) found.push(at);
  return found;
}
