import type { Selector } from '../../../src/index.ts';
import type { Handler } from '../handler.ts';
import type { Ending } from '../ledger.ts';
import { ancestry, familyOf, matches, rootOf, type Life } from '../lives.ts';
import { USERS } from '../settings.ts';
import type { Action } from './index.ts';
import { pickSelector } from './selecting.ts';

/** The actions that end sessions. */
export const ENDING_ACTIONS = {
  logout(handler) {
    logOut(handler);
    handler.session.logout();
  },

  async revoke(handler) {
    const { ledger, random, journal } = handler.world;
    if (ledger.lives.size === 0) return;
    const life = random.pick([...ledger.lives.values()].slice(-3));
    ledger.threaten((other) => ancestry(other).includes(life));
    const ending = { what: `revoke ${journal.name(life.id)}`, lives: [life] };
    await revoking(handler, { ...ending, follows: tracing(handler) }, () =>
      handler.process.sessions.revoke(life.id),
    );
  },

  revokeUser(handler) {
    const userId = handler.session.userId ?? USERS[0]!;
    return revokeSelected(handler, { userId }, (options) =>
      handler.process.sessions.revokeUser(userId, options),
    );
  },

  revokeWhere(handler) {
    const selector = pickSelector(handler);
    return revokeSelected(handler, selector, (options) =>
      handler.process.sessions.revokeWhere(selector, options),
    );
  },

  async revokeAll(handler) {
    const { ledger } = handler.world;
    ledger.threaten(() => true);
    ledger.clears.add(ledger.round);
    const ending = { what: 'revokeAll', lives: [...ledger.lives.values()], follows: () => true };
    const done = await revoking(handler, ending, () => handler.process.sessions.revokeAll());
    if (!done) ledger.failedClear ??= ledger.round;
  },
} satisfies Record<string, Action>;

/** Tells the ledger of a logout that the caller is about to ask for. */
export function logOut(handler: Handler): void {
  const { session, world, arrival, asker } = handler;
  const { ledger } = world;
  const life = handler.life ?? asker.brought;
  const isOwn = (one: Life) => one === life || one === asker.brought || one.maker === asker;
  const isReached = (one: Life | undefined) => ancestry(one).some(isOwn);
  const isKin = (one: Life) =>
    familyOf(one) !== undefined && (isReached(familyOf(one)) || ledger.family(one).some(isReached));
  if (life) {
    // What this request starts afterwards is safe, unless a call that failed has yet to finish.
    const since = handler.failed ? Infinity : world.journal.moment();
    const isLater = (one: Life) => rootOf(one).maker === asker && rootOf(one).bornAt > since;
    ledger.threaten((other) => !isLater(other) && (isReached(other) || isKin(other)));
    // A request that finds the marker counts as in flight by the clock, so skew blurs the line.
    const early = arrival.wall + world.plan.skew < (life.renewalWall ?? -Infinity);
    const follows = tracing(handler);
    const isReplaced = session.status === 'replaced' && life === asker.brought;
    if (handler.life || (isReplaced && early)) {
      handler.willEnd({ what: 'logout', lives: [life], follows, logout: true });
    }
    if (!asker.release) {
      // A logout that finds its session already ended knows of no twin.
      const endsFamily = (other: Life) =>
        ledger.isFamilyIntact(other) &&
        asker.ended.some(
          (one) => one.endings === 1 && isReached(one) && ledger.family(other).includes(one),
        );
      const isSuccessor = (other: Life) =>
        isReplaced &&
        !asker.loggedOut &&
        life.user !== undefined &&
        ancestry(other).includes(life) &&
        rootOf(other) === rootOf(life);
      const successors = [...ledger.lives.values()].filter(isSuccessor);
      const also = (other: Life) =>
        ledger.clears.size === 0 && (successors.includes(other) || endsFamily(other));
      handler.willEnd({
        what: 'wider logout',
        lives: [],
        follows: () => false,
        also,
        logout: true,
      });
    }
  }
  handler.forget();
  asker.left ??= handler.life;
  handler.life = undefined;
  handler.moved = true;
  asker.loggedOut = true;
}

async function revokeSelected(
  handler: Handler,
  selector: Selector,
  call: (options: object) => Promise<unknown>,
): Promise<void> {
  const { session, world, asker } = handler;
  const { ledger, journal, random, plan } = world;
  const except = random.chance(0.5) ? session : undefined;
  const spared = except ? [except.id, handler.life?.id] : [];
  const covers = (life: Life) => matches(selector, life) && !spared.includes(life.id);
  // Once a session has matched, it is followed whatever its labels become.
  ledger.threaten((life) => ancestry(life).some((one) => one.user === life.user && covers(one)));
  if (except && handler.moved) journal.reach('spared across a renewal');
  const { round } = ledger;
  const isIndexed = () => selector.userId !== undefined || ledger.isIndexSound(round);
  const traceable = tracing(handler);
  const follows = (life: Life) => covers(life) && traceable(life) && isIndexed();
  const lives = [...ledger.lives.values()].filter(covers);
  const pendingLogins = !plan.release && random.chance(plan.pendingRate);
  const began = journal.moment();
  const refuses = (life: Life) => {
    const { claim, maker } = life;
    if (claim === undefined || claim.kind === 'beginLogin' || claim.since.arrivedAt > began)
      return false;
    // A `revokeAll` takes the cut-off away too.
    if ([...ledger.clears].some((one) => one >= round && one <= life.round)) return false;
    return follows(life) && !(except && [maker, claim.since].includes(asker));
  };
  const what = `revocation of ${JSON.stringify(selector)}${except ? ' except itself' : ''}${pendingLogins ? ' with pendingLogins' : ''}`;
  const also = (life: Life) =>
    (lives.includes(life) && isIndexed()) || (pendingLogins && refuses(life));
  const options = { except, ...(pendingLogins && { pendingLogins }) };
  await revoking(handler, { what, lives: [], follows, also }, () => call(options), pendingLogins);
}

/**
 * An ending finds a successor through its marker, unless a `revokeAll` has taken that away. Release
 * 1.0 renews past a fence.
 */
function tracing({ world: { ledger } }: Handler): Ending['follows'] {
  const { round } = ledger;
  return (successor) => !ledger.clears.has(round) && successor.maker.release !== '1.0';
}

/** Says whether the call succeeded. Only the refusal of pending logins needs space. */
async function revoking(
  handler: Handler,
  ending: Omit<Ending, 'began' | 'at'>,
  call: () => Promise<unknown>,
  needsSpace = false,
): Promise<boolean> {
  const { ledger, journal, plan, table } = handler.world;
  const what = `${handler.name}'s ${ending.what}`;
  const began = journal.moment();
  const { code } = await handler.attempt(ending.what, call);
  if (code !== undefined) {
    const excused =
      plan.faultRate > 0 ||
      handler.process.link.cut ||
      (needsSpace && plan.fullRate > 0) ||
      plan.release === '1.0';
    // A step of a clear waits on top of its latency, which together can pass the timeout.
    const isSlowStep = ending.what === 'revokeAll' && code === 'STORE_TIMEOUT';
    if (!excused && !isSlowStep) journal.violate('ending failed', `${what}: ${code}`);
    return false;
  }
  if (table.full) journal.reach('revoked on a full store');
  ledger.endings.push({ ...ending, what, began, at: journal.moment() });
  return true;
}
