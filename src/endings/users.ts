import type { Context } from '../engine/context.ts';
import { endSession } from './end.ts';
import { isLive, MARKER_LIFE } from '../record/expiry.ts';
import type { Head } from '../record/format.ts';
import { Retries } from '../write/retry.ts';

export interface UserSession {
  readonly id: string;
  readonly head: Head;
}

const AT_ONCE = 16;

/** The most recently used first, in an order that every process agrees on. */
export async function liveSessions(
  { config, records }: Context,
  user: string,
): Promise<UserSession[]> {
  const heads = new Map<string, Head>();
  const read = async (id: string): Promise<Head | undefined> => {
    const head = (await records.read(id))?.record?.head;
    if (head !== undefined) heads.set(id, head);
    return head;
  };
  await inBatches(await records.list(user), async (listed) => {
    // A session that was renewed since the index was read is only found through its marker.
    const passed = new Set<string>();
    for (let id: string | undefined = listed; id !== undefined && !passed.has(id);) {
      passed.add(id);
      const head: Head | undefined = await read(id);
      id = head?.user === user ? head.next : undefined;
    }
  });
  const now = config.now();
  // An id that was anonymous or has ended is not in the index, but still vouches for its successor.
  const unlisted = [...heads.values()].flatMap(({ state, from, issued }) =>
    !state && from !== undefined && !heads.has(from) && now - issued < MARKER_LIFE ? [from] : [],
  );
  await inBatches(unlisted, read);
  return Array.from(heads, ([id, head]) => ({ id, head }))
    .filter(({ id, head }) => head.user === user && isLive(config, head, now) && counts(id, heads))
    .toSorted(
      (a, b) =>
        b.head.seen - a.head.seen ||
        (b.head.rank ?? 0) - (a.head.rank ?? 0) ||
        (a.id < b.id ? -1 : 1),
    );
}

/**
 * A successor counts once the markers before it lead to it. Otherwise it lost a race, or is not yet
 * in anyone's hands, or an earlier id was read while live and stands for the session.
 */
function counts(id: string, heads: ReadonlyMap<string, Head>): boolean {
  for (let left = heads.size; left > 0; left--) {
    const { from } = heads.get(id)!;
    if (from === undefined || !heads.has(from)) break;
    if (heads.get(from)!.next !== id) return false;
    id = from;
  }
  return true;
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
 * Runs after a login is stored. Of parallel logins the last to look sees them all, so the cap holds.
 * All use one order, in which a session only moves up, and end none that has moved since they
 * looked, so the first in that order survive.
 */
export function enforceCap(context: Context, user: string, id: string): Promise<void> {
  // The login is stored and the old token dead, so failing now would only lose the new one.
  return evict(context, user).catch((error: unknown) =>
    context.events.report('upkeep', error, id, user),
  );
}

async function evict(context: Context, user: string): Promise<void> {
  const { maxPerUser, storeTimeout } = context.config;
  if (maxPerUser === undefined) return;
  for (const retries = new Retries(storeTimeout); ; await retries.pause()) {
    const excess = (await liveSessions(context, user)).slice(maxPerUser);
    const ended = await inBatches(excess, (found) =>
      endSession(context, found.id, {
        reason: 'evicted',
        only: (id, head) => id === found.id && head?.seen === found.head.seen,
      }),
    );
    if (ended.every(Boolean)) return;
  }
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
