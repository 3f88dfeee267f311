import type { SessionStatus } from '../contract/session.ts';
import { endSession } from '../operations/end.ts';
import { deadlineOf, hasExpired, REPLACED_FOR } from '../record/expiry.ts';
import type { Head } from '../record/head.ts';
import { isMismatch } from '../record/prints.ts';
import { standingOf } from '../record/rotation.ts';
import { sameHash, type Token } from '../record/token.ts';
import type { Snapshot } from '../storage/records.ts';
import type { Visit } from './extension.ts';
import type { Opening, Refusal } from './opening.ts';

/** Of several tokens, the one whose status comes first here speaks for the request. */
const PRECEDENCE: SessionStatus[] = ['active', 'replaced', 'rejected', 'expired', 'unknown'];

/** `snapshots` is what the store holds for each token. One good token needs no promise. */
export function admit(
  visit: Visit,
  tokens: readonly Token[],
  snapshots: readonly (Snapshot | undefined)[],
): Opening | Promise<Opening> {
  const each = tokens.map((token, at) => judge(visit, token, snapshots[at]));
  return each.length === 1 && each[0]!.held !== undefined ? each[0]! : choose(visit, each);
}

/** Picks among the tokens, announces a refusal, and ends the sessions that look stolen. */
async function choose({ context, readOnly }: Visit, each: Opening[]): Promise<Opening> {
  const live = [...new Set(each.flatMap(({ held }) => held?.token.id ?? []))];
  const [best = { status: 'unknown', reason: 'malformed' } as const] = each.toSorted(
    (a, b) => PRECEDENCE.indexOf(a.status) - PRECEDENCE.indexOf(b.status),
  );
  const opening: Opening =
    live.length > 1
      ? { status: 'rejected', reason: 'ambiguous', id: live[0], logoutIds: live }
      : best;
  const { status, id, userId, reason } = opening;
  if (reason !== undefined) context.events.emit(status as Refusal, { id, userId, reason } as never);

  for (const { id: suspect, reason: why } of readOnly ? [] : each) {
    // A stale cookie beside the live one of the same session is no sign of theft.
    if (live.includes(suspect!)) continue;
    if (why === 'fingerprint' || (why === 'reuse' && context.config.rotate.endOnReuse)) {
      await context.track(() => endSession(context, suspect!, { reason: why }));
    }
  }
  return opening;
}

/** What one token is worth, given what the store holds under its id. */
function judge(visit: Visit, token: Token, snapshot: Snapshot | undefined): Opening {
  const { arrivedAt } = visit;
  const { id } = token;
  if (snapshot?.unreadable !== undefined) {
    const { problem, hash = token.hash } = snapshot.unreadable;
    const logoutIds = sameHash(hash, token.hash) ? [id] : [];
    return { status: 'rejected', reason: problem, id, logoutIds };
  }
  if (snapshot === undefined || snapshot.record.head.state === 'ended') return notFound(id);
  const { record, revision } = snapshot;
  const { head } = record;
  const standing = standingOf(record, token, arrivedAt);
  if (standing === undefined) return { status: 'unknown', reason: 'wrong-secret', id };
  // First, since each verdict below may let the request end the session, and a thief must not.
  // A process without the option cannot check a proof, so it refuses every bound session.
  if (!(visit.device?.admits(visit, head) ?? head.device?.bound === undefined)) {
    // A browser stops proving a session that has expired, so that is no sign of theft.
    return (
      expired(visit, id, head) ?? { status: 'rejected', reason: 'device', id, userId: head.user }
    );
  }

  if (head.state !== undefined) {
    if (standing === 'retired') return notFound(id);
    if (head.state === 'emptied') return { ...notFound(id), logoutIds: [id] };
    if (arrivedAt >= head.seen + REPLACED_FOR) return notFound(id);
    const replaced = { status: 'replaced', id, replaced: { id, token, record } } as const;
    // A request that was in flight during the renewal may log the successor out, whoever has it.
    if (arrivedAt < head.seen) return { ...replaced, logoutIds: [id] };
    return head.user === undefined
      ? replaced
      : { ...replaced, logoutIds: [id], logoutUser: head.user };
  }
  const over = expired(visit, id, head);
  if (over !== undefined) return { ...over, logoutIds: [id] };
  const userId = head.user;
  if (standing === 'retired') return { status: 'rejected', reason: 'reuse', id, userId };
  if (head.prints !== undefined && isMismatch(head, visit.prints)) {
    return { status: 'rejected', reason: 'fingerprint', id, userId, logoutIds: [id] };
  }
  return { status: 'active', id, held: { token, record, revision } };
}

function expired({ context, arrivedAt }: Visit, id: string, head: Head): Opening | undefined {
  const { config } = context;
  const now = config.now();
  if (head.state !== undefined || !hasExpired(config, head, now, arrivedAt)) return undefined;
  const reason = now >= deadlineOf(config, head) ? 'absolute' : 'idle';
  return { status: 'expired', reason, id, userId: head.user };
}

function notFound(id: string): Opening {
  return { status: 'unknown', reason: 'not-found', id };
}
