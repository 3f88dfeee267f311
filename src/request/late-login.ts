import { enforceCap } from '../operations/cap.ts';
import { checkLogin } from '../operations/pending-logins.ts';
import type { Context } from '../storage/context.ts';
import { mintToken } from '../record/token.ts';
import { decideJoin } from './decide.ts';
import type { Job, Written } from '../storage/job.ts';
import type { NewRecord } from '../storage/new-record.ts';
import type { Held, Outcome, Plan } from './plan.ts';
import { announceConflicts, type Commit } from './change.ts';
import { startSession } from './start.ts';

/**
 * A login whose session has ended or been replaced. `firstId` is the session that an earlier login
 * made of it, as the first half of a double click does. If that is live and the same user's, this
 * login joins it with a second secret, so that either answer opens it. Otherwise it starts a session
 * with its own changes alone.
 */
export function lateLogin(
  context: Context,
  plan: Plan,
  previousId: string,
  firstId: string | undefined,
  next: NewRecord,
): Commit {
  const { config, records, writer, events } = context;
  const user = plan.renewal!.user!;
  let joining: { readonly first: Held; readonly job: Job; written?: Written } | undefined;

  async function prepare(id: string): Promise<typeof joining> {
    const found = await records.read(id);
    if (found?.record?.head.user !== user) return undefined;
    await checkLogin(context, user, plan);
    const first = { ...found, token: { ...mintToken(config.entropy), id } } as Held;
    const job: Job = {
      decide: (current) => decideJoin(config, plan, first, current, config.now()),
    };
    return { first, job };
  }

  async function join(): Promise<Outcome | undefined> {
    joining ??= firstId === undefined ? undefined : await prepare(firstId);
    if (joining === undefined) return undefined;
    const { token } = joining.first;
    const { decision, latest } = (joining.written ??= await writer.write(
      token.id,
      joining.first,
      joining.job,
    ));
    if (decision.dropped !== undefined) return (joining = undefined);
    // A revocation since the first check may have spared this session. Nobody has the new secret yet.
    await checkLogin(context, user, plan);
    await next.withdraw();
    announceConflicts(context, decision, token.id, user);
    events.emit('renewed', { id: token.id, userId: user, previousId, reason: 'login' });
    // The first login may have failed before it got to this.
    await enforceCap(context, user, token.id);
    return { held: { ...(latest as Held), token }, send: token };
  }

  return {
    async run() {
      const joined = await join().catch(async (error: unknown) => {
        await next.withdrawAfter(error);
        throw error;
      });
      if (joined !== undefined) return joined;
      return {
        ...(await startSession(context, { ...plan, detached: true }, next)),
        detached: true,
      };
    },
    isInDoubt: () => (joining?.written ?? joining?.job.doubt) !== undefined,
  };
}
