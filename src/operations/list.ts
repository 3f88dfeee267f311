import type { Context } from '../storage/context.ts';
import { MARKER_LIFE } from '../record/expiry.ts';
import type { Head } from '../record/format.ts';
import { rootOf } from '../record/heads.ts';
import { inBatches } from './in-batches.ts';

export interface UserSession {
  readonly id: string;
  readonly head: Head;
}

/** A client that renews without pause could otherwise keep a list from ever finishing. */
const MOST_FOLLOWED = 4;

/**
 * Each of a user's sessions once, the most recently used first. Some may have expired. It reads
 * each listed record once, and a few more.
 */
export async function userSessions(context: Context, user: string): Promise<UserSession[]> {
  const { config, records } = context;
  const heads = new Map<string, Head>();
  async function read(id: string): Promise<UserSession[]> {
    const head = (await records.read(id))?.record?.head;
    if (head !== undefined) heads.set(id, head);
    return head?.user === user && head.next !== undefined ? [{ id, head }] : [];
  }

  // A session that was renewed since the index was read is only found through its marker.
  let markers: UserSession[] = [];
  let ids = await records.list(user);
  for (let round = 0; round <= MOST_FOLLOWED && ids.length > 0; round++) {
    markers = (await inBatches(ids, read)).flat().filter(({ head }) => !heads.has(head.next!));
    ids = markers.map(({ head }) => head.next!);
  }
  for (const { id, head } of markers) {
    const root = rootOf(id, head);
    heads.set(head.next!, { ...head, state: undefined, next: undefined, from: id, root });
  }

  const now = config.now();
  // An id that was anonymous or has ended is not in the index, but still vouches for its successor.
  const predecessors = [...heads.values()].flatMap(({ state, from, issued }) =>
    !state && from !== undefined && !heads.has(from) && now - issued < MARKER_LIFE ? [from] : [],
  );
  await inBatches(predecessors, read);
  return Array.from(heads, ([id, head]) => ({ id, head }))
    .filter(({ id, head }) => head.user === user && head.state === undefined && counts(id, heads))
    .toSorted((a, b) => b.head.seen - a.head.seen || byLogin(a, b));
}

/** The latest login first, in an order that every process agrees on and no renewal changes. */
export function byLogin(a: UserSession, b: UserSession): number {
  return (
    (b.head.rank ?? 0) - (a.head.rank ?? 0) ||
    (b.head.login ?? 0) - (a.head.login ?? 0) ||
    (rootOf(a.id, a.head) < rootOf(b.id, b.head) ? -1 : 1)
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
