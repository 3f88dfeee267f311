import { enforceCap, guessRank, nextRank } from '../../operations/cap.ts';
import type { Context } from '../../storage/context.ts';
import type { NewRecord } from '../../storage/new-record.ts';
import { checkCutoffs, type Source } from './admission.ts';
import { decideStart } from './decide.ts';
import type { Outcome, Plan } from './plan.ts';

/** Starts a session, if the plan leaves anything to keep. `lost` is the one that the request came with. */
export async function startSession(
  context: Context,
  plan: Plan,
  next: NewRecord,
  lost?: Source,
): Promise<Outcome> {
  const { config, events } = context;
  const userId = plan.renewal?.user;
  try {
    const isCapped = userId !== undefined && config.maxPerUser !== undefined;
    const rank = isCapped ? await nextRank(context, userId, guessRank(context)) : undefined;
    const { record, result } = decideStart(config, plan, rank, config.now());
    if (record === undefined) return { result };
    const held = await next.store(record);
    const { id } = held.token;
    if (userId !== undefined) await checkCutoffs(context, plan, record, lost);
    events.emit('created', { id, userId, reason: userId === undefined ? 'write' : 'login' });
    if (isCapped) await enforceCap(context, userId, id);
    return { held, send: held.token, result };
  } catch (error) {
    await next.withdrawAfter(error);
    throw error;
  }
}
