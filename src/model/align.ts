import { idOf, keyOf, nameOf, signatureOf } from './labels.ts';
import type { Tree } from './tree.ts';

/** How the elements of a changed array stem from those of its base. */
export interface Alignment {
  /** For each element, its index in the base, or -1 if it was added. */
  readonly source: Int32Array;
  /** For each element of the base, its index now, or -1 if it was removed. */
  readonly target: Int32Array;
  /** Base indexes whose element, at the end, may have been edited or may have made way for an append. */
  readonly doubtful: Set<number>;
  readonly texts: readonly string[];
}

export function textsOf(items: readonly Tree[]): string[] {
  return items.map((item) => JSON.stringify(item));
}

/**
 * Works out, from values alone and in linear time, what was kept, edited, added and removed. Equal
 * elements pair first, then those with one id, then those that took another's place.
 */
export function align(base: Tree[], baseTexts: readonly string[], items: Tree[]): Alignment {
  const texts = textsOf(items);
  const pairs = new Pairs(base.length, items.length, texts);
  pairEqual(pairs, baseTexts);
  preferInPlace(pairs, baseTexts);
  pairs.byLabel(unpaired(pairs.target), unpaired(pairs.source), base, items, idOf);
  // What stands after the last pair may have been appended, so a mere key does not claim it.
  const end = pairs.source.findLastIndex((from) => from >= 0);
  for (const labelOf of [signatureOf, keyOf]) {
    const keyed = (item: Tree): string | undefined => keyOf(item) && labelOf(item);
    const inside = unpaired(pairs.source).filter((to) => to < end);
    pairs.byLabel(unpaired(pairs.target), inside, base, items, keyed);
  }
  for (let at = 0; at < items.length; at++) {
    if (pairs.source[at]! >= 0) continue;
    const added = run(pairs.source, at);
    const gone = run(pairs.target, at === 0 ? 0 : pairs.source[at - 1]! + 1);
    at += added.length - 1;
    pairGap(pairs, gone, added, base, items);
  }
  return pairs;
}

class Pairs implements Alignment {
  readonly source: Int32Array;
  readonly target: Int32Array;
  readonly doubtful = new Set<number>();
  readonly texts: readonly string[];

  constructor(baseLength: number, length: number, texts: readonly string[]) {
    this.source = new Int32Array(length).fill(-1);
    this.target = new Int32Array(baseLength).fill(-1);
    this.texts = texts;
  }

  link(from: number, to: number): void {
    this.source[to] = from;
    this.target[from] = to;
  }

  /** Pairs those with one label, in order, and gives the base indexes that it paired. */
  byLabel<T>(
    gone: number[],
    added: number[],
    base: readonly T[],
    items: readonly T[],
    labelOf: (item: T) => string | undefined,
  ): number[] {
    const paired: number[] = [];
    if (gone.length === 0 || added.length === 0) return paired;
    const waiting = stacks(gone, (from) => labelOf(base[from]!));
    for (const to of added) {
      const from = waiting.get(labelOf(items[to]!))?.pop();
      if (from === undefined) continue;
      this.link(from, to);
      paired.push(from);
    }
    return paired;
  }
}

/** Keeps the order where it can, and takes the rest as moved. */
function pairEqual(pairs: Pairs, baseTexts: readonly string[]): void {
  const { texts } = pairs;
  let at = 0;
  for (; at < baseTexts.length && baseTexts[at] === texts[at]; at++) pairs.link(at, at);
  const waiting = stacks(unpaired(pairs.target), (from) => baseTexts[from]);
  for (let last = -1; at < texts.length; at++) {
    const stack = waiting.get(texts[at]);
    let from = stack?.pop();
    while (from !== undefined && from < last) from = stack!.pop();
    if (from !== undefined) pairs.link((last = from), at);
  }
  pairs.byLabel(unpaired(pairs.target), unpaired(pairs.source), baseTexts, texts, String);
}

/** `[0, 0, 0]` to `[1, 0, 0]` is one edit, rather than an insertion and a removal. */
function preferInPlace(pairs: Pairs, baseTexts: readonly string[]): void {
  const { texts, source, target } = pairs;
  if (texts.length < baseTexts.length) return;
  const edits = baseTexts.filter((text, at) => text !== texts[at]).length;
  if (edits > unpaired(target).length) return;
  source.fill(-1);
  target.fill(-1);
  baseTexts.forEach((text, at) => text === texts[at] && pairs.link(at, at));
}

/** `added` stand where `gone` stood. */
function pairGap(pairs: Pairs, gone: number[], added: number[], base: Tree[], items: Tree[]): void {
  const last = items.length - 1;
  const isTail = added.at(-1) === last;
  for (const labelOf of [signatureOf, nameOf]) {
    const paired = pairs.byLabel(gone, added, base, items, labelOf);
    gone = gone.filter((from) => pairs.target[from]! < 0);
    added = added.filter((to) => pairs.source[to]! < 0);
    if (isTail && labelOf === nameOf) for (const from of paired) pairs.doubtful.add(from);
  }
  const atEnd = added.at(-1) === last;
  if (atEnd ? gone.length > added.length : gone.length !== added.length) return;
  gone.forEach((from, at) => {
    const to = added[at]!;
    if (keyOf(base[from]!) !== keyOf(items[to]!)) return;
    pairs.link(from, to);
    if (atEnd) pairs.doubtful.add(from);
  });
}

/** Indexes by label, each list with its lowest index last. */
function stacks(
  indexes: number[],
  labelOf: (at: number) => string | undefined,
): Map<string | undefined, number[]> {
  const found = new Map<string | undefined, number[]>();
  for (const at of indexes.toReversed()) {
    const label = labelOf(at);
    if (label === undefined) continue;
    const stack = found.get(label);
    if (stack === undefined) found.set(label, [at]);
    else stack.push(at);
  }
  return found;
}

function unpaired(links: Int32Array): number[] {
  const found: number[] = [];
  for (let at = 0; at < links.length; at++) if (links[at]! < 0) found.push(at);
  return found;
}

/** The unpaired indexes from `start` up to the next paired one. */
function run(links: Int32Array, start: number): number[] {
  const found: number[] = [];
  for (let at = start; links[at] === -1; at++) found.push(at);
  return found;
}
