import { enforceCap } from '../endings/cap.ts';
import { checkLogin } from '../endings/pending-logins.ts';
import type { Context } from '../engine/context.ts';
import { isLive } from '../record/expiry.ts';
import type { SessionRecord } from '../record/format.ts';
import { mintToken } from '../record/token.ts';
import { canJoin, decideJoin } from '../write/decide.ts';
import type { Job, Written } from '../write/job.ts';
import type { NewRecord } from '../write/new-record.ts';
import type { Held, Outcome, Plan } from '../write/plan.ts';
import { announceConflicts, type Commit } from './change.ts';
import { announceStart, startSession, storeFirst } from './start.ts';

/**
 * A login whose session has ended or been replaced. `firstId` is the session that an earlier login
 * made of it, as the first half of a double click does. If that is live and the same user's, this
 * login joins it with a second secret, so that either answer opens it. If it cannot join, it gets a
 * copy of the data. In every other case it gets a session with its own changes alone.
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
  let joining: { readonly job: Job; readonly first: Held } | undefined;
  let joined: Written | undefined;

  async function readFirst(): Promise<{ record: SessionRecord; revision: string } | undefined> {
    const found = firstId === undefined ? undefined : await records.read(firstId);
    const head = found?.record?.head;
    return head?.user === user && isLive(config, head, config.now()) ? (found as Held) : undefined;
  }

  async function join({ job, first }: NonNullable<typeof joining>): Promise<Outcome | undefined> {
    const { token } = first;
    joined ??= await writer.write(token.id, first, job);
    const { decision, latest } = joined;
    if (decision.dropped !== undefined) return (joining = joined = undefined);
    // A revocation since the first check may have spared this session. Nobody has the new secret yet.
    await checkLogin(context, user, plan);
    announceConflicts(context, decision, token.id, user);
    events.emit('renewed', { id: token.id, userId: user, previousId, reason: 'login' });
    // The first login may have failed before it got to this.
    await enforceCap(context, user, token.id);
    return { held: { ...(latest as Held), token }, send: token };
  }

  async function copy({ models }: SessionRecord): Promise<Outcome | undefined> {
    const outcome = await storeFirst(context, plan, next, models);
    // A logout since the first session was read must not leave its data behind.
    return (await readFirst()) && announceStart(context, outcome);
  }

  async function share(): Promise<Outcome | undefined> {
    if (joining !== undefined) return join(joining);
    const found = await readFirst();
    if (found === undefined) return undefined;
    if (!canJoin(config, plan, found.record.head)) return copy(found.record);
    await Promise.all([next.withdraw(), checkLogin(context, user, plan)]);
    const first = { ...found, token: { ...mintToken(config.entropy), id: firstId! } };
    const job: Job = {
      decide: (current) => decideJoin(config, plan, first, current, config.now()),
    };
    return join((joining = { job, first }));
  }

  return {
    async run() {
      const shared = await share().catch(async (error: unknown) => {
        await next.withdrawAfter(error);
        throw error;
      });
      if (shared !== undefined) return shared;
      return {
        ...(await startSession(context, { ...plan, detached: true }, next)),
        detached: true,
      };
    },
    isInDoubt: () => joined !== undefined || joining?.job.doubt !== undefined,
  };
}
