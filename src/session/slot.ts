import type { ModelInfo } from '../model/describe.ts';
import { patch } from '../model/patch.ts';
import { entryOf, revive, stateOf, treeOf, type Entry } from '../model/state.ts';
import type { Fields } from '../model/tree.ts';
import type { Edit } from './steps.ts';

/** One instance that a handler holds, and the last state of it that has been accounted for. */
export class Slot {
  readonly info: ModelInfo;
  readonly instance: object;
  /** The entry that the next change builds on. */
  before: Entry | undefined;
  /**
   * The instance as it was then. `undefined` while that is taken to be `before` itself, which
   * saves a request that only reads from encoding its models twice.
   */
  #seen: Entry | undefined;
  /** New, and not yet looked at: it may be worth storing as it is. */
  #unborn: boolean;

  /** `loaded` is the instance of `entry`, if it gave one. */
  constructor(info: ModelInfo, entry: Entry | undefined, loaded: object | undefined) {
    this.info = info;
    this.instance = loaded ?? info.root.create();
    this.before = entry;
    this.#seen = loaded === undefined ? entryOf(info, this.instance) : undefined;
    this.#unborn = entry === undefined;
  }

  /** What the instance held at the last `check`. */
  get seen(): Entry {
    return (this.#seen ??= entryOf(this.info, revive(this.info, this.before!)));
  }

  /** What changed since the last call, if anything. */
  check(maxSize: number): Edit | undefined {
    const { info, instance, before } = this;
    const entry = entryOf(info, instance, Math.max(maxSize, before?.length ?? 0));
    if (this.#seen === undefined && entry === before) this.#seen = entry;
    const base = this.seen;
    if (entry === base && !this.#unborn) return undefined;
    const after = stateOf(info, instance, entry);
    this.#unborn = false;
    if (entry === base && after.empty) return undefined;
    this.before = this.#seen = entry;
    return { info, before, base, after, housekeeping: info.housekeeping || entry === base };
  }

  /** The change that takes the model away. Whatever was done to the instance no longer counts. */
  removal(): Edit {
    const { info, before } = this;
    const after = { entry: entryOf(info, info.root.create()), empty: true };
    return { info, before, base: this.seen, after, housekeeping: info.housekeeping };
  }

  /**
   * Makes the instance, whose state is `from`, look like `target`. Says `false` for a class with
   * hidden state, which cannot be changed from outside.
   */
  become(from: Entry, target: object, entry: Entry | undefined): boolean {
    const { info, instance } = this;
    const to = entryOf(info, target);
    if (to !== from) {
      if (info.root.custom !== undefined) return false;
      patch(info, instance, treeOf(from) as Fields, treeOf(to) as Fields);
    }
    this.before = entry;
    this.#seen = entryOf(info, instance);
    return true;
  }
}
