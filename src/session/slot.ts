import type { ModelInfo } from '../model/describe.ts';
import { imprintOf, isUntouched, type Imprint } from '../model/imprint.ts';
import { patch } from '../model/patch.ts';
import { entryOf, stateOf, treeOf, type Entry, type Loaded } from '../model/state.ts';
import { equal, type Fields } from '../model/tree.ts';
import type { Edit } from './steps.ts';

/** One instance that a handler holds, and the last state of it that has been accounted for. */
export class Slot {
  readonly info: ModelInfo;
  readonly instance: object;
  /** The entry that the next change builds on. */
  before: Entry | undefined;
  /** The instance as it was then: migrated, with defaults, or new. */
  seen: Entry;
  #imprint: Imprint | undefined;
  /** New, and not yet looked at: it may be worth storing as it is. */
  #unborn: boolean;

  /** `loaded` is what came of `entry`. */
  constructor(info: ModelInfo, entry: Entry | undefined, { instance, exact }: Loaded) {
    this.info = info;
    this.instance = instance ?? info.root.create();
    this.before = entry;
    this.seen = exact ? entry! : entryOf(info, this.instance);
    this.#imprint = instance && imprintOf(info, instance, this.seen.length);
    this.#unborn = entry === undefined && instance === undefined;
  }

  /** What changed since the last call, if anything. */
  check(maxSize: number): Edit | undefined {
    const { info, instance, before, seen: base } = this;
    if (this.#imprint !== undefined && isUntouched(instance, this.#imprint)) return undefined;
    const entry = entryOf(info, instance, Math.max(maxSize, before?.length ?? 0));
    const same = entry === base;
    const after = same && !this.#unborn ? undefined : stateOf(info, instance, entry);
    this.seen = entry;
    this.#imprint = imprintOf(info, instance, this.seen.length);
    this.#unborn = false;
    if (after === undefined || (same && after.empty)) return undefined;
    this.before = entry;
    return { info, before, base, after, housekeeping: info.housekeeping || same };
  }

  /** The change that takes the model away. Whatever was done to the instance no longer counts. */
  removal(): Edit {
    const { info, before } = this;
    const after = { entry: entryOf(info, info.root.create()), empty: true };
    return { info, before, base: this.seen, after, housekeeping: info.housekeeping };
  }

  /**
   * Makes the instance, whose state is `from` if that is known, look like `target`. Says `false`
   * for a class with hidden state, which cannot be changed from outside.
   */
  become(from: Entry | undefined, target: object, entry: Entry | undefined): boolean {
    const { info, instance } = this;
    const to = entryOf(info, target);
    if (to !== from) {
      if (info.root.custom !== undefined) return false;
      const tree = treeOf(to) as Fields;
      if (from !== undefined) patch(info, instance, treeOf(from) as Fields, tree);
      // An object that stands in two places cannot become two things, so then nothing is reused.
      if (from === undefined || !equal(treeOf(entryOf(info, instance)), tree)) {
        for (const name of Object.keys(instance)) Reflect.deleteProperty(instance, name);
        patch(info, instance, {}, tree);
      }
    }
    this.before = entry;
    this.seen = entryOf(info, instance);
    this.#imprint = imprintOf(info, instance, this.seen.length);
    return true;
  }
}
