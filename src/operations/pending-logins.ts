/*
 * `pendingLogins`: a revocation leaves a cut-off in a fence, and a login looks for one after it has
 * stored its record. The fence is that of the selection's first key, and a login reads one for each key
 * that its session has.
 */
import { randomBytes } from 'node:crypto';
import { SessionError } from '../base/errors.ts';
import type { Arrival, Cutoff } from '../record/head.ts';
import type { Context } from '../storage/context.ts';
import { raiseFence, readFence } from './fences.ts';

/** A request that is still pending after a day is no longer refused. */
const FENCE_LIFE = 86_400_000;

/** How far two processes' clocks may differ. A login that arrives this soon after a cut-off is refused too. */
const CLOCK_SLACK = 2000;

const CUTOFFS_KEPT = 16;

/** Registered, so that every bundled copy of this package counts as the one process that it is in. */
const PROCESS = Symbol.for('session-models.process');

const own = ((globalThis as { [PROCESS]?: { moments: number; name?: string } })[PROCESS] ??= {
  moments: 0,
});

export function nextOrder(): number {
  return ++own.moments;
}

/** The name is made on first use, since workerd gives no random bytes while a module loads. */
export function arrivalOf(at: number, order: number): Arrival {
  return { at, process: (own.name ??= randomBytes(9).toString('base64url')), order };
}

export function cutoffFence(key: string): string {
  return `logins-${key}`;
}

/** Returns a function that refuses the logins with all these keys by all requests so far, but for one. */
export function loginCutoff(
  context: Context,
  [key, ...others]: readonly string[],
  sparedOrder = 0,
): () => Promise<unknown> {
  const { at, process, order } = arrivalOf(context.config.now(), nextOrder());
  const cutoff: Cutoff =
    others.length === 0
      ? [at, process, order, sparedOrder]
      : [at, process, order, sparedOrder, others];
  return () =>
    raiseFence(
      context,
      cutoffFence(key!),
      (standing) => ({ cutoffs: fewest([cutoff, ...(standing?.record?.head.cutoffs ?? [])]) }),
      FENCE_LIFE,
    );
}

/**
 * Throws if a session with these keys was revoked with `pendingLogins` since the login began. `request`
 * is the arrival of the request that completes it.
 */
export async function checkLogin(
  context: Context,
  keys: readonly string[],
  request: Arrival,
  began: Arrival = request,
): Promise<void> {
  const fences = await Promise.all(keys.map((key) => readFence(context, cutoffFence(key))));
  const refuses = ([at, process, order, spared, needed = []]: Cutoff): boolean => {
    if (!needed.every((key) => keys.includes(key))) return false;
    if ([request, began].some((one) => one.process === process && one.order === spared))
      return false;
    return began.process === process
      ? began.order < order || began.at < at
      : began.at <= at + CLOCK_SLACK;
  };
  if (!fences.some((fence) => fence?.cutoffs?.some(refuses))) return;
  throw new SessionError(
    'WRITE_DROPPED',
    "The user's sessions were revoked after this login began, so it was not stored",
  );
}

/** The latest first, and no more than fit. They refuse at least what all of them would. */
function fewest(cutoffs: readonly Cutoff[]): Cutoff[] {
  const kindOf = ([, process, , spared, needed]: Cutoff): string =>
    `${process} ${spared} ${needed?.join()}`;
  const kinds = new Set<string>();
  const distinct = cutoffs
    .toSorted((a, b) => b[0] - a[0] || b[2] - a[2])
    .filter((cutoff) => !kinds.has(kindOf(cutoff)) && kinds.add(kindOf(cutoff)));
  if (distinct.length <= CUTOFFS_KEPT) return distinct;
  // One that belongs to no process, spares nobody and needs no further key stands for the oldest.
  const latest = Math.max(...distinct.slice(CUTOFFS_KEPT - 1).map(([at]) => at));
  return [...distinct.slice(0, CUTOFFS_KEPT - 1), [latest, '', 0, 0]];
}
