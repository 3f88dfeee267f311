import { enforceCap, nextRank } from '../endings/cap.ts';
import { checkLogin } from '../endings/pending-logins.ts';
import type { Context } from '../engine/context.ts';
import { NO_ENTRIES, type Entries } from '../session/steps.ts';
import { decideStart } from '../write/decide.ts';
import type { NewRecord } from '../write/new-record.ts';
import type { Outcome, Plan } from '../write/plan.ts';

/** Starts a session, if the plan leaves anything to keep. */
export async function startSession(
  context: Context,
  plan: Plan,
  next: NewRecord,
): Promise<Outcome> {
  return announceStart(context, await storeFirst(context, plan, next, NO_ENTRIES));
}

/** Stores a session's first record, with the plan's steps played on `models`. */
export async function storeFirst(
  context: Context,
  plan: Plan,
  next: NewRecord,
  models: Entries,
): Promise<Outcome> {
  const { config } = context;
  const user = plan.renewal?.user;
  try {
    const rank = user === undefined ? undefined : await nextRank(context, user);
    const { record, result } = decideStart(config, plan, models, rank, config.now());
    if (record === undefined) return { result };
    const held = await next.store(record);
    if (user !== undefined) await checkLogin(context, user, plan);
    return { held, send: held.token, result };
  } catch (error) {
    await next.withdrawAfter(error);
    throw error;
  }
}

export async function announceStart(context: Context, outcome: Outcome): Promise<Outcome> {
  if (!outcome.held) return outcome;
  const { id } = outcome.held.token;
  const userId = outcome.held.record.head.user;
  context.events.emit('created', { id, userId, reason: userId === undefined ? 'write' : 'login' });
  if (userId !== undefined) await enforceCap(context, userId, id);
  return outcome;
}
