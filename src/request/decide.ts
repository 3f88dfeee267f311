/*
 * What to write. Each function here takes the stored record, a request's plan and the time, and
 * returns a decision. None does I/O or changes its arguments, so each can be asked again after a
 * conflict.
 */
import type { Config } from '../contract/config.ts';
import { SessionError } from '../base/errors.ts';
import { closedBecause, type DropReason } from '../record/expiry.ts';
import { amended, type SessionRecord } from '../record/format.ts';
import { checkDeadline, hasData, newHead, rootOf } from '../record/heads.ts';
import { addSecret, latestToken, rotate, type RotationReason } from '../record/rotation.ts';
import { checkSize } from '../record/size.ts';
import { NO_HASH } from '../record/token.ts';
import { upkeep } from '../record/upkeep.ts';
import { Replay, type Conflict } from '../changes/replay.ts';
import { NO_ENTRIES, type Entries } from '../changes/steps.ts';
import type { Held, Plan } from './plan.ts';

export interface Decision {
  /** The record to store. Absent if there is nothing to write. */
  readonly record?: SessionRecord | undefined;
  /** Why the stored record takes none of the plan. */
  readonly dropped?: DropReason | undefined;
  readonly conflicts?: readonly Conflict[];
  /** What the last `update` or `transact` function returned. */
  readonly result?: unknown;
  readonly rotated?: RotationReason | undefined;
  /** The plan removed the session's last data. */
  readonly emptied?: boolean;
  /** The client needs its token again: its lifetime changed, or a request had expired it. */
  readonly resend?: boolean;
}

const CSRF_ALIASES_KEPT = 4;

/** The first record of a session, unless the plan leaves nothing to keep. */
export function decideStart(
  config: Config,
  plan: Plan,
  rank: number | undefined,
  now: number,
): Decision {
  const { models, result } = replay(config, plan, NO_ENTRIES);
  const record = {
    hash: NO_HASH,
    head: { ...newHead(config, plan, undefined, now), rank },
    models,
  };
  if (!hasData(record)) return { result };
  if (plan.sent) throw headersSent();
  checkSize(config.maxSize, record, undefined, plan.steps);
  return { record, result };
}

/** The record after a plan that keeps the session's id. */
export function decideChange(
  config: Config,
  plan: Plan,
  held: Held,
  current: SessionRecord | undefined,
  now: number,
): Decision {
  const dropped = closedBecause(config, current?.head, now, plan.arrivedAt);
  if (current === undefined || dropped !== undefined) return { dropped };

  const { head } = current;
  const { models, conflicts, result } = replay(config, plan, current.models);
  const keep = head.keep || plan.keep || undefined;
  let record = current;
  let resend = false;
  if (models !== current.models || keep !== head.keep) {
    const seen = plan.passive ? head.seen : Math.max(head.seen, now);
    record = { hash: current.hash, head: amended(head, { seen, keep }), models };
    if (!hasData(record)) {
      record = { ...record, head: { ...head, state: 'emptied', seen: now } };
      return { record, conflicts, result, emptied: true };
    }
    checkSize(config.maxSize, record, current, plan.steps);
    if (head.state === 'emptied') {
      const revivals = (head.revivals ?? 0) + 1;
      record = { ...record, head: { ...record.head, state: undefined, seen: now, revivals } };
    }
    const before = held.record.head;
    resend = record.head.revivals !== before.revivals || before.state === 'emptied';
  } else if (head.state === 'emptied') {
    return { conflicts, result };
  }

  const { token } = held;
  if (resend && plan.sent) throw headersSent();
  if (resend && latestToken(record, token) === undefined) {
    record = rotate(config, record, token, now);
  }
  if (plan.lifetime !== undefined) {
    record = {
      ...record,
      head: amended(record.head, { ...plan.lifetime, seen: Math.max(head.seen, now) }),
    };
    resend = !plan.sent;
  }
  const kept = plan.upkeep ? upkeep(config, plan, record, token, now) : { record };
  const next = kept.record === current ? undefined : kept.record;
  return { record: next, conflicts, result, resend, rotated: kept.rotated };
}

/** The record that carries `current` on under a new id. `rank` is that of a login. */
export function decideSuccessor(
  config: Config,
  plan: Plan,
  from: string,
  current: SessionRecord | undefined,
  rank: number | undefined,
  now: number,
): Decision {
  const dropped = closedBecause(config, current?.head, now, plan.arrivedAt);
  if (current === undefined || dropped !== undefined) return { dropped };

  const previous = plan.renewal!.fresh ? undefined : current;
  const { models, conflicts } = replay(config, plan, previous?.models ?? NO_ENTRIES);
  const born = newHead(config, plan, previous?.head, now);
  // A slow clock must not move the session down in its user's order.
  const seen = Math.max(now, previous?.head.seen ?? now);
  const root = born.user === current.head.user ? rootOf(from, current.head) : undefined;
  const head = { ...born, seen, rank: rank ?? born.rank, from, root };
  checkDeadline(config, plan.renewal!, head, now);
  const record = { hash: NO_HASH, head, models };
  if (!hasData(record)) return { emptied: true };
  checkSize(config.maxSize, record, previous, plan.steps);
  return { record, conflicts };
}

/** The record of an earlier login, with this login's changes, lifetime and secrets. */
export function decideJoin(
  config: Config,
  plan: Plan,
  first: Held,
  current: SessionRecord | undefined,
  now: number,
): Decision {
  const own = newHead(config, plan, undefined, now);
  // The token would end the session as stolen, if the two logins came from different clients.
  if (own.prints?.join() !== current?.head.prints?.join()) return { dropped: 'replaced' };
  const decision = decideChange(config, { ...plan, upkeep: false }, first, current, now);
  if (decision.dropped !== undefined) return decision;
  const record = addSecret(decision.record ?? current!, first.token);
  const { idle, absolute, persistent } = own;
  const csrfAliases = [plan.csrf, ...(record.head.csrfAliases ?? [])].slice(0, CSRF_ALIASES_KEPT);
  const head = { ...record.head, idle, absolute, persistent, csrfAliases };
  return { ...decision, record: { ...record, head } };
}

/** The models after the plan's steps. They are `stored` itself if the steps change nothing. */
function replay(
  { maxSize }: Config,
  { steps, detached }: Plan,
  stored: Entries,
): { models: Entries; conflicts: readonly Conflict[]; result: unknown } {
  const played = new Replay(stored, steps, { maxSize, detached });
  return { models: played.finish(), conflicts: played.conflicts, result: played.result };
}

export function headersSent(): SessionError {
  return new SessionError(
    'HEADERS_SENT',
    'The session needs a new cookie, but the headers have left, so the changes were not stored. ' +
      'Log in, renew or call session.create() before the response starts',
  );
}
