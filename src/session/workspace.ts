import { describe, sameModel, type ModelInfo } from '../model/describe.ts';
import { entryOf, load, revive, synchronous, type Entry, type Loaded } from '../model/state.ts';
import type { Model } from '../model/types.ts';
import { Replay } from './replay.ts';
import { Slot } from './slot.ts';
import { NO_ENTRIES, type Change, type Entries, type Step, type Target } from './steps.ts';

export interface WorkspaceHost {
  readonly maxSize: number;
  /** A stored model could not be read, and a new instance stands in. */
  onReset(model: string, error: unknown): void;
}

interface Claim {
  /** The first class that the request used for the key. */
  readonly info: ModelInfo;
  /** `undefined`: not read yet. `null`: removed, whatever is stored. */
  slot: Slot | null | undefined;
  wasReset: boolean;
}

/** A request's models: the instances that it holds, and the steps that it has not yet stored. */
export class Workspace {
  /** Counts the times that everything was thrown away. */
  epoch = 0;
  /** Whether the handler has asked for a model since `dirty` last looked. */
  asked = false;
  readonly #host: WorkspaceHost;
  #stored: Entries;
  #steps: Step[] = [];
  readonly #models = new Map<string, Claim>();
  /** Every instance whose changes count. One with hidden state stays here when it is superseded. */
  #slots: Slot[] = [];
  #updating = false;

  constructor(host: WorkspaceHost, stored: Entries) {
    this.#host = host;
    this.#stored = stored;
  }

  get(model: Model): object {
    return this.#slot(describe(model), true)!.instance;
  }

  find(model: Model): object | undefined {
    return this.#slot(describe(model), false)?.instance;
  }

  remove(model: Model): void {
    const info = describe(model);
    if (!this.#slot(info, false) && !this.#stored.has(info.slot)) return;
    const slot = this.#slot(info, true)!;
    if (slot.before !== undefined) this.#steps.push(slot.removal());
    this.#models.get(info.slot)!.slot = null;
    this.#slots = this.#slots.filter((held) => held.info.slot !== info.slot);
  }

  update(targets: readonly Target[], change: Change): unknown {
    if (this.#updating) throw new TypeError('update() cannot be called inside update()');
    const slots = targets.map(({ info, optional }) => this.#slot(info, !optional));
    for (const slot of slots) this.#note(slot);
    const before = targets.map(({ info }, at) =>
      slots[at] ? slots[at].before : this.#entry(info),
    );
    const saved = slots.map((slot) => slot?.seen);
    this.#updating = true;
    try {
      const result = change(...slots.map((slot) => slot?.instance));
      synchronous(result, 'The function given to update()');
      const after = slots.map((slot) => slot?.check(this.#host.maxSize)?.after);
      const housekeeping = after.every((state) => state === undefined);
      // An instance that the request made with `get` is there on every run, stored or not.
      targets = targets.map((target, at) =>
        slots[at] && before[at] === undefined ? { ...target, optional: false } : target,
      );
      this.#steps.push({ targets, change, ran: { before, after }, housekeeping });
      return result;
    } catch (error) {
      slots.forEach((slot, at) => slot && this.#undo(slot, saved[at]!, before[at]));
      throw error;
    } finally {
      this.#updating = false;
    }
  }

  /** Refuses a second class for a key that this request has used. */
  claim(info: ModelInfo): Claim {
    this.asked = true;
    let known = this.#models.get(info.slot);
    if (known === undefined)
      this.#models.set(info.slot, (known = { info, slot: undefined, wasReset: false }));
    if (known.info === info || sameModel(known.info.model, info.model)) return known;
    throw new TypeError(
      `Two classes use the key ${info.slot} in one request: ${known.info.model.name} and ${info.model.name}`,
    );
  }

  /** Whether anything awaits storing. Throws if a model holds what cannot be stored. */
  get dirty(): boolean {
    this.asked = false;
    for (const slot of this.#slots) this.#note(slot);
    return this.#steps.some(isChange);
  }

  /**
   * Hands over the steps so far. An `update` that changed nothing only goes along with others.
   * `checked`: `dirty` has been asked just now.
   */
  take(checked = false): Step[] {
    const steps = (checked ? this.#steps.some(isChange) : this.dirty) ? this.#steps : [];
    this.#steps = [];
    return steps;
  }

  /** Takes back steps that were not stored. */
  restore(steps: readonly Step[]): void {
    this.#steps = [...steps, ...this.#steps];
  }

  /** Drops the pending steps, and makes the instances show `stored` again. */
  discard(stored: Entries): void {
    this.#steps = [];
    this.#stored = stored;
    this.#slots = [];
    for (const known of this.#models.values()) {
      const { info, slot } = known;
      const entry = stored.get(info.slot);
      known.slot = undefined;
      const target = load(info, entry).instance ?? info.root.create();
      if (slot?.become(undefined, target, entry)) this.#add(slot);
    }
  }

  /** Forgets everything, and orphans the instances handed out. */
  reset(): void {
    this.epoch++;
    this.#stored = NO_ENTRIES;
    this.#steps = [];
    this.#slots = [];
    for (const known of this.#models.values()) known.slot = undefined;
  }

  /**
   * Takes note of what is now stored. With `show`, the instances come to show it too, with the
   * pending steps on top. Otherwise they stay as they are, which is safe, since each later change
   * is merged from its own base.
   */
  rebase(stored: Entries, show: boolean): void {
    this.#stored = stored;
    if (!show) return;
    let replay: Replay;
    try {
      for (const slot of this.#slots) this.#note(slot);
      replay = new Replay(stored, this.#steps, this.#host);
    } catch {
      // What is wrong with the pending changes is for their own commit to say.
      return;
    }
    for (const known of this.#models.values()) {
      const { info, slot } = known;
      const entry = replay.entry(info);
      if (!slot) {
        // A removal that has been stored hides nothing any more.
        if (entry === stored.get(info.slot)) known.slot = undefined;
      } else if (entry !== slot.before) {
        const own = entry !== stored.get(info.slot);
        this.#show(slot, own ? { instance: revive(info, entry!) } : load(info, entry), entry);
      }
    }
  }

  #show(slot: Slot, loaded: Loaded, entry: Entry | undefined): void {
    const { info } = slot;
    if (loaded.instance === undefined && info.isEmpty?.call(slot.instance)) {
      // Too empty to be stored, but it may hold something that the handler goes on to build on.
      slot.before = entry;
    } else if (!slot.become(slot.seen, loaded.instance ?? info.root.create(), entry)) {
      this.#add(new Slot(info, entry, loaded));
    }
  }

  /** Takes back a failed `update`. */
  #undo(slot: Slot, saved: Entry, before: Entry | undefined): void {
    const { info } = slot;
    const instance = revive(info, saved);
    let from: Entry | undefined;
    try {
      from = entryOf(info, slot.instance, this.#host.maxSize);
    } catch {
      // It now holds something unstorable, so there is no telling which parts are untouched.
    }
    if (slot.become(from, instance, before)) return;
    // What is done to the old instance from here on still counts, and what was done so far does not.
    if (from === undefined) this.#slots = this.#slots.filter((held) => held !== slot);
    else slot.before = slot.seen = from;
    this.#add(new Slot(info, before, { instance }));
  }

  #note(slot: Slot | undefined): void {
    const edit = slot?.check(this.#host.maxSize);
    if (edit !== undefined) this.#steps.push(edit);
  }

  #entry(info: ModelInfo): Entry | undefined {
    return this.#models.get(info.slot)!.slot === null ? undefined : this.#stored.get(info.slot);
  }

  #slot(model: ModelInfo, create: boolean): Slot | undefined {
    const known = this.claim(model);
    const { info, slot } = known;
    if (slot) return slot;
    const entry = this.#entry(info);
    const loaded = load(info, entry);
    const { instance, error } = loaded;
    if (error !== undefined && !known.wasReset) {
      known.wasReset = true;
      this.#host.onReset(info.label, error);
    }
    if (instance === undefined && !create) return undefined;
    return this.#add(new Slot(info, entry, loaded));
  }

  #add(slot: Slot): Slot {
    this.#models.get(slot.info.slot)!.slot = slot;
    this.#slots.push(slot);
    return slot;
  }
}

function isChange(step: Step): boolean {
  return 'info' in step || !step.housekeeping;
}
