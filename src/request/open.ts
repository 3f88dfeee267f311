import { endSession } from '../operations/end.ts';
import type { SessionEvents } from '../storage/events.ts';
import { deadlineOf, hasExpired, REPLACED_FOR } from '../record/expiry.ts';
import type { Head } from '../record/format.ts';
import { fingerprintsOf } from '../record/heads.ts';
import { loginAfter } from '../record/markers.ts';
import { standingOf } from '../record/rotation.ts';
import { sameHash, type Token } from '../record/token.ts';
import type { Entries } from '../changes/steps.ts';
import type { SessionStatus } from '../contract/session.ts';
import type { Held } from './plan.ts';
import type { Snapshot } from '../storage/records.ts';
import type { RequestState } from './state.ts';

type Refusal = 'expired' | 'unknown' | 'rejected';

/** What one token, or all of a request's tokens, came to. */
export interface Opening {
  readonly status: SessionStatus;
  /** The id in the token that decided the status. */
  readonly id?: string | undefined;
  readonly held?: Held | undefined;
  /** With `replaced`: the old CSRF secret, which still serves for a second login. */
  readonly oldCsrf?: string | undefined;
  /** With `replaced`: the session that a login made of this one, which its user may join. */
  readonly firstLogin?: { readonly id: string; readonly user: string } | undefined;
  /** The sessions that a logout of this request ends, although it does not hold them. */
  readonly logoutIds?: readonly string[] | undefined;
  /** The models of an interim session that yielded to this one, for their flash messages. */
  readonly flashFrom?: Entries | undefined;
  /** This is an interim session, beside a first cookie that may be live although it was refused. */
  readonly hidesFirst?: boolean | undefined;
  /** Why the token was refused, and whose it is, for the event. */
  readonly reason?: SessionEvents[Refusal]['reason'] | undefined;
  readonly userId?: string | undefined;
}

export const NO_TOKEN: Opening = { status: 'new' };

/** Of several tokens, the one whose status comes first here speaks for the request. */
const PRECEDENCE: SessionStatus[] = ['active', 'replaced', 'rejected', 'expired', 'unknown'];

/** `snapshots` is what the store holds for each token. One good token needs no promise. */
export function admit(
  state: RequestState,
  tokens: readonly Token[],
  snapshots: readonly (Snapshot | undefined)[],
): Opening | Promise<Opening> {
  const each = tokens.map((token, at) => judge(state, token, snapshots[at]));
  return each.length === 1 && each[0]!.held !== undefined
    ? each[0]!
    : choose(state, each, snapshots);
}

/** Picks among the tokens, announces a refusal, and ends the sessions that look stolen. */
async function choose(
  { context, readOnly }: RequestState,
  each: Opening[],
  snapshots: readonly (Snapshot | undefined)[],
): Promise<Opening> {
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
  const firstId = loginAfter(snapshots[each.indexOf(opening)]?.record?.head);
  if (status !== 'replaced' || firstId === undefined) return opening;
  const first = (await context.records.read(firstId))?.record?.head;
  if (first?.user === undefined || first.state !== undefined) return opening;
  return { ...opening, firstLogin: { id: firstId, user: first.user } };
}

/** What one token is worth, given what the store holds under its id. */
function judge(state: RequestState, token: Token, snapshot: Snapshot | undefined): Opening {
  const { arrivedAt, client } = state;
  const { config } = state.context;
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
  if (!(config.device?.admits(state, head) ?? head.device?.bound === undefined)) {
    // A browser stops proving a session that has expired, so that is no sign of theft.
    return (
      expired(state, id, head) ?? { status: 'rejected', reason: 'device', id, userId: head.user }
    );
  }

  if (head.state !== undefined) {
    if (standing === 'retired') return notFound(id);
    if (head.state === 'emptied') return { ...notFound(id), logoutIds: [id] };
    if (arrivedAt >= head.seen + REPLACED_FOR) return notFound(id);
    // Only a request that was in flight during the renewal may log the successor out.
    const logoutIds = arrivedAt < head.seen ? [id] : [];
    return { status: 'replaced', id, oldCsrf: head.csrf, logoutIds };
  }
  const over = expired(state, id, head);
  if (over !== undefined) return { ...over, logoutIds: [id] };
  const userId = head.user;
  if (standing === 'retired') return { status: 'rejected', reason: 'reuse', id, userId };
  // If the list of fingerprints has another length now, the commit stores new ones instead.
  const found = head.prints && fingerprintsOf(config, client);
  if (found?.length === head.prints?.length && found?.some((one, at) => one !== head.prints![at])) {
    return { status: 'rejected', reason: 'fingerprint', id, userId, logoutIds: [id] };
  }
  return { status: 'active', id, held: { token, record, revision } };
}

function expired(
  { context, arrivedAt }: RequestState,
  id: string,
  head: Head,
): Opening | undefined {
  const { config } = context;
  const now = config.now();
  if (head.state !== undefined || !hasExpired(config, head, now, arrivedAt)) return undefined;
  const reason = now >= deadlineOf(config, head) ? 'absolute' : 'idle';
  return { status: 'expired', reason, id, userId: head.user };
}

function notFound(id: string): Opening {
  return { status: 'unknown', reason: 'not-found', id };
}
