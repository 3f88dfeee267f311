import { outlastTwins } from '../../operations/twins.ts';
import type { SessionRecord } from '../../record/format.ts';
import { latestToken } from '../../record/rotation.ts';
import { hasTwins, withoutTwins } from '../../record/twins.ts';
import type { Context } from '../../storage/context.ts';
import type { Job, Written } from '../../storage/job.ts';
import type { Held } from '../../storage/new-record.ts';
import { decideChange, refusalOf, type Verdict } from './decide.ts';
import type { Commit, Outcome, Plan } from './plan.ts';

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
  const job: Job<Verdict> = {
    decide(current) {
      const now = config.now();
      const dropped = refusalOf(config, plan, current?.head, now);
      if (dropped !== undefined) return { dropped };
      return plan.exclusive ? decideAlone(current!) : decide(config, plan, held, current!, now);
    },
    doubt: undefined,
  };

  /** Ends the session's twins first, and keeps it from getting more, so that a one-time code is spent once. */
  function decideAlone(current: SessionRecord): Verdict | Promise<Verdict> {
    const head = withoutTwins(current.head);
    const alone = head === current.head ? current : { ...current, head };
    const decided = (): Verdict => {
      const verdict = decide(config, plan, held, alone, config.now());
      return alone === current || verdict.record ? verdict : { ...verdict, record: alone };
    };
    if (!hasTwins(current.head)) return decided();
    return outlastTwins(context, id, current.head).then((isLast) =>
      isLast ? decided() : { dropped: 'ended' },
    );
  }

  function conclude({ decision, latest, retries }: Written<Verdict>): Outcome {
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
  { conflicts = [] }: Verdict,
  id: string,
  userId: string | undefined,
): void {
  for (const conflict of conflicts) {
    events.emit('conflict', { id, userId, reason: 'same-value', ...conflict });
  }
}
