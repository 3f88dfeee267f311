import type { Handler } from '../handler.ts';
import { ownerOf, type Claim, type Labels } from '../lives.ts';
import { TENANTS, USERS } from '../settings.ts';
import { logOut } from './endings.ts';
import type { Action } from './index.ts';

/** The actions that give a session a new id. A request makes at most one claim. */
export const LOGIN_ACTIONS = {
  renew(handler) {
    leave(handler, 'renewal');
    handler.session.renew();
  },

  login(handler) {
    const { session, world, life } = handler;
    if (handler.asker.claim) return;
    const user = pickUser(handler);
    if ((ownerOf(life) ?? user) !== user) {
      handler.forget();
      world.ledger.threaten((other) => other === life);
      handler.threatenTwins();
      world.journal.reach('login as another user');
    }
    if (session.pendingUserId === user) world.journal.reach('second factor passed');
    const options = claim(handler, 'login', user);
    world.ledger.logins.add(user);
    if (world.plan.maxPerUser) world.ledger.threaten((other) => other.user === user, true);
    session.login(user, options);
  },

  beginLogin(handler) {
    if (handler.asker.claim || handler.failed) return;
    const user = pickUser(handler);
    if ((ownerOf(handler.life) ?? user) !== user) logOut(handler);
    claim(handler, 'beginLogin', user);
    handler.session.beginLogin(user);
  },

  reauthenticate(handler) {
    const { session } = handler;
    if (handler.asker.claim || handler.failed || session.userId === undefined) return;
    session.reauthenticate(claim(handler, 'reauthenticate', session.userId));
  },

  relabel(handler) {
    const { session, world } = handler;
    if (handler.asker.claim || handler.failed || session.userId === undefined) return;
    if (world.plan.labels) session.renew(claim(handler, 'relabel', session.userId));
  },
} satisfies Record<string, Action>;

function pickUser({ world }: Handler): string {
  return world.random.chance(0.8) ? USERS[0]! : USERS[1]!;
}

/** Gives the options for the call. */
function claim(handler: Handler, kind: Claim['kind'], user: string) {
  const { world, session, asker, life } = handler;
  const { random } = world;
  const hasLabels =
    world.plan.labels && kind !== 'beginLogin' && (kind === 'relabel' || random.chance(0.8));
  const labels: Labels = hasLabels
    ? {
        tenant: random.pick([TENANTS[0], TENANTS[0], ...TENANTS]),
        ...(random.chance(0.3) && { team: random.pick(['red', undefined]) }),
      }
    : {};
  const continues = ['login', 'beginLogin'].includes(kind) && session.pendingUserId === user;
  asker.claim = { kind, user, labels, since: continues ? life!.begun!.since : asker };
  world.journal.log(`  for ${user} with ${JSON.stringify(labels)}`);
  leave(handler, kind);
  return hasLabels ? { labels } : undefined;
}

function leave(handler: Handler, what: string): void {
  const { life, world } = handler;
  handler.moved = true;
  // The renewal that failed may give it an id which it never sees, and which this one ends.
  if (handler.failed) world.ledger.threaten(({ bornAt }) => bornAt > handler.arrival.at);
  if (life === undefined) return;
  life.renewalWall ??= world.wall;
  handler.willEnd({ what, lives: [life], follows: () => false, logout: false });
}
