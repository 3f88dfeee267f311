import { enforceCap, nextRank } from '../operations/cap.ts';
import { isFenced } from '../operations/fences.ts';
import { checkLogin } from '../operations/pending-logins.ts';
import type { Context } from '../storage/context.ts';
import type { SessionRecord } from '../record/format.ts';
import { loginAfter, replacedMarker } from '../record/markers.ts';
import { decideSuccessor, type Decision } from './decide.ts';
import type { Job } from '../storage/job.ts';
import type { NewRecord } from '../storage/new-record.ts';
import type { Held, Outcome, Plan } from './plan.ts';
import { announceConflicts, type Commit } from './change.ts';
import { lateLogin } from './late-login.ts';

/**
 * Moves a session to a new id, in two writes. The successor is stored first, while nobody has its
 * token. Then one conditional write turns the old record into a marker that names it, and that is
 * the moment of renewal: a write before it is carried over, and an ending after it follows the name.
 */
export function renewSession(context: Context, plan: Plan, held: Held, next: NewRecord): Commit {
  const { config, writer, events } = context;
  const { user } = plan.renewal!;
  const previousId = held.token.id;
  const job: Job = { decide };
  let rank: number | undefined;
  /** Takes over if this is a login, and the session turns out to be gone. */
  let late: Commit | undefined;

  async function decide(current: SessionRecord | undefined): Promise<Decision> {
    const decision = decideSuccessor(config, plan, previousId, current, rank, config.now());
    if (decision.dropped !== undefined) return decision;
    const marker = (id?: string): SessionRecord =>
      replacedMarker(current!, id === undefined ? id : { id, user }, config.now());
    if (decision.record === undefined) return { ...decision, record: marker() };

    // The successor comes first, so that an ending which starts after the look for fences finds it.
    const { token } = await next.store(decision.record);
    const [fenced] = await Promise.all([
      isFenced(context, previousId, current!.head),
      user === undefined || checkLogin(context, user, plan),
    ]);
    // The ending may fail before it gets here, and the old token has to be dead all the same.
    return fenced
      ? { record: marker(), dropped: 'ended' }
      : { ...decision, record: marker(token.id) };
  }

  async function run(): Promise<Outcome> {
    if (late !== undefined) return late.run();
    if (user !== undefined) rank ??= await nextRank(context, user);
    const { decision, latest, retries } = await writer
      .write(previousId, held, job)
      .catch(async (error: unknown) => {
        if (job.doubt === undefined) await next.withdrawAfter(error);
        throw error;
      });

    const { dropped, emptied } = decision;
    if (dropped !== undefined && user !== undefined) {
      late = lateLogin(context, plan, previousId, loginAfter(latest?.record?.head), next);
      return late.run();
    }
    if (dropped !== undefined || emptied) {
      await next.withdraw();
      if (!emptied) return { dropped };
      events.emit('ended', { id: previousId, userId: undefined, reason: 'emptied' });
      return { held: null, send: null };
    }
    const { token, record } = next.held!;
    const who = { id: token.id, userId: record.head.user };
    announceConflicts(context, decision, who.id, who.userId);
    events.emit('renewed', { ...who, previousId, reason: user === undefined ? 'renew' : 'login' });
    if (user !== undefined) await enforceCap(context, user, token.id);
    return { held: next.held, send: token, retries };
  }

  return { run, isInDoubt: () => late?.isInDoubt?.() ?? job.doubt !== undefined };
}
