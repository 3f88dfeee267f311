import type { ModelInfo } from '../codec/describe.ts';
import { followed, haveSameObjects, imprintOf, recall, restore, type Imprint } from './imprint.ts';
import { patch } from './patch.ts';
import {
  bodyOf,
  entryOf,
  gainedRandomDefault,
  isEmpty,
  isPlain,
  holdTheSame,
  outlineOf,
  type Body,
  type Entry,
  type Loaded,
} from '../codec/state.ts';
import { bodyFrom } from '../codec/encode.ts';
import { newSeries, readTagged, retag, tagLoaded, writeTagged } from '../codec/tags.ts';
import { trace } from './trace.ts';
import type { Additions, Edit } from './steps.ts';

/** An instance at one moment. */
export interface Moment {
  readonly body: Body;
  readonly imprint: Imprint;
  /** An imprint that is known to hold the same objects in the same places. */
  readonly shape: Imprint;
  empty: boolean;
  /** The body with its tags. It is only worked out when the instance is changed. */
  entry: Entry | undefined;
}

/** What an edit needs to know of the objects that were added, moved and assigned. */
interface Traced extends Pick<Edit, 'assigned' | 'outlines'> {
  readonly entry: Entry;
  readonly added?: Additions;
}

/** Follows one instance that a handler holds, and turns its changes into edits. */
export class Tracker {
  readonly info: ModelInfo;
  readonly instance: object;
  /** The entry that the next edit builds on. */
  before: Entry | undefined;
  /** A `discard` left nothing stored, so the model counts as absent until it is used again. */
  dormant = false;
  /** The entry that the instance was loaded from, unless it is new. */
  readonly #source: Entry | undefined;
  /** The length of the entry that it was given last, which may be past an earlier `maxSize`. */
  #given: number;
  /** The instance as it was at `before`: migrated, with defaults, or new. */
  #base: Moment;
  /** The last state that was accepted. It is ahead of the base until `edit` is called. */
  #latest: Moment;
  /** The instance when it last had no unstored changes, for `discard` to go back to. */
  #clean: Moment;
  /** New or with new defaults, and not yet looked at: it may be worth storing as it is. */
  #unseen: boolean;

  /** `loaded` is what came of `entry`. */
  constructor(info: ModelInfo, entry: Entry | undefined, { instance, exact }: Loaded) {
    this.info = info;
    this.instance = instance ?? info.root.create();
    this.before = entry;
    this.#given = entry?.length ?? 0;
    this.#source = instance && entry;
    const body = exact ? bodyOf(entry!) : entryOf(info, this.instance);
    this.#base = this.#latest = this.#clean = this.#moment(body);
    this.#unseen =
      instance === undefined
        ? entry === undefined
        : !exact && gainedRandomDefault(info, entry!, body);
  }

  /** The state that the next edit starts from, with its tags. */
  get base(): Entry {
    return this.#entryOf(this.#base);
  }

  /** The length of the last state that was accepted. */
  get size(): number {
    return this.#latest.body.length;
  }

  /** By how much that state would lengthen a record that holds `stored` for this model. */
  growthOver(stored: Entry | undefined): number {
    if (this.#latest.empty || this.before === stored) return 0;
    return this.size - (stored?.length ?? -this.info.slot.length);
  }

  get isTouched(): boolean {
    const { imprint } = this.#latest;
    return followed(this.info, this.instance, imprint) !== imprint;
  }

  /** The instance now, if it differs from the last state that was accepted. */
  look(maxSize: number): Moment | undefined {
    const { info, instance } = this;
    const latest = this.#latest;
    const imprint = this.#unseen ? undefined : followed(info, instance, latest.imprint);
    if (imprint === latest.imprint) return undefined;
    // New plain values in plain data need none of the encoder's checks.
    if (imprint !== undefined && !info.converts && !info.trim && isPlain(latest.body)) {
      const body = bodyFrom(info, { ...instance });
      const empty = isEmpty(info, body, () => instance);
      return { body, imprint, shape: latest.shape, empty, entry: undefined };
    }
    const limit = Math.max(maxSize, this.#given);
    info.trim?.(instance, limit);
    const body = entryOf(info, instance, limit);
    const unseen = this.#unseen;
    this.#unseen = false;
    if (body === latest.body && !unseen) return undefined;
    const empty = isEmpty(info, body, () => instance);
    return body === latest.body && empty ? undefined : Object.assign(this.#moment(body), { empty });
  }

  accept(moment: Moment | undefined): void {
    if (moment === undefined) return;
    this.#latest = moment;
    this.dormant = false;
  }

  /** All that was accepted since the last edit, if anything. `name` gives added elements a series. */
  edit(name: (count: number) => string = newSeries): Edit | undefined {
    const { info, before } = this;
    const [from, to] = [this.#base, this.#latest];
    if (from === to) return undefined;
    const { base } = this;
    const { entry, assigned, added, outlines }: Traced = haveSameObjects(from.shape, to.shape)
      ? { entry: base.slice(0, -from.body.length) + to.body, assigned: [] }
      : this.#trace(name);
    this.before = to.entry = entry;
    this.#base = to;
    const expendable = info.expendable || from.body === to.body;
    return {
      info,
      before,
      base,
      after: { entry, empty: to.empty, added },
      assigned,
      outlines,
      expendable,
    };
  }

  /** The edit that takes the model away. Whatever was done to the instance no longer counts. */
  removal(): Edit {
    const { info, before, base } = this;
    const entry = tagLoaded(info, undefined, entryOf(info, info.root.create()));
    const { expendable } = info;
    return { info, before, base, after: { entry, empty: true }, assigned: [], expendable };
  }

  /** Notes that the edits so far have been handed over to be stored. */
  markClean(): void {
    this.#clean = this.#base;
  }

  /**
   * Makes the instance, which has no changes since the last edit, show what came of `entry`. Says
   * `false` for a class with hidden state, which cannot be changed from outside.
   */
  show(entry: Entry | undefined, { instance }: Loaded): boolean {
    const { info } = this;
    const body = entryOf(info, instance ?? info.root.create());
    const to = tagLoaded(info, instance && entry, body);
    if (!this.become(this.base, to) && body !== this.#base.body) return false;
    this.#restart(entry, to);
    this.dormant &&= instance === undefined;
    return true;
  }

  /** Takes back what was done to the instance since the last state that was accepted. */
  undo(): void {
    const { body, imprint } = this.#latest;
    restore(this.info, imprint);
    this.become(body, body);
  }

  /** Like `show`, whatever has been done to the instance. Objects that were taken out come back. */
  discard(entry: Entry | undefined, loaded: Loaded): boolean {
    if (this.info.root.custom !== undefined) return false;
    restore(this.info, this.#clean.imprint);
    this.#base = this.#clean;
    this.show(entry, loaded);
    this.markClean();
    this.#unseen = false;
    this.dormant = loaded.instance === undefined;
    return true;
  }

  /** The handler has asked for a dormant instance, which is now like any new one. */
  wake(): void {
    this.dormant = false;
    this.#unseen = this.before === undefined;
  }

  /**
   * For a class with hidden state: what has been done to the instance so far no longer counts, and
   * what is done from here on does. Says `false` if it holds something unstorable.
   */
  forgive(maxSize: number): boolean {
    try {
      this.accept(this.look(maxSize));
    } catch {
      return false;
    }
    this.edit();
    return true;
  }

  #moment(body: Body): Moment {
    const imprint = imprintOf(this.info, this.instance, body.length);
    return { body, imprint, shape: imprint, empty: false, entry: undefined };
  }

  #entryOf(moment: Moment): Entry {
    return (moment.entry ??= tagLoaded(this.info, this.#source, moment.body));
  }

  #restart(before: Entry | undefined, shown: Entry): void {
    const { info } = this;
    const body = entryOf(info, this.instance);
    // The order of fields may differ from that of the stored text.
    const entry =
      body === bodyOf(shown) ? shown : writeTagged(info, body, retag(readTagged(shown), body));
    this.before = before;
    this.#given = before?.length ?? 0;
    this.#base = this.#latest = Object.assign(this.#moment(body), { entry });
  }

  #trace(name: (count: number) => string): Traced {
    const { info } = this;
    const { body, imprint } = this.#latest;
    const before = readTagged(this.base);
    const after = { root: outlineOf(body), origin: before.origin };
    recall(info, this.#base.imprint, before.root);
    recall(info, imprint, after.root);
    const { added, assigned } = trace(before.root, after.root, name);
    // An object that `toJSON` makes anew on each call was not assigned by the request.
    const mayBeMade = info.converts && assigned.length > 0;
    const lasting = mayBeMade ? new Set(imprintOf(info, this.instance, 0).flat()) : undefined;
    return {
      entry: writeTagged(info, body, after),
      assigned: assigned
        .filter(({ live }) => lasting?.has(live) !== false)
        .map(({ start }) => start),
      added,
      outlines: [before, after],
    };
  }

  /**
   * Changes the instance in place. `from` is the state that it is in, except inside dates and
   * converted values. Says `false` for a class with hidden state, which cannot be changed from outside.
   */
  become(from: Entry, to: Entry): boolean {
    const { info, instance } = this;
    if (info.root.custom !== undefined) return false;
    const target = readTagged(to);
    try {
      const body = entryOf(info, instance);
      const now = retag(readTagged(from), body);
      recall(info, imprintOf(info, instance, body.length), now.root);
      patch(info, instance, now, target);
      if (holdTheSame(entryOf(info, instance), to)) return true;
    } catch {
      // It holds something unstorable, so there is no telling which parts can stay.
    }
    // An object that stands in two places cannot become two things, so then nothing is reused.
    for (const name of Object.keys(instance)) Reflect.deleteProperty(instance, name);
    patch(info, instance, { root: '{}', origin: '' }, target);
    return true;
  }
}
