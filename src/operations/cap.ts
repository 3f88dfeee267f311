import { isLive, mayGoOn } from '../record/expiry.ts';
import type { Head } from '../record/head.ts';
import { familyOf } from '../record/twins.ts';
import type { Context } from '../storage/context.ts';
import type { Found } from '../storage/follow.ts';
import { digest } from '../record/token.ts';
import { endSession } from './end.ts';
import { byLogin, userSessions } from './list.ts';
import { inWaves } from './waves.ts';

/**
 * A `rank` orders logins without trusting a clock: each is higher than all that its user had. The
 * time serves as a first guess, so that a login can be stored while the user's sessions are read.
 */
let lastRank = 0;

export function guessRank({ config }: Context): number {
  return (lastRank = Math.max(lastRank + 1, config.now()));
}

/** The guess, unless one of the user's sessions has as high a rank. Records made `from` an id are left out. */
export async function nextRank(
  context: Context,
  user: string,
  guess: number,
  from?: string,
): Promise<number> {
  const { records, shared } = context;
  const heads = await shared.run(`ranks ${user}`, async () => {
    const { ids, snapshots } = await records.page(digest(user));
    return inWaves(
      ids,
      async (id) => (snapshots?.get(id) ?? (await records.read(id)))?.record?.head,
    );
  });
  const others = heads.filter((head) => from === undefined || head?.from !== from);
  return others.reduce((rank, head) => Math.max(rank, (head?.rank ?? 0) + 1), guess);
}

/** Runs after the login `id` is stored. Failing by then would only lose its token, so it reports. */
export async function enforceCap(context: Context, user: string, id: string): Promise<void> {
  const { maxPerUser } = context.config;
  if (maxPerUser === undefined) return;
  const run = (): Promise<Found[]> => evict(context, user, maxPerUser);
  try {
    const seen = await context.shared.run(`cap ${user}`, run);
    // A store may choose its database by the asynchronous context, and the shared run had another's.
    if (!seen.some((session) => session.id === id)) await run();
  } catch (error) {
    context.events.report('upkeep', error, id, user);
  }
}

/**
 * Keeps the latest login and the most recently used of the others, each with its twins. Of parallel
 * logins the last to look sees them all, so the cap holds, and all agree on the latest, so that one survives.
 * Gives the sessions that it saw.
 */
async function evict(context: Context, user: string, most: number): Promise<Found[]> {
  const { config } = context;
  const sessions = await userSessions(context, user);
  const now = config.now();
  const live = sessions.filter(({ record }) => isLive(config, record.head, now));
  const idle = sessions.filter(
    ({ record: { head } }) => !isLive(config, head, now) && mayGoOn(config, head, now),
  );
  // Twins have their first login's rank. A later login in one of them takes a place of its own.
  const family = ({ id, record: { head } }: Found): string => `${familyOf(id, head)} ${head.rank}`;
  const inOrder = [...live.toSorted(byLogin).slice(0, 1), ...live, ...idle];
  const kept = new Set([...new Set(inOrder.map(family))].slice(0, most));
  await inWaves(
    [...live, ...idle].filter((session) => !kept.has(family(session))),
    (known) =>
      endSession(context, known.id, {
        reason: 'evicted',
        known,
        // A renewal is followed. A new login in the same browser is not: it enforces the cap itself.
        only: (_id, record) =>
          record?.head.user === user && isSameLogin(record.head, known.record.head),
      }),
  );
  return sessions;
}

/** `reauthenticate` moves `login` and keeps the rank, so the time decides only where there is none. */
function isSameLogin(a: Head, b: Head): boolean {
  return a.rank === b.rank && (a.rank !== undefined || a.login === b.login);
}
