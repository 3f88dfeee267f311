/*
 * What to write. Each function here takes the stored record, a request's plan and the time, and
 * returns a verdict. None does I/O or changes its arguments, so each can be asked again after a
 * conflict.
 */
import { SessionError } from '../../base/errors.ts';
import { Replay, type Conflict } from '../../changes/replay.ts';
import { NO_ENTRIES, type Entries } from '../../changes/steps.ts';
import { Workspace } from '../../changes/workspace.ts';
import type { Config } from '../../contract/config.ts';
import { closedBecause, isCookieDue } from '../../record/expiry.ts';
import type { SessionRecord } from '../../record/format.ts';
import { amended, rootOf, type Head } from '../../record/head.ts';
import { labelsOf, relabelled, withLabels } from '../../record/labels.ts';
import { checkDeadline, hasData, newHead } from '../../record/renewal.ts';
import { latestToken, rotate, type RotationReason } from '../../record/rotation.ts';
import { checkSize } from '../../record/size.ts';
import { NO_HASH } from '../../record/token.ts';
import { staleKeys } from '../../record/updates.ts';
import { upkeep } from '../../record/upkeep.ts';
import type { Decision } from '../../storage/job.ts';
import type { Held } from '../../storage/new-record.ts';
import type { DropReason, Plan } from './plan.ts';

export interface Verdict extends Decision {
  /** Why the stored record takes none of the plan. */
  readonly dropped?: DropReason | undefined;
  readonly conflicts?: readonly Conflict[];
  /** What the last `update` or `transact` function returned. */
  readonly result?: unknown;
  readonly rotated?: RotationReason | undefined;
  /** The plan removed the session's last data. */
  readonly emptied?: boolean;
  /** The client needs its token again: its lifetime changed, its cookie is getting old, or a request had expired it. */
  readonly resend?: boolean;
}

/** Why this record takes none of the plan, if it does not. */
export function refusalOf(
  config: Config,
  plan: Plan,
  head: Head | undefined,
  now: number,
): DropReason | undefined {
  return closedBecause(config, head, now, plan.arrivedAt) ?? undoneBy(plan, head!);
}

/** The first record of a session, unless the plan leaves nothing to keep. */
export function decideStart(
  config: Config,
  plan: Plan,
  rank: number | undefined,
  now: number,
): Verdict {
  const verdict = underNewId(
    config,
    plan,
    { ...newHead(config, plan, undefined, now), rank },
    undefined,
  );
  if (verdict.record !== undefined && plan.sent) throw headersSent();
  return verdict;
}

/** The record after a plan that keeps the session's id. `refusalOf` has let it pass. */
export function decideChange(
  config: Config,
  plan: Plan,
  held: Held,
  current: SessionRecord,
  now: number,
): Verdict {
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
  resend ||= !plan.sent && isCookieDue(config, kept.record.head, head.seen);
  const next = kept.record === current ? undefined : kept.record;
  return { record: next, conflicts, result, resend, rotated: kept.rotated };
}

/** The record that carries `current` on under a new id. `rank` is that of a login. `refusalOf` has let it pass. */
export function decideSuccessor(
  config: Config,
  plan: Plan,
  from: string,
  current: SessionRecord,
  rank: number | undefined,
  now: number,
): Verdict {
  const previous = plan.renewal!.fresh ? undefined : current;
  const born = newHead(config, plan, previous?.head, now);
  // A slow clock must not move the session down in its user's order.
  const seen = Math.max(now, previous?.head.seen ?? now);
  const root = born.user === current.head.user ? rootOf(from, current.head) : undefined;
  const twins = allowsTwins(plan, current.head) ? 0 : born.twins;
  const head = { ...born, seen, rank: rank ?? born.rank, from, root, twins };
  checkDeadline(config, plan.renewal!, head, now);
  const verdict = underNewId(config, plan, head, previous);
  return verdict.record === undefined ? { emptied: true } : verdict;
}

/** Whether the plan is a login that may be, or have, a twin, given the session that it came with. */
export function allowsTwins({ renewal, exclusive }: Plan, before: Head): boolean {
  const isPlainLogin = renewal?.user !== undefined && !renewal.fresh && !renewal.begun;
  return isPlainLogin && !exclusive && (before.user ?? before.begun) === undefined;
}

/** The record of a twin, which starts from `anonymous`. `family` ties it to the first login. */
export function decideTwin(
  config: Config,
  plan: Plan,
  anonymous: SessionRecord,
  family: Pick<Head, 'twinOf' | 'rank'>,
  now: number,
): Verdict {
  const dropped = undoneBy(plan, anonymous.head);
  if (dropped !== undefined) return { dropped };
  const host = { maxSize: config.maxSize, onReset: () => {} };
  const workspace = new Workspace(host, anonymous.models);
  for (const erase of plan.erasures) erase(workspace);
  const models = new Replay(anonymous.models, workspace.take(), host).finish();
  const head = { ...newHead(config, plan, anonymous.head, now), ...family };
  return underNewId(config, plan, head, { ...anonymous, models });
}

export function headersSent(): SessionError {
  return new SessionError(
    'HEADERS_SENT',
    'The session needs a new cookie, but the headers have left, so the changes were not stored. ' +
      'Log in, renew or call session.create() before the response starts',
  );
}

function undoneBy(plan: Plan, head: Head): 'updated' | undefined {
  const isStale = staleKeys(plan.steps, plan.seenUpdates, head.updates).length > 0;
  return isStale && !plan.renewal?.fresh ? 'updated' : undefined;
}

/** The verdict has no record if nothing is left to keep. */
function underNewId(
  config: Config,
  plan: Plan,
  head: Head,
  previous: SessionRecord | undefined,
): Verdict {
  const played = replay(config, plan, previous?.models ?? NO_ENTRIES);
  const changes = head.user === undefined ? undefined : plan.renewal?.labels;
  const models = changes?.size
    ? withLabels(played.models, relabelled(labelsOf(played.models), changes))
    : played.models;
  const record = { hash: NO_HASH, head, models };
  if (!hasData(record)) return { result: played.result };
  checkSize(config.maxSize, record, previous, plan.steps);
  return { record, conflicts: played.conflicts, result: played.result };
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
