import { Buffer } from 'node:buffer';
import { messageOf, SessionError } from '../base/errors.ts';
import { decode, instantiate } from '../codec/decode.ts';
import type { ModelInfo } from '../codec/describe.ts';
import { merge } from '../merge/merge.ts';
import { isContainer, textOf, type Value } from '../codec/outline.ts';
import { comparable } from '../codec/spelling.ts';
import {
  bodyOf,
  entryOf,
  isEmpty,
  isNewer,
  load,
  outlineOf,
  revive,
  schemaError,
  synchronous,
  holdTheSame,
  type Body,
  type Entry,
  type Loaded,
} from '../codec/state.ts';
import {
  newSeries,
  readTagged,
  retag,
  tagLoaded,
  writeTagged,
  type Tagged,
} from '../codec/tags.ts';
import type { Tree } from '../codec/tree.ts';
import {
  NO_ENTRIES,
  untracedEdit,
  type Additions,
  type Call,
  type Edit,
  type Entries,
  type State,
  type Step,
} from './steps.ts';
import { Tracker } from './tracker.ts';

type States = readonly (State | undefined)[];

interface Rules {
  readonly maxSize: number;
  /** The steps were made on a state that is gone, and must bring none of its data along. */
  readonly detached?: boolean;
}

export interface Conflict {
  readonly model: string;
  readonly path: string;
}

/** Plays steps on a stored state. It touches nothing else, so it can be thrown away and redone. */
export class Replay {
  readonly conflicts: Conflict[] = [];
  /** What the last call returned. */
  result: unknown;
  readonly #stored: Entries;
  readonly #rules: Rules;
  readonly #states = new Map<string, { info: ModelInfo; state: State }>();
  /** Models to which an `update` added other elements than in its first run, under other tags. */
  readonly #diverged = new Set<string>();
  /** The simple values that both requests took out of a list. */
  readonly #removedTwice: [value: string, conflict: Conflict][] = [];

  constructor(stored: Entries, steps: readonly Step[], rules: Rules) {
    this.#stored = stored;
    this.#rules = rules;
    for (const step of steps) {
      if ('info' in step) this.#edit(step);
      else this.#call(step);
    }
    if (this.#removedTwice.length > 0) this.#reportRemovals();
  }

  /** The states in which a call leaves its targets, if they start as `bases` and it does not throw. */
  static rehearse(
    { targets, change }: Pick<Call, 'targets' | 'change'>,
    bases: readonly (Entry | undefined)[],
    maxSize: number,
  ): States | undefined {
    const replay = new Replay(NO_ENTRIES, [], { maxSize });
    bases.forEach((entry, at) => entry && replay.#set(targets[at]!.info, { entry, empty: false }));
    try {
      replay.#run({ targets, change, expendable: false }, undefined);
    } catch {
      return undefined;
    }
    return targets.map(({ info }) => replay.#states.get(info.slot)?.state);
  }

  /** A model's state now, even if it is empty. */
  entry(info: ModelInfo): Entry | undefined {
    return this.#states.get(info.slot)?.state.entry ?? this.#stored.get(info.slot);
  }

  /** The models to store, checked against their schemas. The same object if nothing changed. */
  finish(): Entries {
    let entries: Map<string, Entry> | undefined;
    for (const [slot, { info, state }] of this.#states) {
      // A model that merges itself has no use for tags.
      const entry = info.model.merge === undefined ? state.entry : bodyOf(state.entry);
      if ((state.empty ? undefined : entry) === this.#stored.get(slot)) continue;
      entries ??= new Map(this.#stored);
      if (state.empty) {
        entries.delete(slot);
        continue;
      }
      const error = info.model.schema && schemaError(info, revive(info, entry));
      if (error) throw error;
      entries.set(slot, entry);
    }
    return entries === undefined ? this.#stored : fitted(entries, this.#rules.maxSize);
  }

  /** A value that is still in a list may have been moved twice, or have had an equal one beside it. */
  #reportRemovals(): void {
    const left = new Set<string>();
    for (const { state } of this.#states.values()) addSimpleMembers(outlineOf(state.entry), left);
    const paths = new Set(this.conflicts.map(({ path }) => path));
    for (const [value, conflict] of this.#removedTwice) {
      if (!left.has(value) || paths.has(conflict.path)) continue;
      paths.add(conflict.path);
      this.conflicts.push(conflict);
    }
  }

  #set(info: ModelInfo, state: State): void {
    if (isNewer(info, this.#stored.get(info.slot))) {
      throw new SessionError(
        'MODEL_TOO_NEW',
        `The model "${info.label}" is stored at a newer version than this code's ${info.version}, so it cannot be changed here`,
      );
    }
    this.#states.set(info.slot, { info, state });
  }

  /** Whether the model is still as `entry` has it. One that has been emptied is as good as absent. */
  #holds(info: ModelInfo, entry: Entry | undefined): boolean {
    const current = this.entry(info);
    if (entry !== undefined) return current === entry || current === bodyOf(entry);
    return current === undefined || this.#states.get(info.slot)?.state.empty === true;
  }

  #load(info: ModelInfo): Loaded {
    const known = this.#states.get(info.slot);
    if (known !== undefined) return { instance: revive(info, known.state.entry) };
    return load(info, this.#stored.get(info.slot));
  }

  /** A model that was already too large, under an earlier `maxSize`, may still shrink. */
  #limit(info: ModelInfo): number {
    return Math.max(this.#rules.maxSize, this.#stored.get(info.slot)?.length ?? 0);
  }

  #edit(edit: Edit): void {
    const { info, before, base, after } = edit;
    if (this.#holds(info, before) || this.#holds(info, base)) return this.#set(info, after);
    const mergesItself = info.model.merge !== undefined && !this.#rules.detached;
    const { body, entry } = mergesItself
      ? this.#written(info, this.#mergeItself(edit))
      : this.#merge(edit);
    // A removal leaves a new instance, which a random default would keep from looking empty.
    if (after.empty && holdTheSame(body, after.entry)) return this.#set(info, after);
    this.#set(info, { entry, empty: isEmpty(info, body, () => revive(info, body)) });
  }

  /** The text of a merged instance, with the tags of the tree that it was made from. */
  #written(info: ModelInfo, instance: object, from?: Tagged): { body: Body; entry: Entry } {
    info.trim?.(instance, this.#limit(info));
    const body = entryOf(info, instance, this.#limit(info));
    return { body, entry: from ? writeTagged(info, body, retag(from, body)) : body };
  }

  #theirs(info: ModelInfo): Tagged {
    const { instance, exact } = this.#load(info);
    const current = instance && this.entry(info);
    if (exact) return readTagged(current!);
    return readTagged(tagLoaded(info, current, entryOf(info, instance ?? info.root.create())));
  }

  #merge(edit: Edit): { body: Body; entry: Entry } {
    const { info } = edit;
    const theirs = this.#theirs(info);
    const [base, mine] = edit.outlines ?? [readTagged(edit.base), readTagged(edit.after.entry)];
    edit.outlines = undefined;
    const detached = this.#rules.detached === true;
    const diverged = this.#diverged.has(info.slot);
    const reports = !info.expendable && !detached;
    const merged = merge(base, mine, theirs, {
      label: info.label,
      assigned: new Set(edit.assigned),
      detached,
      diverged,
      untraced: edit.untraced === true,
      removedTwice: (value, path) =>
        reports && this.#removedTwice.push([comparable(value), { model: info.label, path }]),
    });
    if (reports) {
      for (const path of merged.conflicts) this.conflicts.push({ model: info.label, path });
    }
    const json = textOf(merged.root);
    // Going through an instance gives defaults to what lacks them, lets the model's code see it,
    // and refuses what is nested too deep.
    if (detached || merged.hasMoves || info.converts || info.trim) {
      const data = decode(JSON.parse(json) as Tree, info);
      return this.#written(info, instantiate(info.root, data), merged);
    }
    const body = `${info.version}\t${json}`;
    return { body, entry: writeTagged(info, body, merged) };
  }

  #mergeItself({ info, base, after }: Edit): object {
    const { model, root, label } = info;
    const theirs = this.#load(info).instance ?? root.create();
    const result = again(`${model.name}.merge`, () =>
      model.merge!(revive(info, base), revive(info, after.entry), theirs),
    );
    return result instanceof model ? result : again(label, () => instantiate(root, result));
  }

  #call(call: Call): void {
    const { targets, ran } = call;
    if (ran !== undefined && targets.every(({ info }, at) => this.#holds(info, ran.before[at]))) {
      ran.after.forEach((state, at) => state && this.#set(targets[at]!.info, state));
    } else if (ran?.bases === undefined) {
      this.#run(call, ran?.after);
    } else {
      this.#batch(call, ran.bases, ran.after);
    }
  }

  /** What a batch's functions do not explain, when they run alone, was changed in place. */
  #batch(call: Call, bases: readonly (Entry | undefined)[], after: States): void {
    const alone = Replay.rehearse(call, bases, this.#rules.maxSize);
    if (alone !== undefined) this.#run(call, alone);
    call.targets.forEach(({ info }, at) => {
      const [base, end] = [alone?.[at]?.entry ?? bases[at], after[at]?.entry ?? bases[at]];
      if (base === undefined || end === undefined) return;
      if (!holdTheSame(base, end)) this.#edit(untracedEdit(info, base, end, after[at]?.empty));
      this.#diverged.add(info.slot);
    });
  }

  /** `earlier` is what an earlier run made of the targets. */
  #run({ targets, change, ran }: Call, earlier: States | undefined): void {
    const trackers = new Map<string, Tracker>();
    const instances = targets.map(({ info, optional }) => {
      if (trackers.has(info.slot)) return trackers.get(info.slot)!.instance;
      const loaded = optional && this.#holds(info, undefined) ? {} : this.#load(info);
      if (optional && loaded.instance === undefined) return undefined;
      const tracker = new Tracker(info, this.entry(info), loaded);
      trackers.set(info.slot, tracker);
      return tracker.instance;
    });
    const run = (): unknown => change(...instances);
    this.result =
      ran === undefined
        ? synchronous(run(), 'The function given to transact()')
        : again(`The update of ${targets.map(({ info }) => info.label).join(', ')}`, run);
    targets.forEach(({ info }, at) => {
      const tracker = trackers.get(info.slot);
      tracker?.accept(tracker.look(this.#rules.maxSize));
      // Later steps know the elements that the first run added by their tags.
      const first = earlier?.[at]?.added;
      const { after } = tracker?.edit((count) => seriesAgain(first, count)) ?? {};
      if (first?.count && first.count !== after?.added?.count) this.#diverged.add(info.slot);
      if (after !== undefined) this.#set(info, after);
    });
  }
}

function addSimpleMembers(node: Value, found: Set<string>): void {
  if (!isContainer(node)) return;
  for (const item of Object.values(node.content)) {
    if (isContainer(item)) addSimpleMembers(item, found);
    else if (node.isList) found.add(comparable(item));
  }
}

function seriesAgain(first: Additions | undefined, count: number): string {
  if (!first?.count) return newSeries();
  return first.count === count ? first.series : `${first.series}-`;
}

/** Room for the rest of a record. */
const HEAD_ROOM = 4096;

/** Tags never make a record too large: one that is nearly full goes without them. */
function fitted(entries: Map<string, Entry>, maxSize: number): Entries {
  const room = maxSize - Math.min(HEAD_ROOM, maxSize / 2);
  let size = 0;
  for (const [slot, entry] of entries)
    size += Buffer.byteLength(slot) + Buffer.byteLength(entry) + 2;
  if (size > room) for (const [slot, entry] of entries) entries.set(slot, bodyOf(entry));
  return entries;
}

/** Runs the user's code at a time when its caller can no longer catch what it throws. */
function again<T>(name: string, run: () => T): T {
  try {
    return synchronous(run(), name);
  } catch (cause) {
    throw new SessionError(
      'REPLAY_FAILED',
      `${name} failed on the state that another request had stored: ${messageOf(cause)}`,
      { cause },
    );
  }
}
