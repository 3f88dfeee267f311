import type { Client } from '../http/client.ts';
import type { SessionStatus } from '../session/types.ts';
import type { Context } from '../engine/context.ts';
import { endSession } from '../endings/end.ts';
import type { SessionEvents } from '../engine/events.ts';
import { deadlineOf, expiryOf, REPLACED_FOR } from '../record/expiry.ts';
import { printsOf } from '../record/heads.ts';
import type { SessionRecord } from '../record/format.ts';
import type { Loaded } from '../write/records.ts';
import { standingOf } from '../record/rotation.ts';
import { sameHash, type Token } from '../record/token.ts';

/** A stored session that a request has the token for. */
export interface Held {
  readonly token: Token;
  readonly record: SessionRecord;
  readonly revision: string;
}

/** What a request's tokens came to. */
export interface Arrival {
  readonly status: SessionStatus;
  /** That of the token which decided the status. */
  readonly id?: string | undefined;
  /** Only when `active`. */
  readonly held?: Held;
  /** Only when `replaced`: the old CSRF secret, which still serves for a second login. */
  readonly csrf?: string | undefined;
  /** Ids that the request may end by logging out, although it does not hold them. */
  readonly endable?: readonly string[];
  /** The same, but live, so that a new session has to end them too. */
  readonly rivals?: readonly string[];
}

type Refusal = 'expired' | 'unknown' | 'rejected';

interface Verdict extends Arrival {
  readonly id: string;
  readonly userId?: string | undefined;
  readonly reason?: SessionEvents[Refusal]['reason'];
}

/** Of several tokens, the one whose status comes first here speaks for the request. */
const PRECEDENCE: SessionStatus[] = ['active', 'replaced', 'rejected', 'expired', 'unknown'];

export const NO_TOKEN: Arrival = { status: 'new' };

export interface Bearer {
  readonly client: Client | undefined;
  readonly arrivedAt: number;
  readonly readOnly: boolean;
}

/** `loaded` is what the store holds for each token. Waits only if a session has to be ended. */
export function admit(
  context: Context,
  bearer: Bearer,
  tokens: readonly Token[],
  loaded: readonly (Loaded | undefined)[],
): Arrival | Promise<Arrival> {
  const verdicts = tokens.map((token, at) => judge(context, bearer, token, loaded[at]));
  if (verdicts.length === 1 && verdicts[0]!.held !== undefined) return verdicts[0]!;
  return decide(context, bearer, verdicts);
}

async function decide(context: Context, bearer: Bearer, verdicts: Verdict[]): Promise<Arrival> {
  const { config, events } = context;
  const rivals = [...new Set(verdicts.filter(({ held }) => held).map(({ id }) => id))];
  const [first] = verdicts.toSorted(
    (a, b) => PRECEDENCE.indexOf(a.status) - PRECEDENCE.indexOf(b.status),
  );
  let verdict = first;
  if (rivals.length > 1) {
    verdict = { status: 'rejected', reason: 'ambiguous', id: rivals[0]!, endable: rivals, rivals };
  }
  if (verdict === undefined) {
    events.emit('unknown', { id: undefined, userId: undefined, reason: 'malformed' });
    return { status: 'unknown' };
  }
  const { status, id, userId, reason } = verdict;
  if (reason !== undefined) events.emit(status as Refusal, { id, userId, reason } as never);

  for (const { id: suspect, reason: why } of bearer.readOnly ? [] : verdicts) {
    // A stale cookie beside the live one of the same session is no sign of theft.
    if (rivals.includes(suspect)) continue;
    if (why === 'fingerprint' || (why === 'reuse' && config.rotate.endOnReuse)) {
      await endSession(context, suspect, { reason: why });
    }
  }
  return verdict;
}

function judge(
  { config }: Context,
  bearer: Bearer,
  token: Token,
  loaded: Loaded | undefined,
): Verdict {
  const { id } = token;
  if (loaded?.unreadable !== undefined) {
    const { problem, hash = token.hash } = loaded.unreadable;
    return {
      status: 'rejected',
      reason: problem,
      id,
      endable: sameHash(hash, token.hash) ? [id] : [],
    };
  }
  const gone: Verdict = { status: 'unknown', reason: 'not-found', id };
  if (loaded === undefined || loaded.record.head.state === 'ended') return gone;
  const { record, revision } = loaded;
  const { head } = record;
  const standing = standingOf(record, token, bearer.arrivedAt);
  if (standing === undefined) return { status: 'unknown', reason: 'wrong-secret', id };

  const now = config.now();
  if (head.state !== undefined) {
    if (standing === 'retired') return gone;
    if (head.state === 'emptied') return { ...gone, endable: [id] };
    // Only a request that was in flight during the renewal may log the successor out.
    const endable = bearer.arrivedAt < head.seen ? [id] : [];
    const recent = bearer.arrivedAt < head.seen + REPLACED_FOR;
    return recent ? { status: 'replaced', id, csrf: head.csrf, endable } : gone;
  }
  const userId = head.user;
  if (now >= expiryOf(config, head)) {
    const reason = now >= deadlineOf(config, head) ? 'absolute' : 'idle';
    return { status: 'expired', reason, id, userId, endable: [id] };
  }
  if (standing === 'retired') return { status: 'rejected', reason: 'reuse', id, userId };
  // Under a list of another length the session is not judged, and takes the new prints at its commit.
  const prints = head.prints && printsOf(config, bearer.client);
  if (
    prints?.length === head.prints?.length &&
    prints?.some((print, at) => print !== head.prints![at])
  ) {
    return { status: 'rejected', reason: 'fingerprint', id, userId, endable: [id] };
  }
  return { status: 'active', id, held: { token, record, revision } };
}
