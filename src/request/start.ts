import { enforceCap, nextRank } from '../operations/cap.ts';
import { checkLogin } from '../operations/pending-logins.ts';
import type { Context } from '../storage/context.ts';
import { decideStart } from './decide.ts';
import type { NewRecord } from '../storage/new-record.ts';
import type { Outcome, Plan } from './plan.ts';

/** Starts a session, if the plan leaves anything to keep. */
export async function startSession(
  context: Context,
  plan: Plan,
  next: NewRecord,
): Promise<Outcome> {
  const { config, events } = context;
  const userId = plan.renewal?.user;
  try {
    const rank = userId === undefined ? undefined : await nextRank(context, userId);
    const { record, result } = decideStart(config, plan, rank, config.now());
    if (record === undefined) return { result };
    const held = await next.store(record);
    const { id } = held.token;
    if (userId !== undefined) await checkLogin(context, userId, plan);
    events.emit('created', { id, userId, reason: userId === undefined ? 'write' : 'login' });
    if (userId !== undefined) await enforceCap(context, userId, id);
    return { held, send: held.token, result };
  } catch (error) {
    await next.withdrawAfter(error);
    throw error;
  }
}
