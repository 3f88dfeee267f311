import type { Action } from './actions.ts';
import type { Handler } from './handler.ts';
import { ancestry, type Ending, type Life } from './ledger.ts';
import { USERS } from './settings.ts';

/** The actions that end a token, and `list`, which races with them. */
export const ENDING_ACTIONS = {
  renew(handler) {
    leave(handler, 'renewal');
    handler.session.renew();
  },

  login(handler) {
    const { session, world, life } = handler;
    if (handler.user !== undefined) return;
    const user = world.random.chance(0.8) ? USERS[0]! : USERS[1]!;
    if ((session.userId ?? user) !== user) {
      handler.forget();
      world.ledger.threaten((other) => other === life);
      world.journal.reach('login as another user');
    }
    leave(handler, 'login');
    handler.user = user;
    world.ledger.logins.add(user);
    if (world.plan.maxPerUser) world.ledger.threaten((other) => other.user === user, true);
    session.login(user);
  },

  logout(handler) {
    const { session, world, arrival, brought } = handler;
    const life = handler.life ?? brought;
    if (life) {
      world.ledger.threaten((other) =>
        ancestry(other).some((one) => [life, brought].includes(one)),
      );
      // A request that finds the marker counts as in flight by the clock, so skew blurs the line.
      const early = arrival.wall + world.plan.skew < (life.renewalWall ?? -Infinity);
      if (handler.life || (session.status === 'replaced' && early)) {
        handler.willEnd('logout', life, tracing(handler), true);
      }
    }
    handler.forget();
    handler.life = undefined;
    handler.moved = true;
    session.logout();
  },

  async revoke(handler) {
    const { ledger, random } = handler.world;
    if (ledger.lives.size === 0) return;
    const life = random.pick([...ledger.lives.values()].slice(-3));
    ledger.threaten((other) => ancestry(other).includes(life));
    await revoking(
      handler,
      `revoke ${handler.world.journal.name(life.id)}`,
      [life],
      tracing(handler),
      () => handler.process.sessions.revoke(life.id),
    );
  },

  async revokeUser(handler) {
    const { session, world, process } = handler;
    const user = session.userId ?? USERS[0]!;
    const except = world.random.chance(0.5) ? session : undefined;
    const spared = except ? [except.id, handler.life?.id] : [];
    const covers = (life: Life) => life.user === user && !spared.includes(life.id);
    world.ledger.threaten(covers);
    if (except && handler.moved) world.journal.reach('spared across a renewal');
    const traceable = tracing(handler);
    const follows = (life: Life) => covers(life) && traceable();
    const lives = [...world.ledger.lives.values()].filter(covers);
    const pendingLogins = world.random.chance(0.3);
    const before = world.wall - world.plan.skew;
    const refuses = (life: Life) =>
      follows(life) &&
      life.loginBy !== undefined &&
      life.loginBy.arrivalWall < before &&
      !(except && life.loginBy.name === handler.name);
    await revoking(
      handler,
      `revokeUser ${user}${except ? ' except itself' : ''}`,
      lives,
      follows,
      () => process.sessions.revokeUser(user, { except, pendingLogins }),
      pendingLogins ? refuses : undefined,
    );
  },

  async revokeAll(handler) {
    const { ledger } = handler.world;
    ledger.threaten(() => true);
    ledger.clears.add(ledger.round);
    await revoking(
      handler,
      'revokeAll',
      [...ledger.lives.values()],
      () => true,
      () => handler.process.sessions.revokeAll(),
    );
  },

  async list(handler) {
    const { ledger, journal } = handler.world;
    const user = USERS[0]!;
    const began = journal.moment();
    const { result } = await handler.attempt('list', () => handler.process.sessions.list(user));
    if (result) ledger.listings.push({ user, began, ids: result.map(({ id }) => id) });
  },
} satisfies Record<string, Action>;

function leave(handler: Handler, what: string): void {
  const { life, world } = handler;
  handler.moved = true;
  // The renewal that failed may give it an id which it never sees, and which this one ends.
  if (handler.failed) world.ledger.threaten(({ bornAt }) => bornAt > handler.arrival.at);
  if (life === undefined) return;
  life.renewalWall ??= world.wall;
  handler.willEnd(what, life, () => false, false);
}

/** An ending finds a successor through its marker, unless a `revokeAll` has taken that away. */
function tracing({ world: { ledger } }: Handler): () => boolean {
  const { round } = ledger;
  return () => !ledger.clears.has(round);
}

async function revoking(
  handler: Handler,
  what: string,
  lives: Life[],
  follows: Ending['follows'],
  call: () => Promise<unknown>,
  refuses?: Ending['refuses'],
): Promise<void> {
  const { ledger, journal, plan, table } = handler.world;
  const began = journal.moment();
  const { code } = await handler.attempt(what, call);
  if (code !== undefined) {
    // Only the refusal of pending logins needs space.
    const excused =
      plan.faultRate > 0 || handler.process.link.cut || (refuses && plan.fullRate > 0);
    // A step of a clear waits on top of its latency, which together can pass the timeout.
    const isSlowStep = what === 'revokeAll' && code === 'STORE_TIMEOUT';
    if (!excused && !isSlowStep)
      journal.violate('ending failed', `${handler.name}'s ${what}: ${code}`);
    return;
  }
  if (table.full) journal.reach('revoked on a full store');
  ledger.endings.push({
    what: `${handler.name}'s ${what}`,
    lives,
    follows,
    refuses,
    began,
    at: journal.moment(),
  });
}
