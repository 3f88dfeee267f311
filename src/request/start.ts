import { enforceCap, nextRank } from '../endings/users.ts';
import type { Context } from '../engine/context.ts';
import { SessionError } from '../errors.ts';
import type { SessionRecord } from '../record/format.ts';
import type { Token } from '../record/token.ts';
import { decideStart } from '../write/decide.ts';
import type { Held, Outcome, Plan } from '../write/plan.ts';
import { isTimeout } from '../write/records.ts';

/** Starts a session, if the plan leaves anything to keep. */
export async function startSession(
  context: Context,
  plan: Plan,
  mint: () => Token,
): Promise<Outcome> {
  const { config, events } = context;
  const userId = plan.renewal?.user;
  const rank = userId === undefined ? undefined : await nextRank(context, userId);
  const { record, result } = decideStart(config, plan, rank, config.now());
  if (record === undefined) return { result };

  const held = await insert(context, mint(), record);
  const { id } = held.token;
  events.emit('created', { id, userId, reason: userId === undefined ? 'write' : 'login' });
  if (userId !== undefined) await enforceCap(context, userId, id);
  return { held, send: held.token, result };
}

/** Stores a record under a token that nobody holds yet. */
export async function insert(
  { records, revisions }: Context,
  token: Token,
  { head, models }: SessionRecord,
): Promise<Held> {
  const held = { token, record: { hash: token.hash, head, models }, revision: revisions.next() };
  let fault: unknown;
  try {
    if (await records.create(token.id, held.record, held.revision)) return held;
  } catch (error) {
    if (isTimeout(error)) throw error;
    fault = error;
  }
  // The answer may have been lost, or have been that to a second copy of the command.
  if ((await records.read(token.id))?.revision === held.revision) return held;
  throw (
    fault ??
    new SessionError(
      'STORE_FAILED',
      'The session store refused a new id: it was revoked at once, or entropy repeats itself',
    )
  );
}
