import type { SessionEvents } from '../../contract/events.ts';
import { enforceCap, guessRank, nextRank } from '../../operations/cap.ts';
import { outlastTwins } from '../../operations/twins.ts';
import type { SessionRecord } from '../../record/format.ts';
import { hasLabels } from '../../record/labels.ts';
import { replacedMarker } from '../../record/markers.ts';
import type { Renewal } from '../../record/renewal.ts';
import { sealedModels } from '../../record/sealed.ts';
import { hasTwins } from '../../record/twins.ts';
import type { Context } from '../../storage/context.ts';
import type { Job } from '../../storage/job.ts';
import type { Held, NewRecord } from '../../storage/new-record.ts';
import { Admission } from './admission.ts';
import { announceConflicts } from './change.ts';
import { allowsTwins, decideSuccessor, refusalOf, type Verdict } from './decide.ts';
import type { Commit, Outcome, Plan } from './plan.ts';

/**
 * Moves a session to a new id, in two writes. The successor is stored first, while nobody has its
 * token. Then one conditional write turns the old record into a marker that names it, and that is
 * the moment of renewal: a write before it is carried over, and an ending after it follows the name.
 * If the plan is dropped, `next` is left for the caller to withdraw or use.
 */
export function renewSession(context: Context, plan: Plan, held: Held, next: NewRecord): Commit {
  const { config, writer, events, index } = context;
  const { user } = plan.renewal!;
  const previousId = held.token.id;
  const job: Job<Verdict> = { decide };
  const admission = new Admission(context, plan);
  let rank = user !== undefined && config.maxPerUser !== undefined ? guessRank(context) : undefined;
  let isRankSure = rank === undefined;

  async function decide(current: SessionRecord | undefined): Promise<Verdict> {
    const dropped = refusalOf(config, plan, current?.head, config.now());
    if (current === undefined || dropped !== undefined) return { dropped };
    // Another user's login ends this browser's session, as a logout would.
    const leavesTwins = plan.renewal!.fresh && hasTwins(current.head);
    if (leavesTwins && !(await outlastTwins(context, previousId, current.head)))
      return { dropped: 'ended' };
    const verdict = decideSuccessor(config, plan, previousId, current, rank, config.now());
    if (verdict.record === undefined)
      return { ...verdict, record: replacedMarker(current, undefined, config.now()) };

    const guess = rank;
    const work = [next.store(verdict.record), checkRank()] as const;
    // Both are waited for, so that a successor which was stored is there to be withdrawn.
    await Promise.allSettled(work);
    const [{ token }] = await Promise.all(work);
    if (rank !== guess) return decide(current);
    const admitted = await admission.check(previousId, current, verdict.record);
    // The ending may fail before it gets here, and the old token has to be dead all the same.
    if (!admitted)
      return { record: replacedMarker(current, undefined, config.now()), dropped: 'ended' };
    const forTwins = allowsTwins(plan, current.head)
      ? sealedModels(current, held.token, config.maxSize)
      : undefined;
    return {
      ...verdict,
      ...admitted,
      record: replacedMarker(current, token.id, config.now(), forTwins),
    };
  }

  async function checkRank(): Promise<void> {
    if (isRankSure) return;
    rank = await nextRank(context, user!, rank!, previousId);
    isRankSure = true;
  }

  async function run(): Promise<Outcome> {
    const { decision, latest, retries } = await writer
      .write(previousId, held, job)
      .catch(async (error: unknown) => {
        if (job.doubt === undefined) await next.withdrawAfter(error);
        throw error;
      });
    const { dropped, emptied } = decision;
    if (dropped !== undefined) return { dropped, found: latest?.record };
    if (emptied) {
      await next.withdraw();
      events.emit('ended', { id: previousId, userId: undefined, reason: 'emptied' });
      return { held: null, send: null };
    }
    const { token, record } = next.held!;
    const who = { id: token.id, userId: record.head.user };
    context.noteHandedOut(who.id);
    if (hasLabels(held.record.models))
      void context.track(() => index.retire(previousId, held.record));
    announceConflicts(context, decision, who.id, who.userId);
    events.emit('renewed', { ...who, previousId, reason: reasonOf(plan.renewal!) });
    if (user !== undefined) await enforceCap(context, user, token.id);
    return { held: next.held, send: token, retries };
  }

  return { run, isInDoubt: () => job.doubt !== undefined };
}

function reasonOf({ user, reauthenticates, begun }: Renewal): SessionEvents['renewed']['reason'] {
  if (user !== undefined) return 'login';
  return reauthenticates ? 'reauthenticate' : begun ? 'begin-login' : 'renew';
}
