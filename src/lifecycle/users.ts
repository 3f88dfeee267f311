import type { Context } from './context.ts';
import { endSession } from './end.ts';
import { isLive } from './expiry.ts';
import type { Head } from './record.ts';

export interface UserSession {
  readonly id: string;
  readonly head: Head;
}

const AT_ONCE = 16;

export function parseUserId(userId: unknown): string {
  if (typeof userId === 'string' && userId !== '') return userId;
  if (typeof userId === 'bigint' || Number.isFinite(userId)) return `${userId as number}`;
  throw new TypeError('userId must be a string that is not empty, or a finite number');
}

/** The most recently used first, in an order that every process agrees on. */
export async function liveSessions(
  { config, records }: Context,
  user: string,
): Promise<UserSession[]> {
  const found = await inBatches(await records.list(user), async (id) => {
    const head = (await records.read(id))?.record?.head;
    return head?.user === user && isLive(config, head, config.now()) ? [{ id, head }] : [];
  });
  const live = found.flat();
  const ids = new Set<string | undefined>(live.map(({ id }) => id));
  return live
    .filter(({ head }) => !ids.has(head.from))
    .toSorted(
      (a, b) =>
        b.head.seen - a.head.seen ||
        (b.head.rank ?? 0) - (a.head.rank ?? 0) ||
        (a.id < b.id ? -1 : 1),
    );
}

export async function endUserSessions(
  context: Context,
  user: string,
  spared: readonly string[],
): Promise<number> {
  // The index vouches for a record that cannot be read.
  const only = (id: string, head: Head | undefined): boolean =>
    !spared.includes(id) && (head === undefined || head.user === user);
  const ids = await context.records.list(user);
  const results = await inBatches(ids, (id) =>
    endSession(context, id, { reason: 'revoked', only }),
  );
  return results.filter(Boolean).length;
}

/** The `rank` for a login that is about to be stored. */
export async function nextRank(context: Context, user: string): Promise<number | undefined> {
  if (context.config.maxPerUser === undefined) return undefined;
  const live = await liveSessions(context, user);
  return live.reduce((highest, { head }) => Math.max(highest, head.rank ?? 0), 0) + 1;
}

/**
 * Runs after a login is stored. Of parallel logins the last to look sees them all, and all use one
 * order, so the cap holds and the first in that order survive.
 */
export async function enforceCap(context: Context, user: string): Promise<void> {
  const { maxPerUser } = context.config;
  if (maxPerUser === undefined) return;
  const excess = (await liveSessions(context, user)).slice(maxPerUser);
  const only = (_id: string, head: Head | undefined): boolean => head?.user === user;
  await inBatches(excess, ({ id }) => endSession(context, id, { reason: 'evicted', only }));
}

async function inBatches<T, Result>(
  items: readonly T[],
  run: (item: T) => Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = [];
  for (let at = 0; at < items.length; at += AT_ONCE) {
    results.push(...(await Promise.all(items.slice(at, at + AT_ONCE).map(run))));
  }
  return results;
}
