/* Which writes store a plan, given what the request's tokens came to. */
import { endSession } from '../../operations/end.ts';
import { inWaves } from '../../operations/waves.ts';
import { standsAlone } from '../../record/renewal.ts';
import type { Token } from '../../record/token.ts';
import type { Context } from '../../storage/context.ts';
import { NewRecord, type Held } from '../../storage/new-record.ts';
import { mayWriteBesideReplaced } from '../interim.ts';
import type { Opening } from '../opening.ts';
import type { Source } from './admission.ts';
import { changeSession } from './change.ts';
import { headersSent } from './decide.ts';
import type { Commit, Outcome, Plan } from './plan.ts';
import { renewSession } from './renew.ts';
import { startSession } from './start.ts';
import { startTwin } from './twin.ts';

/** `mint` gives the token of each new record. */
export function commitOf(
  context: Context,
  plan: Plan,
  opening: Opening,
  mint: () => Token,
): Commit {
  const { held, replaced } = opening;
  const { renewal } = plan;
  if (renewal !== undefined && plan.sent) return { run: () => Promise.reject(headersSent()) };
  if (replaced && !standsAlone(renewal) && !mayWriteBesideReplaced(context.config, plan, opening)) {
    return { run: async () => ({ dropped: 'replaced' }) };
  }
  if (held !== undefined && renewal === undefined) return changeSession(context, plan, held);

  const next = new NewRecord(context, mint);
  const withdrawing = (commit: Commit): Commit =>
    orElse(commit, (outcome) => ({ run: () => next.withdraw().then(() => outcome) }));
  if (!standsAlone(renewal)) {
    return held
      ? withdrawing(renewSession(context, plan, held, next))
      : start(context, plan, opening, next);
  }

  /** A login whose session is gone is a twin, or starts with its own changes alone. */
  const late = (lost: Source & { token: Token }, interim?: Held): Commit =>
    unlessGone({ run: () => startTwin(context, plan, lost, next, interim?.record.models) }, () =>
      interim
        ? carryOn(interim)
        : { run: () => startDetached(context, plan, next, held ? { ...held, id: lost.id } : lost) },
    );
  const carryOn = (own: Held): Commit =>
    unlessGone(renewSession(context, plan, own, next), ({ found }) =>
      late({ id: own.token.id, token: own.token, record: found }),
    );
  if (replaced) return withdrawing(late(replaced, held));
  return held ? withdrawing(carryOn(held)) : start(context, plan, opening, next);
}

function start(
  context: Context,
  plan: Plan,
  { id, reason, logoutIds = [] }: Opening,
  next: NewRecord,
): Commit {
  return {
    async run() {
      const outcome = await startSession(context, plan, next, id === undefined ? id : { id });
      // While two of a browser's cookies are live neither works, and a new one would not either.
      if (outcome.held && reason === 'ambiguous') {
        await inWaves(logoutIds, (rival) => endSession(context, rival, { reason: 'revoked' }));
      }
      return outcome;
    },
  };
}

async function startDetached(
  context: Context,
  plan: Plan,
  next: NewRecord,
  lost: Source,
): Promise<Outcome> {
  return {
    ...(await startSession(context, { ...plan, detached: true }, next, lost)),
    detached: true,
  };
}

/** A plan that would undo an `updateWhere` gets no second way. */
function unlessGone(first: Commit, second: (outcome: Outcome) => Commit): Commit {
  return orElse(first, (outcome) =>
    outcome.dropped === 'updated' ? { run: async () => outcome } : second(outcome),
  );
}

/** Goes on with the second if the first is dropped. Run again, it takes up the one that it had reached. */
function orElse(first: Commit, second: (outcome: Outcome) => Commit): Commit {
  let reached: Commit | undefined;
  return {
    async run() {
      if (reached !== undefined) return reached.run();
      const outcome = await first.run();
      return outcome.dropped === undefined ? outcome : (reached = second(outcome)).run();
    },
    isInDoubt: () => (reached ?? first).isInDoubt?.() === true,
  };
}
