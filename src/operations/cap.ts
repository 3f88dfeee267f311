import type { Context } from '../storage/context.ts';
import { isLive, keptUntil } from '../record/expiry.ts';
import type { Head } from '../record/format.ts';
import { endSessions } from './end.ts';
import { byLogin, userSessions, type UserSession } from './list.ts';

/** The `rank` for a login that is about to be stored. It orders logins without trusting a clock. */
export async function nextRank(context: Context, user: string): Promise<number | undefined> {
  if (context.config.maxPerUser === undefined) return undefined;
  const sessions = await userSessions(context, user);
  return sessions.reduce((highest, { head }) => Math.max(highest, head.rank ?? 0), 0) + 1;
}

/** Runs after the login `id` is stored. Failing by then would only lose its token, so it reports. */
export async function enforceCap(context: Context, user: string, id: string): Promise<void> {
  const { maxPerUser } = context.config;
  try {
    if (maxPerUser !== undefined) await evict(context, user, maxPerUser);
  } catch (error) {
    context.events.report('upkeep', error, id, user);
  }
}

/**
 * Keeps the latest login and the most recently used of the others. Of parallel logins the last to
 * look sees them all, so the cap holds, and all agree on the latest, so that one survives.
 */
async function evict(context: Context, user: string, most: number): Promise<void> {
  const { config } = context;
  const sessions = await userSessions(context, user);
  const now = config.now();
  const live = sessions.filter(({ head }) => isLive(config, head, now));
  const [latest] = live.toSorted(byLogin);
  // A request that arrived in time can still extend a session that has just gone idle.
  const idle = sessions.filter(
    ({ head }) => !isLive(config, head, now) && now < keptUntil(config, head),
  );
  const others = [...live.filter((session) => session !== latest), ...idle];
  const excess = new Map<string, UserSession>(others.slice(most - 1).map((one) => [one.id, one]));
  await endSessions(context, [...excess.keys()], (id) => ({
    reason: 'evicted',
    // A renewal is followed. A new login in the same browser is not: it enforces the cap itself.
    only: (_id, head) => head?.user === user && isSameLogin(head, excess.get(id)!.head),
  }));
}

function isSameLogin(a: Head, b: Head): boolean {
  return a.rank === b.rank && a.login === b.login;
}
