import { messageOf, SessionError } from '../errors.ts';
import { decode, instantiate } from '../model/decode.ts';
import type { ModelInfo } from '../model/describe.ts';
import { encode } from '../model/encode.ts';
import { merge } from '../model/merge.ts';
import {
  entryOf,
  isNewer,
  load,
  revive,
  schemaError,
  stateOf,
  synchronous,
  treeOf,
  type Entry,
  type State,
} from '../model/state.ts';
import { equal } from '../model/tree.ts';
import type { Call, Edit, Entries, Step } from './steps.ts';

interface Rules {
  readonly maxSize: number;
  /** The steps were made on a session that is gone, and must bring none of its data along. */
  readonly afresh?: boolean;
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

  constructor(stored: Entries, steps: readonly Step[], rules: Rules) {
    this.#stored = stored;
    this.#rules = rules;
    for (const step of steps) {
      if ('info' in step) this.#edit(step);
      else this.#call(step);
    }
  }

  /** A model's state now, even if it is empty. */
  entry(info: ModelInfo): Entry | undefined {
    return this.#states.get(info.slot)?.state.entry ?? this.#stored.get(info.slot);
  }

  /** The models to store, checked against their schemas. The same object if nothing changed. */
  finish(): Entries {
    let entries: Map<string, Entry> | undefined;
    for (const [slot, { info, state }] of this.#states) {
      if ((state.empty ? undefined : state.entry) === this.#stored.get(slot)) continue;
      entries ??= new Map(this.#stored);
      if (state.empty) {
        entries.delete(slot);
        continue;
      }
      const error = info.model.schema && schemaError(info, revive(info, state.entry));
      if (error) throw error;
      entries.set(slot, state.entry);
    }
    return entries ?? this.#stored;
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

  /** A model that has been emptied or removed is as good as absent. */
  #holds(info: ModelInfo, entry: Entry | undefined): boolean {
    if (entry === undefined && this.#states.get(info.slot)?.state.empty) return true;
    return this.entry(info) === entry;
  }

  #instance(info: ModelInfo): object | undefined {
    const known = this.#states.get(info.slot);
    if (known !== undefined) return revive(info, known.state.entry);
    return load(info, this.#stored.get(info.slot)).instance;
  }

  #stateOf(info: ModelInfo, instance: object): State {
    return stateOf(info, instance, entryOf(info, instance, this.#rules.maxSize));
  }

  #edit({ info, before, base, after }: Edit): void {
    if (this.#holds(info, before) || this.entry(info) === base) return this.#set(info, after);
    const { model, root, label } = info;
    const { afresh = false } = this.#rules;
    const theirs = this.#instance(info) ?? root.create();
    let merged: object;
    if (model.merge !== undefined && !afresh) {
      const result = again(`${model.name}.merge`, () =>
        model.merge!(revive(info, base), revive(info, after.entry), theirs),
      );
      merged = result instanceof model ? result : again(label, () => instantiate(root, result));
    } else {
      const conflict = (path: string): void => {
        if (!info.housekeeping && !afresh) this.conflicts.push({ model: label, path });
      };
      const sides = [treeOf(base), treeOf(after.entry), encode(info, theirs, Infinity)] as const;
      merged = instantiate(root, decode(merge(...sides, label, { conflict, afresh })!, info));
    }
    const state = this.#stateOf(info, merged);
    // A removal leaves a new instance, which a random default would keep from looking empty.
    const removed = after.empty && equal(treeOf(state.entry), treeOf(after.entry));
    this.#set(info, removed ? after : state);
  }

  #call({ targets, change, ran }: Call): void {
    if (ran !== undefined && targets.every(({ info }, at) => this.#holds(info, ran.before[at]))) {
      ran.after.forEach((state, at) => state && this.#set(targets[at]!.info, state));
      return;
    }
    const held = new Map<string, { info: ModelInfo; instance: object; was: Entry }>();
    const instances = targets.map(({ info, optional }) => {
      if (held.has(info.slot)) return held.get(info.slot)!.instance;
      const found =
        optional && this.#states.get(info.slot)?.state.empty ? undefined : this.#instance(info);
      const instance = found ?? (optional ? undefined : info.root.create());
      if (instance) held.set(info.slot, { info, instance, was: entryOf(info, instance) });
      return instance;
    });
    const run = (): unknown => change(...instances);
    this.result =
      ran === undefined
        ? synchronous(run(), 'The function given to transact()')
        : again(`The update of ${targets.map(({ info }) => info.label).join(', ')}`, run);
    for (const { info, instance, was } of held.values()) {
      const state = this.#stateOf(info, instance);
      if (state.entry !== was || this.entry(info) === undefined) this.#set(info, state);
    }
  }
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
