import { describe, type ModelInfo } from '../codec/describe.ts';
import type { Entry } from '../codec/state.ts';
import type { Tagged } from '../codec/tags.ts';
import type { Model, ModelList, OptionalModel } from '../contract/model.ts';

/** A record's models, by slot. */
export type Entries = ReadonlyMap<string, Entry>;

export const NO_ENTRIES: Entries = new Map();

/** The tags that one step gave to the elements that it added. */
export interface Additions {
  readonly series: string;
  readonly count: number;
}

/** A model after a step. An empty one is not stored, but still has its text. */
export interface State {
  readonly entry: Entry;
  readonly empty: boolean;
  readonly added?: Additions | undefined;
}

/** A change made in place. */
export interface Edit {
  readonly info: ModelInfo;
  /** The entry it was made on. While that is still the model's state, `after` needs no merge. */
  readonly before: Entry | undefined;
  /** What the handler saw of `before`: migrated, with defaults, or a new instance. */
  readonly base: Entry;
  readonly after: State;
  /** Where the containers that were assigned start in the JSON of `after`. */
  readonly assigned: readonly number[];
  /** The elements of `after` were not followed from `base`, so they are compared by value. */
  readonly untraced?: true;
  /** `base` and `after`, if they have been read already. The first merge uses them up. */
  outlines?: readonly [base: Tagged, after: Tagged] | undefined;
  /** Losing it fails no request. */
  readonly expendable: boolean;
}

export interface Target {
  readonly info: ModelInfo;
  readonly optional: boolean;
}

export type Updater = (...instances: (object | undefined)[]) => unknown;

/** A call of `update` or `transact`. */
export interface Call {
  readonly targets: readonly Target[];
  readonly change: Updater;
  /** The first run, by target: what it was given, and what it made of those that it changed. */
  readonly ran?: {
    readonly before: readonly (Entry | undefined)[];
    readonly after: readonly (State | undefined)[];
    /** For a batch of calls, whose `after` may hold changes in place too: what it started from. */
    readonly bases?: readonly (Entry | undefined)[] | undefined;
  };
  /** Losing it fails no request. */
  readonly expendable: boolean;
}

/** What a request did to its models, in order, in a form that can be done again on any state. */
export type Step = Edit | Call;

/** The edit between two states that no tracker has followed. */
export function untracedEdit(info: ModelInfo, base: Entry, entry: Entry, empty = false): Edit {
  const after = { entry, empty };
  return { info, before: base, base, after, assigned: [], untraced: true, expendable: false };
}

export function targetsOf(models: Model | ModelList): Target[] {
  const list: ModelList = Array.isArray(models) ? models : [models as Model];
  return list.map((item) => {
    const wrapped = typeof item === 'object' && item !== null && 'optional' in item;
    return { info: describe(wrapped ? (item as OptionalModel).optional : item), optional: wrapped };
  });
}

/** In the list given to `update` or `transact`: pass `undefined` if the model is absent. */
export function optional<T extends object>(model: Model<T>): OptionalModel<T> {
  describe(model);
  return { optional: model };
}
