import type { Context } from '../storage/context.ts';
import { latestToken } from '../record/rotation.ts';
import { decideChange, type Decision } from './decide.ts';
import type { Job, Written } from '../storage/job.ts';
import type { Held, Outcome, Plan } from './plan.ts';

/** Stores one plan. */
export interface Commit {
  run(): Promise<Outcome>;
  /** After a failure: whether it may have been applied. If so, run it again. It applies once. */
  isInDoubt?(): boolean;
}

/** Applies a plan to the record that the request holds, under the same id. */
export function changeSession(
  context: Context,
  plan: Plan,
  held: Held,
  decide: typeof decideChange = decideChange,
): Commit {
  const { config, writer, events } = context;
  const { token } = held;
  const { id } = token;
  const job: Job = {
    decide: (current) => decide(config, plan, held, current, config.now()),
    doubt: undefined,
  };

  function conclude({ decision, latest, retries }: Written): Outcome {
    const { dropped, rotated, emptied, resend, result } = decision;
    if (dropped !== undefined) return { dropped, retries };
    const { record, revision } = latest as Omit<Held, 'token'>;
    const { state, user: userId } = record.head;
    announceConflicts(context, decision, id, userId);
    if (rotated !== undefined) events.emit('rotated', { id, userId, reason: rotated });
    if (emptied) events.emit('ended', { id, userId, reason: 'emptied' });

    // A write stored along with this one may have renewed, emptied or refilled the session.
    const next = state === undefined ? latestToken(record, token) : undefined;
    const changed = resend || (plan.upkeep && next !== token);
    return {
      held: state === 'replaced' ? undefined : { token, record, revision },
      send: emptied && state === 'emptied' ? null : changed ? next : undefined,
      result,
      retries,
    };
  }

  return {
    run: () => writer.write(id, held, job).then(conclude),
    isInDoubt: () => job.doubt !== undefined,
  };
}

export function announceConflicts(
  { events }: Context,
  { conflicts = [] }: Decision,
  id: string,
  userId: string | undefined,
): void {
  for (const conflict of conflicts) {
    events.emit('conflict', { id, userId, reason: 'same-value', ...conflict });
  }
}
