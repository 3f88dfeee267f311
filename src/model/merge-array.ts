import { align, textsOf, type Alignment } from './align.ts';
import { sharesContent } from './labels.ts';
import { kindOf, type Tree } from './tree.ts';

/** What an array's merge needs of the merge around it. `at` is an index of the base. */
interface ElementMerge {
  /** Nothing that only the base held may be kept. */
  readonly afresh: boolean;
  merge(at: number, base: Tree, mine: Tree, theirs: Tree): Tree;
  /** The same, or `undefined` and no report if the two conflict. */
  mergeCleanly(at: number, base: Tree, mine: Tree, theirs: Tree): Tree | undefined;
  conflict(at: number): void;
}

interface Side extends Alignment {
  readonly items: Tree[];
}

/** Every addition is kept, removals stay removed, and edits to different elements are kept. */
export function mergeArrays(base: Tree[], mine: Tree[], theirs: Tree[], how: ElementMerge): Tree[] {
  const texts = textsOf(base);
  const sideOf = (items: Tree[]): Side => ({ ...align(base, texts, items), items });
  const me = sideOf(mine);
  const them = sideOf(theirs);

  /** What becomes of one element of the base: nothing, itself in some form, or two successors. */
  function fate(at: number): Tree[] {
    const here = me.target[at]!;
    const there = them.target[at]!;
    if (me.texts[here] === texts[at]) return there < 0 ? [] : [theirs[there]!];
    if (them.texts[there] === texts[at]) return here < 0 ? [] : [mine[here]!];
    if (here < 0) return there < 0 ? [] : editedAndRemoved(at, them);
    if (there < 0) return editedAndRemoved(at, me);
    const sides = [base[at]!, mine[here]!, theirs[there]!] as const;
    const twice = me.texts[here] === them.texts[there];
    if (twice || !me.doubtful.has(at) || !them.doubtful.has(at)) return [how.merge(at, ...sides)];
    const merged = how.mergeCleanly(at, ...sides);
    if (merged !== undefined) return [merged];
    if (sharesContent(base[at]!, mine[here]!)) how.conflict(at);
    return [theirs[there]!, mine[here]!];
  }

  /** What may be a new value in another's place is kept: nobody removed that. */
  function editedAndRemoved(at: number, editor: Side): Tree[] {
    const item = editor.items[editor.target[at]!]!;
    if (kindOf(item) === 'value') return [item];
    const doubtful = editor.doubtful.has(at);
    if (doubtful && !sharesContent(base[at]!, item)) return [item];
    how.conflict(at);
    return doubtful && !how.afresh ? [item] : [];
  }

  return isReordered(me) ? weave(me, them, fate) : weave(them, me, fate);
}

function isReordered({ source }: Side): boolean {
  const kept = source.filter((from) => from >= 0);
  return kept.some((from, at) => at > 0 && from < kept[at - 1]!);
}

/** Follows the order of `spine`. What `other` added goes after the same neighbour, or at the end. */
function weave(spine: Side, other: Side, fate: (at: number) => Tree[]): Tree[] {
  const end = other.source.findLastIndex((from) => from >= 0) + 1;
  const after = new Map<number, Tree[]>();
  let anchor = -1;
  for (let at = 0; at < end; at++) {
    const from = other.source[at]!;
    if (from >= 0 && spine.target[from]! >= 0) {
      anchor = from;
      continue;
    }
    if (!after.has(anchor)) after.set(anchor, []);
    after.get(anchor)!.push(...(from < 0 ? [other.items[at]!] : fate(from)));
  }
  const result = after.get(-1) ?? [];
  spine.source.forEach((from, at) => {
    if (from < 0) return void result.push(spine.items[at]!);
    result.push(...fate(from));
    for (const item of after.get(from) ?? []) result.push(item);
  });
  return result.concat(other.items.slice(end));
}
