import type { ModelInfo } from '../model/describe.ts';
import { imprintOf, isUnchanged, type Imprint } from '../model/imprint.ts';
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
  /** The instance as it was then. `undefined` while that is just what `before` was loaded as. */
  #seen: Entry | undefined;
  #imprint: Imprint | undefined;
  /** New, and not yet looked at: it may be worth storing as it is. */
  #unborn: boolean;

  /** `loaded` is the instance of `entry`, if it gave one. */
  constructor(info: ModelInfo, entry: Entry | undefined, loaded: object | undefined) {
    this.info = info;
    this.instance = loaded ?? info.root.create();
    this.before = entry;
    this.#seen = loaded === undefined ? entryOf(info, this.instance) : undefined;
    this.#imprint = loaded && imprintOf(info, loaded);
    this.#unborn = entry === undefined;
  }

  /** What the instance held at the last `check`. Few requests ever need that worked out. */
  get seen(): () => Entry {
    const { info, before } = this;
    let seen = this.#seen;
    return () => (seen ??= entryOf(info, revive(info, before!)));
  }

  /** What changed since the last call, if anything. */
  check(maxSize: number): Edit | undefined {
    const { info, instance, before } = this;
    const imprint = this.#imprint;
    if (imprint !== undefined && isUnchanged(instance, imprint)) return undefined;
    const entry = entryOf(info, instance, Math.max(maxSize, before?.length ?? 0));
    const base = this.seen;
    const known = this.#seen ?? before;
    // A migration or a new default makes the text differ too, which an imprint has ruled out.
    const same = entry === known || (imprint === undefined && entry === base());
    const after = same && !this.#unborn ? undefined : stateOf(info, instance, entry);
    this.#seen = entry;
    this.#imprint = imprintOf(info, instance);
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

  /** The same instance now builds on another entry. */
  moveTo(entry: Entry | undefined): void {
    this.#seen = this.seen();
    this.before = entry;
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
    this.#imprint = imprintOf(info, instance);
    return true;
  }
}
