import { mergeArrays } from './merge-array.ts';
import {
  byKey,
  equal,
  kindOf,
  pathStep,
  unescapeName,
  type Fields,
  type Pair,
  type Tree,
} from './tree.ts';

/** `undefined` is a field, entry or member that is not there. */
type Maybe = Tree | undefined;

export interface MergeRules {
  /** Hears of each value that both sides changed. */
  readonly conflict: (path: string) => void;
  /** `theirs` is a fresh start: keep what `mine` changed, and nothing that only `base` held. */
  readonly afresh?: boolean;
}

/** Merges three ways, by value. Where both sides changed one value, `mine` wins. */
export function merge(
  base: Maybe,
  mine: Maybe,
  theirs: Maybe,
  path: string,
  rules: MergeRules,
): Maybe {
  if (equal(base, mine)) return theirs;
  if (equal(base, theirs)) return mine;
  const kind = kindOf(mine);
  if (kind !== 'value') {
    const from = kindOf(base) === kind ? base! : emptied(mine!);
    if (kindOf(theirs) === kind) return mergeAlike(kind, from, mine!, theirs!, path, rules);
    if (rules.afresh) return mergeAlike(kind, from, mine!, emptied(mine!), path, rules);
  }
  if (mine !== undefined || theirs !== undefined) rules.conflict(path);
  return mine;
}

/** A container of the same kind, with nothing in it. */
function emptied(tree: Tree): Tree {
  const kind = kindOf(tree);
  if (kind === 'value') return null;
  if (kind === 'array') return [];
  return kind === 'object' ? {} : { ...(tree as Fields), v: emptied((tree as Fields).v!) };
}

function mergeAlike(
  kind: string,
  base: Tree,
  mine: Tree,
  theirs: Tree,
  path: string,
  rules: MergeRules,
): Tree {
  if (kind === 'array')
    return mergeList(base as Tree[], mine as Tree[], theirs as Tree[], path, rules);
  const sides = [base, mine, theirs] as Fields[];
  if (kind === 'object') {
    const fields = sides.map((side) => new Map(Object.entries(side)));
    return Object.fromEntries(
      mergeKeyed(fields, (name, ...values) =>
        merge(...values, path + pathStep(unescapeName(name)), rules),
      ),
    );
  }
  const contents = sides.map((side) => side.v!);
  let content: Tree;
  if (kind === 'Set') content = mergeSets(contents as Tree[][]);
  else if (kind === 'Map') content = mergeMaps(contents as Pair[][], path, rules);
  else content = merge(contents[0], contents[1], contents[2], path, rules)!;
  return { ...(mine as Fields), v: content };
}

/** In the stored order, followed by the keys that only `mine` has. */
function mergeKeyed<T>(
  [base, mine, theirs]: Map<string, T>[],
  one: (key: string, ...sides: [T | undefined, T | undefined, T | undefined]) => T | undefined,
): Map<string, T> {
  const result = new Map<string, T>();
  for (const key of new Set([...theirs!.keys(), ...mine!.keys()])) {
    const value = one(key, base!.get(key), mine!.get(key), theirs!.get(key));
    if (value !== undefined) result.set(key, value);
  }
  return result;
}

function mergeSets(sides: Tree[][]): Tree[] {
  const members = sides.map((side) => byKey(side, (member) => member));
  const merged = mergeKeyed(members, (_key, base, mine, theirs) =>
    (base === undefined) === (mine === undefined) ? theirs : mine,
  );
  return [...merged.values()];
}

function mergeMaps(sides: Pair[][], path: string, rules: MergeRules): Pair[] {
  const entries = sides.map((side) => byKey(side, ([key]) => key));
  const merged = mergeKeyed<Pair>(entries, (text, base, mine, theirs) => {
    const [key] = (mine ?? theirs)!;
    const step = typeof key === 'string' ? pathStep(key) : `[${text.slice(0, 80)}]`;
    const value = merge(base?.[1], mine?.[1], theirs?.[1], path + step, rules);
    return value === undefined ? undefined : [key, value];
  });
  return [...merged.values()];
}

function mergeList(
  base: Tree[],
  mine: Tree[],
  theirs: Tree[],
  path: string,
  rules: MergeRules,
): Tree[] {
  // By far the most common change, and one that needs no look at the other side.
  if (base.every((item, at) => equal(item, mine[at])))
    return theirs.concat(mine.slice(base.length));
  return mergeArrays(base, mine, theirs, {
    afresh: rules.afresh === true,
    merge: (at, ...sides) => merge(...sides, path + pathStep(at), rules)!,
    mergeCleanly(_at, ...sides) {
      let clean = true;
      const merged = merge(...sides, path, { ...rules, conflict: () => void (clean = false) });
      return clean ? merged : undefined;
    },
    conflict: (at) => rules.conflict(path + pathStep(at)),
  });
}
