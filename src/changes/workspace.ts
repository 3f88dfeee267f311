import { SessionError } from '../base/errors.ts';
import { describe, unite, type ModelInfo } from '../codec/describe.ts';
import { tooLarge } from '../codec/encode.ts';
import { bodyOf, load, revive, synchronous, type Entry, type Loaded } from '../codec/state.ts';
import type { Model } from '../contract/model.ts';
import { Replay } from './replay.ts';
import { NO_ENTRIES, type Updater, type Entries, type Step, type Target } from './steps.ts';
import { Tracker } from './tracker.ts';
import { UpdateRun, type Operand } from './update-run.ts';

export interface WorkspaceHost {
  readonly maxSize: number;
  /** A stored model could not be read, and a new instance stands in. */
  onReset(model: string, error: unknown): void;
}

interface Claim {
  /** The first class that the request used for the key. */
  readonly info: ModelInfo;
  /** `undefined`: not read yet. `null`: removed, whatever is stored. */
  tracker: Tracker | null | undefined;
  wasReset: boolean;
}

/**
 * Up to this many steps, each `update` is one of its own, and only runs again if it has to. Later
 * ones are joined, so that a request's memory does not grow with each.
 */
const SEPARATE_STEPS = 16;

/**
 * Looking at a model around each `update` takes time in its size. So after the first calls, each one
 * pays for looking at so many characters, and calls go into a batch while the request is in debt.
 */
const FREE_CALLS = 200;
const FIRST_CREDIT = 2 ** 18;
const CREDIT_PER_CALL = 128;

/** With more models than this, their size is checked as they come, and not only at the commit. */
const MANY_MODELS = 1024;

/** A request's models: the instances that it holds, and the steps that it has not yet stored. */
export class Workspace {
  /** Counts the times that everything was thrown away. */
  epoch = 0;
  /** Counts the calls of `discard`. */
  discards = 0;
  /** Whether the handler has asked for a model since `dirty` last looked. */
  asked = false;
  readonly #host: WorkspaceHost;
  #stored: Entries;
  #steps: Step[] = [];
  readonly #models = new Map<string, Claim>();
  /** Every instance whose changes count. One with hidden state stays here when it is superseded. */
  #trackers: Tracker[] = [];
  /** Instances that were removed or reset, which `discard` brings back. */
  #orphans: Tracker[] = [];
  /** The latest calls of `update`, which come after the steps. */
  #run: UpdateRun | undefined;
  #calls = 0;
  #credit = FIRST_CREDIT;
  /** A failed `update` has left changes behind, so nothing may be stored. */
  #spoiled: SessionError | undefined;
  #nextSizeCheck = MANY_MODELS;
  #updating = false;

  constructor(host: WorkspaceHost, stored: Entries) {
    this.#host = host;
    this.#stored = stored;
  }

  get(model: Model): object {
    if (this.#trackers.length >= this.#nextSizeCheck && !this.#updating) this.#checkSize();
    return this.#get(describe(model)).instance;
  }

  find(model: Model): object | undefined {
    return this.#find(describe(model))?.instance;
  }

  remove(model: Model): void {
    const info = describe(model);
    if (!this.#find(info) && !this.#stored.has(info.slot)) return;
    this.#endRun();
    const tracker = this.#get(info);
    if (tracker.before !== undefined) this.#steps.push(tracker.removal());
    this.#models.get(info.slot)!.tracker = null;
    this.#orphans.push(tracker);
    this.#trackers = this.#trackers.filter((held) => held.info.slot !== info.slot);
  }

  update(targets: readonly Target[], change: Updater): unknown {
    if (this.#updating) throw new TypeError('update() cannot be called inside update()');
    const trackers = targets.map(({ info, optional }) =>
      optional ? this.#find(info) : this.#get(info),
    );
    const isBatch = (this.#credit += CREDIT_PER_CALL) < 0;
    if (this.#run?.isBatch === !isBatch) this.#endRun();
    if (!isBatch) for (const tracker of trackers) this.#note(tracker);
    const operands = (): Operand[] =>
      targets.map(({ info, optional }, at) => {
        const tracker = trackers[at];
        const before = tracker ? tracker.before : this.#entry(info);
        // An instance that the request made with `get` is there on every run, stored or not.
        return { info, optional: optional && !(tracker && before === undefined), tracker, before };
      });
    if (this.#run?.admits(operands()) === false) this.#endRun();
    this.#updating = true;
    try {
      const result = change(...trackers.map((tracker) => tracker?.instance));
      synchronous(result, 'The function given to update()');
      if (!isBatch) this.#look(trackers);
      this.#currentRun(isBatch).add(operands(), change);
      if (!isBatch && this.#steps.length < SEPARATE_STEPS) this.#endRun();
      return result;
    } catch (error) {
      if (isBatch) this.#undoInBatch(operands(), change, error);
      else for (const tracker of new Set(trackers)) if (tracker) this.#undo(tracker);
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
      this.#models.set(info.slot, (known = { info, tracker: undefined, wasReset: false }));
    if (known.info === info || unite(known.info, info)) return known;
    throw new TypeError(
      `Two classes use the key ${info.slot} in one request: ${known.info.model.name} and ${info.model.name}`,
    );
  }

  /** Whether anything awaits storing. Throws if a model holds what cannot be stored. */
  get dirty(): boolean {
    this.asked = false;
    this.#noteAll();
    return this.#steps.some(isChange);
  }

  /** As `dirty`, but it takes no note of anything, and counts a value that was set to its equal. */
  get seemsDirty(): boolean {
    return (
      this.#run !== undefined ||
      this.#steps.some(isChange) ||
      this.#trackers.some((one) => one.isTouched)
    );
  }

  /** Whether the model with this slot has been handed out. */
  hasRead(slot: string): boolean {
    return this.#models.get(slot)?.tracker !== undefined;
  }

  /** Hands over the steps so far. An `update` that changed nothing only goes along with others. */
  take(): Step[] {
    this.asked = false;
    this.#noteAll();
    return this.takeNoted();
  }

  /** The same as `take`, for a caller that has just asked `dirty`. */
  takeNoted(): Step[] {
    const steps = this.#steps.some(isChange) ? this.#steps : [];
    this.#steps = [];
    for (const tracker of this.#trackers) tracker.markClean();
    return steps;
  }

  /** Takes back steps that were not stored. */
  restore(steps: readonly Step[]): void {
    this.#steps = [...steps, ...this.#steps];
  }

  /**
   * Drops the pending steps, and makes the instances show `stored` again. An instance with hidden
   * state cannot be changed from outside, so it is orphaned.
   */
  discard(stored: Entries): void {
    this.discards++;
    // The first instance of a model comes last, so that `get` gives it again.
    const trackers = [...this.#orphans.splice(0), ...this.#trackers].toReversed();
    this.#forget(stored);
    for (const tracker of trackers) {
      const { info } = tracker;
      const entry = stored.get(info.slot);
      if (tracker.discard(entry, load(info, entry))) this.#add(tracker);
    }
  }

  /** Forgets everything, and orphans the instances handed out. */
  reset(): void {
    this.epoch++;
    this.#orphans = this.#orphans.concat(this.#trackers);
    this.#forget(NO_ENTRIES);
  }

  /**
   * Takes note of what is now stored. With `'show'`, the instances come to show it too, with the
   * pending steps on top. Otherwise they stay as they are, which is safe, since each later change
   * is merged from its own base.
   */
  rebase(stored: Entries, instances: 'show' | 'leave'): void {
    this.#stored = stored;
    if (instances === 'leave') return;
    let replay: Replay;
    try {
      this.#noteAll();
      replay = new Replay(stored, this.#steps, this.#host);
    } catch {
      // What is wrong with the pending changes is for their own commit to say.
      return;
    }
    for (const known of this.#models.values()) {
      const { info, tracker } = known;
      const entry = replay.entry(info);
      const isStored = entry === stored.get(info.slot);
      if (!tracker) {
        // A removal that has been stored hides nothing any more.
        if (isStored) known.tracker = undefined;
      } else if (entry !== tracker.before && entry !== bodyOf(tracker.before ?? '')) {
        this.#show(
          tracker,
          entry,
          isStored ? load(info, entry) : { instance: revive(info, entry!) },
        );
        if (isStored) tracker.markClean();
      }
    }
  }

  #show(tracker: Tracker, entry: Entry | undefined, loaded: Loaded): void {
    const { info } = tracker;
    if (loaded.instance === undefined && info.isEmpty?.call(tracker.instance)) {
      // It is too empty to be stored, but may hold something that the handler goes on to build on.
      tracker.before = entry;
    } else if (!tracker.show(entry, loaded)) {
      this.#add(new Tracker(info, entry, loaded));
    }
  }

  /** Accepts what an `update` did, unless one of its models cannot be stored. */
  #look(trackers: readonly (Tracker | undefined)[]): void {
    const moments = trackers.map((tracker) => tracker?.look(this.#host.maxSize));
    trackers.forEach((tracker, at) => tracker?.accept(moments[at]));
    if (++this.#calls <= FREE_CALLS) return;
    for (const tracker of trackers) this.#credit -= tracker?.size ?? 0;
  }

  #currentRun(isBatch: boolean): UpdateRun {
    return (this.#run ??= new UpdateRun(isBatch, this.#host.maxSize));
  }

  #undoInBatch(operands: readonly Operand[], change: Updater, cause: unknown): void {
    // This request's calls can fail, so each later one is looked at, and can be taken back exactly.
    this.#credit = Infinity;
    try {
      if (this.#currentRun(true).takeBack(operands, change)) return;
    } catch {
      // It left something unstorable behind.
    }
    const message =
      'One of very many calls of update() threw, and its changes could not be taken back';
    this.#spoiled = new SessionError('REPLAY_FAILED', message, { cause });
  }

  /** Takes back a failed `update`. */
  #undo(tracker: Tracker): void {
    const { info } = tracker;
    if (info.root.custom === undefined) return tracker.undo();
    this.#endRun();
    const { before, base } = tracker;
    if (!tracker.forgive(this.#host.maxSize)) {
      this.#trackers = this.#trackers.filter((held) => held !== tracker);
    } else if (tracker.base === base) {
      return;
    }
    this.#add(new Tracker(info, before, { instance: revive(info, base) }));
  }

  #forget(stored: Entries): void {
    this.#stored = stored;
    this.#steps = [];
    this.#run = this.#spoiled = undefined;
    this.#trackers = [];
    for (const known of this.#models.values()) known.tracker = undefined;
  }

  #endRun(): void {
    if (this.#run === undefined) return;
    const call = this.#run.finish();
    if (this.#run.isBatch)
      for (const state of call.ran!.after) this.#credit -= state?.entry.length ?? 0;
    this.#steps.push(call);
    this.#run = undefined;
  }

  /** Gives up as soon as the models are far past `maxSize`. The commit makes the exact check. */
  #noteAll(): void {
    if (this.#spoiled !== undefined) throw this.#spoiled;
    this.#endRun();
    let room = 2 * this.#host.maxSize;
    for (const tracker of this.#trackers) {
      this.#note(tracker);
      if (this.#steps.length > 0) room -= tracker.growthOver(this.#stored.get(tracker.info.slot));
      if (room < 0)
        throw tooLarge(this.#trackers.reduce((a, b) => (b.size > a.size ? b : a)).info.label);
    }
  }

  #checkSize(): void {
    try {
      this.#noteAll();
    } catch (error) {
      // The handler may yet mend anything else.
      if ((error as SessionError).code === 'RECORD_TOO_LARGE') throw error;
    }
    this.#nextSizeCheck = 1.5 * this.#trackers.length;
  }

  /** Makes a step of what has been changed in place. */
  #note(tracker: Tracker | undefined): void {
    if (this.#run?.isBatch) this.#endRun();
    const moment = tracker?.look(this.#host.maxSize);
    if (tracker === undefined || moment === undefined) return;
    this.#endRun();
    tracker.accept(moment);
    this.#steps.push(tracker.edit()!);
  }

  #entry(info: ModelInfo): Entry | undefined {
    return this.#models.get(info.slot)!.tracker === null ? undefined : this.#stored.get(info.slot);
  }

  #find(model: ModelInfo): Tracker | undefined {
    const known = this.claim(model);
    const { info, tracker } = known;
    if (tracker?.dormant && !this.#updating) this.#note(tracker);
    if (tracker) return tracker.dormant ? undefined : tracker;
    const entry = this.#entry(info);
    const loaded = load(info, entry);
    if (loaded.error !== undefined && !known.wasReset) {
      known.wasReset = true;
      this.#host.onReset(info.label, loaded.error);
    }
    return loaded.instance && this.#add(new Tracker(info, entry, loaded));
  }

  #get(model: ModelInfo): Tracker {
    const found = this.#find(model);
    if (found !== undefined) return found;
    const { info, tracker } = this.#models.get(model.slot)!;
    tracker?.wake();
    return tracker ?? this.#add(new Tracker(info, this.#entry(info), {}));
  }

  #add(tracker: Tracker): Tracker {
    this.#models.get(tracker.info.slot)!.tracker = tracker;
    this.#trackers.push(tracker);
    return tracker;
  }
}

function isChange(step: Step): boolean {
  return 'info' in step || step.ran?.after.some((state) => state !== undefined) !== false;
}
