import { synchronous, type Entry } from '../codec/state.ts';
import type { Call, Updater, Target } from './steps.ts';
import type { Tracker } from './tracker.ts';

/** A model that a call of `update` was given. It has no tracker if it is optional and absent. */
export interface Operand extends Target {
  readonly tracker: Tracker | undefined;
  readonly before: Entry | undefined;
}

/**
 * Calls of `update` in a row, which become one step. A step holds its models' whole text, so a step
 * for each of thousands of calls would fill the memory.
 */
export class UpdateRun {
  readonly #operands: Operand[] = [];
  /** `places` are the indexes of the call's arguments among the operands. */
  readonly #calls: { change: Updater; places: number[] }[] = [];

  /** A model that an earlier call may find absent has to be absent for the whole run. */
  admits(operands: readonly Operand[]): boolean {
    return operands.every(
      (next) => next.optional || !this.#operands[this.#placeOf(next)]?.optional,
    );
  }

  add(operands: readonly Operand[], change: Updater): void {
    const places = operands.map((operand) => {
      const at = this.#placeOf(operand);
      return at >= 0 ? at : this.#operands.push(operand) - 1;
    });
    this.#calls.push({ change, places });
  }

  finish(): Call {
    const operands = this.#operands;
    const after = operands.map(({ tracker }) => tracker?.edit()?.after);
    const calls = this.#calls;
    return {
      targets: operands.map(({ info, optional }) => ({ info, optional })),
      change: (...instances) => {
        let result: unknown;
        for (const { change, places } of calls) {
          result = synchronous(
            change(...places.map((at) => instances[at])),
            'The function given to update()',
          );
        }
        return result;
      },
      ran: { before: operands.map(({ before }) => before), after },
      expendable: after.every((state) => state === undefined),
    };
  }

  #placeOf({ info }: Target): number {
    return this.#operands.findIndex((operand) => operand.info.slot === info.slot);
  }
}
