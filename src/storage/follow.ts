/* Reaches a session that may be renewed at any moment, by following the markers that renewals leave. */
import type { SessionRecord } from '../record/format.ts';
import { successorId } from '../record/markers.ts';
import type { Context } from './context.ts';
import type { Decision } from './job.ts';
import type { Snapshot } from './records.ts';
import { Retries } from './retry.ts';

/** A record that could be read, with its id. */
export interface Found {
  readonly id: string;
  readonly record: SessionRecord;
  readonly revision: string;
}

/** A step lost a race, and wants the same id read again. */
export const AGAIN: unique symbol = Symbol('again');

/** A step was given a marker, and wants its successor. */
export const ONWARD: unique symbol = Symbol('onward');

export type Move<Result> = Result | typeof AGAIN | typeof ONWARD;

/**
 * Gives `step` one state of a session after another, until it has a result. `known` is the state to
 * try first. A chain of markers that leads back into itself counts as a record that is gone.
 */
export async function pursue<Result>(
  { config, records }: Context,
  id: string,
  known: Snapshot | undefined,
  step: (
    id: string,
    found: Snapshot | undefined,
    retries: Retries,
  ) => Move<Result> | Promise<Move<Result>>,
): Promise<Result> {
  const retries = new Retries(config.storeTimeout);
  const passed = new Set<string>();
  for (let found = known ?? (await records.read(id)); ;) {
    const move = await step(id, found, retries);
    if (move !== AGAIN && move !== ONWARD) return move as Result;
    if (move === AGAIN) {
      await retries.pause();
    } else {
      passed.add(id);
      id = found!.record!.head.next!;
    }
    found = passed.has(id) ? undefined : await records.read(id);
  }
}

/**
 * The record that an id leads to, or the marker at which `goesOn` says to stop. `goesOn` is told how
 * many markers came before.
 */
export function follow(
  context: Context,
  start: string,
  goesOn: (marker: SessionRecord, passed: number) => boolean,
): Promise<(Snapshot & { readonly id: string }) | undefined> {
  let passed = 0;
  return pursue(context, start, undefined, (id, found) =>
    successorId(found?.record?.head) !== undefined && goesOn(found!.record!, passed++)
      ? ONWARD
      : found && { ...found, id },
  );
}

/**
 * Stores what `decide` makes of a session's latest state, under whatever id it has by then. Gives the
 * last decision, or `undefined` if the session is gone. `decide` sees no marker that names a successor.
 */
export function changeLatest<D extends Decision>(
  context: Context,
  start: Found,
  decide: (current: SessionRecord, id: string) => D | undefined | Promise<D | undefined>,
): Promise<D | undefined> {
  return pursue<D | undefined>(context, start.id, start, async (id, found) => {
    if (found?.record === undefined) return undefined;
    if (successorId(found.record.head) !== undefined) return ONWARD;
    const { decision } = await context.writer.write(id, found, {
      async decide(current) {
        const hasMoved = successorId(current?.head) !== undefined;
        const made = current === undefined || hasMoved ? undefined : await decide(current, id);
        return { record: made?.record, guard: made?.guard, made, hasMoved };
      },
    });
    return decision.hasMoved ? AGAIN : decision.made;
  });
}
