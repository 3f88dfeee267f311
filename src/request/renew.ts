import { isFenced } from '../endings/end-all.ts';
import { enforceCap, nextRank } from '../endings/users.ts';
import type { Context } from '../engine/context.ts';
import type { SessionRecord } from '../record/format.ts';
import { replacedMarker } from '../record/markers.ts';
import type { Token } from '../record/token.ts';
import { decideSuccessor, type Decision } from '../write/decide.ts';
import type { Job } from '../write/job.ts';
import type { Held, Outcome, Plan } from '../write/plan.ts';
import { announceConflicts, type Commit } from './change.ts';
import { insert, startSession } from './start.ts';

/**
 * Moves a session to a new id, in two writes. The successor is stored first, while nobody has its
 * token. Then one conditional write turns the old record into a marker that names it, and that is
 * the moment of renewal: a write before it is carried over, and an ending after it follows the name.
 */
export function renewSession(context: Context, plan: Plan, held: Held, mint: () => Token): Commit {
  const { config, records, revisions, writer, events } = context;
  const { user } = plan.renewal!;
  const previousId = held.token.id;
  const job: Job = { decide };
  let rank: number | undefined;
  let successor: Held | undefined;

  async function decide(current: SessionRecord | undefined): Promise<Decision> {
    const decision = decideSuccessor(config, plan, previousId, current, rank, config.now());
    if (decision.dropped !== undefined) return decision;
    const marker = (next?: string): SessionRecord => replacedMarker(current!, next, config.now());
    if (decision.record === undefined) return { ...decision, record: marker() };

    successor = await place(decision.record);
    // The successor comes first, so that an ending which starts after this look finds it too.
    // That ending may fail before it gets here, and the old token has to be dead all the same.
    if (await isFenced(context, current!.head)) return { record: marker(), dropped: 'ended' };
    return { ...decision, record: marker(successor.token.id) };
  }

  /** After a conflict the successor keeps its id if it can, since the handler may have seen it. */
  async function place(content: SessionRecord): Promise<Held> {
    if (successor !== undefined) {
      const { token, revision: expected } = successor;
      const record = { ...content, hash: token.hash };
      const revision = revisions.next();
      const done = await records.replace(token.id, expected, record, revision);
      if (done || (await records.read(token.id))?.revision === revision) {
        return { token, record, revision };
      }
      await withdraw();
    }
    return insert(context, mint(), content);
  }

  /** A successor that is left behind is only clutter, since nobody has its token. */
  async function withdraw(): Promise<void> {
    const id = successor?.token.id;
    successor = undefined;
    if (id !== undefined) await records.delete(id).catch(() => {});
  }

  async function run(): Promise<Outcome> {
    if (user !== undefined) rank ??= await nextRank(context, user);
    const { decision } = await writer.write(previousId, held, job).catch((error: unknown) => {
      // Nobody waits for this, as the store may be what failed.
      if (job.doubt === undefined) void withdraw();
      throw error;
    });

    const { dropped, emptied } = decision;
    if (dropped !== undefined || emptied) await withdraw();
    if (emptied) {
      events.emit('ended', { id: previousId, userId: undefined, reason: 'emptied' });
      return { held: null, send: null };
    }
    if (dropped !== undefined) {
      if (user === undefined) return { dropped };
      const started = await startSession(context, { ...plan, detached: true }, mint);
      return { ...started, detached: true };
    }
    const { token, record } = successor!;
    const who = { id: token.id, userId: record.head.user };
    announceConflicts(context, decision, who.id, who.userId);
    events.emit('renewed', { ...who, previousId, reason: user === undefined ? 'renew' : 'login' });
    if (user !== undefined) await enforceCap(context, user, token.id);
    return { held: successor, send: token };
  }

  return { job, run };
}
