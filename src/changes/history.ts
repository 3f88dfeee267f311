import { bodyOf, type Entry } from '../codec/state.ts';
import type { State, Step } from './steps.ts';

/** A text as the first `head` and the last `tail` characters of the one before, around `middle`. */
type Difference = readonly [head: number, middle: string, tail: number];

/** The tags and the body of an entry, which change in different places. */
type Halves = readonly string[];

/** The entries that one model went through, each kept as its difference from the one before. */
class History {
  readonly #differences: Difference[][] = [];
  #last: Halves = ['', ''];
  /** The entry that was read last, and the one before it. A replay reads them in order. */
  #read: { at: number; halves: Halves; previous?: Halves } = { at: -1, halves: ['', ''] };

  /** Gives a function that reads the entry back. */
  keep(entry: Entry | undefined): () => Entry | undefined {
    if (entry === undefined) return () => undefined;
    const body = bodyOf(entry);
    const halves = [entry.slice(0, entry.length - body.length), body];
    if (halves.some((half, at) => half !== this.#last[at])) {
      this.#differences.push(halves.map((half, at) => differenceOf(this.#last[at]!, half)));
      this.#last = halves;
    }
    return this.#entryAt.bind(this, this.#differences.length - 1);
  }

  #entryAt(wanted: number): Entry {
    if (wanted === this.#read.at - 1) return this.#read.previous!.join('');
    if (wanted < this.#read.at) this.#read = { at: -1, halves: ['', ''] };
    while (this.#read.at < wanted) {
      const { at, halves: previous } = this.#read;
      const halves = this.#differences[at + 1]!.map(([head, middle, tail], half) => {
        const text = previous[half]!;
        return text.slice(0, head) + middle + text.slice(text.length - tail);
      });
      this.#read = { at: at + 1, halves, previous };
    }
    return this.#read.halves.join('');
  }
}

/** Keeps the steps of a request that makes very many from each holding its models' whole text. */
export class Histories {
  readonly #bySlot = new Map<string, History>();

  /** The same step, whose entries are put together when they are read. */
  shrink(step: Step): Step {
    if ('info' in step) {
      const history = this.#of(step.info.slot);
      const [before, base] = [history.keep(step.before), history.keep(step.base)];
      const edit = { ...step, after: shrunk(history, step.after), outlines: undefined };
      return withGetters(edit, { before, base });
    }
    const histories = step.targets.map(({ info }) => this.#of(info.slot));
    const before = step.ran!.before.map((entry, at) => histories[at]!.keep(entry));
    const after = step.ran!.after.map((state, at) => state && shrunk(histories[at]!, state));
    return {
      ...step,
      ran: withGetters({ before: [], after }, { before: readAll.bind(null, before) }),
    };
  }

  #of(slot: string): History {
    if (!this.#bySlot.has(slot)) this.#bySlot.set(slot, new History());
    return this.#bySlot.get(slot)!;
  }
}

function shrunk(history: History, state: State): State {
  return withGetters({ ...state }, { entry: history.keep(state.entry) });
}

function readAll<T>(readers: (() => T)[]): T[] {
  return readers.map((read) => read());
}

function withGetters<T extends object>(target: T, getters: Record<string, () => unknown>): T {
  for (const [name, get] of Object.entries(getters)) Object.defineProperty(target, name, { get });
  return target;
}

function differenceOf(old: string, text: string): Difference {
  const most = Math.min(old.length, text.length);
  const head = longest(most, (from, to) => old.slice(from, to) === text.slice(from, to));
  const ending = (whole: string, from: number, to: number): string =>
    whole.slice(-to, whole.length - from);
  const tail = longest(most - head, (from, to) => ending(old, from, to) === ending(text, from, to));
  // A slice would keep the whole text alive, and its clone does not.
  return [head, structuredClone(text.slice(head, text.length - tail)), tail];
}

/** The greatest length, up to `most`, over which two texts agree. */
function longest(most: number, agree: (from: number, to: number) => boolean): number {
  let least = 0;
  while (least < most) {
    const middle = Math.ceil((least + most) / 2);
    if (agree(least, middle)) least = middle;
    else most = middle - 1;
  }
  return least;
}
