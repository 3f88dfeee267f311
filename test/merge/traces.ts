// A merge sees what a request left, and not the calls that it made. Some calls leave just what
// others would, for which the rules prescribe a result. This finds them, without the merge's code.

export type List = 'items' | 'saved';
export type Lists = Record<List, any[]>;

const LISTS: List[] = ['items', 'saved'];

export const nameOf = (line: any): string => line.id ?? line.productId;

/** What one request left behind. */
export interface Trace {
  /** By the name of an object without a key: the name of the new object that stands in its place. */
  readonly replacements: Map<string, string>;
  /** Objects without a key of which it left a changed copy, and not in the original's place. */
  readonly strayCopies: string[];
  readonly lists: Record<List, ListTrace>;
}

interface ListTrace {
  /** The names of the old objects that are still in it, and of the new ones. */
  readonly kept: string[];
  readonly added: string[];
  /** It was assigned over a list that held something. */
  readonly isAssigned: boolean;
  /** It holds one of the very objects that it held. */
  readonly holdsOld: boolean;
  /** It holds something, and the model holds nothing that it held. */
  readonly isWiped: boolean;
}

export function traceOf(base: Lists, run: (lists: Lists) => unknown): Trace {
  const after = structuredClone(base);
  const arrays = { ...after };
  const before = { items: [...after.items], saved: [...after.saved] };
  const [olds, objects] = [Object.values(before).flat(), structuredClone(base)];
  run(after);
  const nows = [...after.items, ...after.saved];
  const asRead = (old: any) =>
    [...objects.items, ...objects.saved].find((line) => nameOf(line) === nameOf(old));
  const isSame = (old: any, now: any) =>
    old === now || (nameOf(old) === nameOf(now) && ('id' in old || asRead(old).qty === now.qty));
  const isLost = (old: any) => !nows.some((now) => isSame(old, now));
  const isNew = (now: any) => !olds.some((old) => isSame(old, now));

  const trace: Trace = { replacements: new Map(), strayCopies: [], lists: {} as Trace['lists'] };
  for (const list of LISTS) {
    const stays = (line: any) =>
      before[list].some((old) =>
        after[list].some((now) => nameOf(now) === nameOf(line) && isSame(old, now)),
      );
    const added = runsOf(after[list], stays, isNew);
    for (const [neighbour, gone] of runsOf(before[list], stays, isLost)) {
      const came = added.get(neighbour);
      if (came?.length !== gone.length || 'id' in (gone[0] ?? {})) continue;
      gone.forEach((old, at) => trace.replacements.set(nameOf(old), nameOf(came[at])));
    }
    trace.lists[list] = {
      kept: after[list].filter(stays).map(nameOf),
      added: after[list].filter(isNew).map(nameOf),
      isAssigned: after[list] !== arrays[list] && before[list].length > 0,
      holdsOld: after[list].some((now) => before[list].includes(now)),
      isWiped: after[list].length > 0 && before[list].every(isLost),
    };
  }
  for (const name of nows.filter(isNew).map(nameOf)) {
    const isCopy = olds.some((old) => nameOf(old) === name);
    if (isCopy && trace.replacements.get(name) !== name) trace.strayCopies.push(name);
  }
  return trace;
}

/** The lines that pass `test`, by the last line before them that `stays` in the list. */
function runsOf(lines: any[], stays: (line: any) => boolean, test: (line: any) => boolean) {
  let run: any[] = [];
  const runs = new Map([['', run]]);
  for (const line of lines) {
    if (stays(line)) runs.set(nameOf(line), (run = []));
    else if (test(line)) run.push(line);
  }
  return runs;
}

/** The rule by which a later request replaced this object, if one did. `traces` are in order of commit. */
export function whyReplaced(name: string, traces: readonly Trace[]): string | undefined {
  for (const [at, { replacements, lists }] of traces.entries()) {
    const later = traces.slice(at + 1);
    for (const [place, now] of replacements) {
      if (now === name && later.some((other) => other.replacements.has(place)))
        return 'two objects in one place';
    }
    const list = LISTS.find((one) => lists[one].isAssigned && lists[one].added.includes(name));
    if (list === undefined) continue;
    const all = traces.map((trace) => trace.lists[list]);
    const last = all.findLastIndex(({ isAssigned, isWiped }) => isAssigned && isWiped);
    if (last <= at) continue;
    // Either the request made its list anew, or its replacement stands in a list with nothing old left.
    const isLeft = (old: string) => all.slice(0, last).every(({ kept }) => kept.includes(old));
    const isReplacement = [...replacements.values()].includes(name);
    if (!all[at].holdsOld || (isReplacement && !all[at].kept.some(isLeft)))
      return 'two wholly new lists';
  }
  return undefined;
}

/** The rule by which this object may be there twice, if there is one. */
export function whyTwice(name: string, traces: readonly Trace[]): string | undefined {
  return traces.some(({ strayCopies }) => strayCopies.includes(name))
    ? 'a changed copy in another place'
    : undefined;
}
