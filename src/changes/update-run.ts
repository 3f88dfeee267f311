import { entryOf, holdTheSame, synchronous, type Entry } from '../codec/state.ts';
import { Replay } from './replay.ts';
import { untracedEdit, type Call, type Updater, type Target } from './steps.ts';
import type { Tracker } from './tracker.ts';

/** A model that a call of `update` was given. It has no tracker if it is optional and absent. */
export interface Operand extends Target {
  readonly tracker: Tracker | undefined;
  readonly before: Entry | undefined;
}

/** `places` are the indexes of the call's arguments among the operands. */
interface Queued {
  readonly change: Updater;
  readonly places: readonly number[];
}

/**
 * Calls of `update` in a row, which become one step. A step holds its models' whole text, so a step
 * for each of thousands of calls would fill the memory.
 */
export class UpdateRun {
  /** Nobody looks at the models between its calls, so changes in place may lie between them. */
  readonly isBatch: boolean;
  readonly #maxSize: number;
  readonly #operands: Operand[] = [];
  readonly #calls: Queued[] = [];

  constructor(isBatch: boolean, maxSize: number) {
    this.isBatch = isBatch;
    this.#maxSize = maxSize;
  }

  /** A model that an earlier call may find absent has to be absent for the whole run. */
  admits(operands: readonly Operand[]): boolean {
    return operands.every(
      (next) => next.optional || !this.#operands[this.#placeOf(next)]?.optional,
    );
  }

  add(operands: readonly Operand[], change: Updater): void {
    this.#calls.push({ change, places: this.#enlist(operands) });
  }

  finish(): Call {
    const operands = this.#operands;
    const bases = this.isBatch ? this.#bases() : undefined;
    if (this.isBatch)
      for (const { tracker } of operands) tracker?.accept(tracker.look(this.#maxSize));
    const after = operands.map(({ tracker }) => tracker?.edit()?.after);
    return {
      targets: operands.map(({ info, optional }) => ({ info, optional })),
      change: inTurn(this.#calls),
      ran: { before: operands.map(({ before }) => before), after, bases },
      expendable: after.every((state) => state === undefined),
    };
  }

  /**
   * Takes back what a call in a batch did before it threw, which is found by running it again on a
   * copy. Says `false` if that leaves a doubt.
   */
  takeBack(operands: readonly Operand[], failed: Updater): boolean {
    const run = inTurn([{ change: failed, places: this.#enlist(operands) }]);
    let threw = false;
    const change: Updater = (...instances) => {
      try {
        run(...instances);
      } catch {
        threw = true;
      }
    };
    const [targets, maxSize] = [this.#operands, this.#maxSize];
    const before = Replay.rehearse(
      { targets, change: inTurn(this.#calls) },
      this.#bases(),
      maxSize,
    );
    const entries = before?.map((state) => state?.entry);
    const after = entries && Replay.rehearse({ targets, change }, entries, maxSize);
    if (!threw || after === undefined) return false;
    return targets.every(({ info, tracker }, at) => {
      const [good, bad] = [entries![at]!, after[at]?.entry ?? ''];
      if (tracker === undefined || holdTheSame(good, bad)) return true;
      const now = entryOf(info, tracker.instance, maxSize);
      if (holdTheSame(now, bad)) return tracker.become(now, good);
      const undone = new Replay(new Map([[info.slot, now]]), [untracedEdit(info, bad, good)], {
        maxSize,
      });
      return undone.conflicts.length === 0 && tracker.become(now, undone.entry(info)!);
    });
  }

  #bases(): (Entry | undefined)[] {
    return this.#operands.map(({ tracker }) => tracker?.base);
  }

  #enlist(operands: readonly Operand[]): number[] {
    return operands.map((operand) => {
      const at = this.#placeOf(operand);
      return at >= 0 ? at : this.#operands.push(operand) - 1;
    });
  }

  #placeOf({ info }: Target): number {
    return this.#operands.findIndex((operand) => operand.info.slot === info.slot);
  }
}

function inTurn(calls: readonly Queued[]): Updater {
  return (...instances) => {
    let result: unknown;
    for (const { change, places } of calls) {
      result = synchronous(
        change(...places.map((at) => instances[at])),
        'The function given to update()',
      );
    }
    return result;
  };
}
