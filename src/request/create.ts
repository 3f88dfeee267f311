import { SessionError } from '../errors.ts';
import { NO_ENTRIES } from '../session/steps.ts';
import { checkSize, headersSent, play, type Batch, type Outcome } from './batch.ts';
import type { Context } from '../engine/context.ts';
import { hasData, newHead } from '../record/heads.ts';
import type { Held } from './open.ts';
import type { SessionRecord } from '../record/format.ts';
import type { Token } from '../record/token.ts';
import { enforceCap, nextRank } from '../endings/users.ts';

/** Starts a session, if the batch leaves anything to keep. */
export async function create(context: Context, batch: Batch, mint: () => Token): Promise<Outcome> {
  const { config, events } = context;
  const { models, result } = play(config, batch.steps, NO_ENTRIES, batch.afresh);
  const user = batch.renewal?.user;
  const rank = user === undefined ? undefined : await nextRank(context, user);
  const head = { ...newHead(config, batch, undefined, config.now()), rank };
  if (!hasData({ head, models })) return { result };
  if (batch.sent) throw headersSent();

  const token = mint();
  const record = { hash: token.hash, head, models };
  checkSize(config, record, NO_ENTRIES, batch.steps);
  const held = await insert(context, token, record);
  events.emit('created', {
    id: token.id,
    userId: user,
    reason: user === undefined ? 'write' : 'login',
  });
  await afterLogin(context, token.id, user);
  return { held, send: token, result };
}

/** Stores a record under a token that nobody holds yet. */
export async function insert(
  { records, revisions }: Context,
  token: Token,
  record: SessionRecord,
): Promise<Held> {
  const revision = revisions.next();
  let fault: unknown;
  try {
    if (await records.create(token.id, record, revision)) return { token, record, revision };
  } catch (error) {
    if ((error as SessionError).code === 'STORE_TIMEOUT') throw error;
    fault = error;
  }
  // The answer may have been lost, or have been that to a second copy of the command.
  if ((await records.read(token.id))?.revision === revision) return { token, record, revision };
  throw (
    fault ??
    new SessionError(
      'STORE_FAILED',
      'The session store refused a new id: it was revoked at once, or entropy repeats itself',
    )
  );
}

/** The login is stored and the old token dead, so failing now would only lose the new one. */
export async function afterLogin(
  context: Context,
  id: string,
  user: string | undefined,
): Promise<void> {
  try {
    if (user !== undefined) await enforceCap(context, user);
  } catch (error) {
    context.events.report('upkeep', error, id, user);
  }
}
