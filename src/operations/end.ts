/*
 * Ends one session, for a logout, a revocation or an eviction alike.
 *
 * An ending is first a conditional write, so that it cannot miss a renewal: if the record has become
 * a marker, the ending follows it to the successor. A busy client could win every such race. So once
 * it has lost, the ending fences the session, which stops further renewals. A renewal that looked
 * before the fence went up expects a revision from before it. As soon as the revision has changed
 * once more, none can succeed, and the record is deleted whatever its revision.
 */
import type { Context } from '../storage/context.ts';
import type { EndReason } from '../storage/events.ts';
import { isLive, MARKER_LIFE } from '../record/expiry.ts';
import type { Head, SessionRecord } from '../record/format.ts';
import { rootOf } from '../record/heads.ts';
import { endedMarker, replacedMarker } from '../record/markers.ts';
import { isTimeout, type Snapshot } from '../storage/records.ts';
import { Retries } from '../storage/retry.ts';
import { fenceSession } from './fences.ts';
import { inBatches } from './in-batches.ts';

export interface Ending {
  readonly reason: EndReason;
  /** The state to try first, which may be out of date. */
  readonly known?: Snapshot | undefined;
  /** Stops at a record that fails this. `head` is absent if the record cannot be read. */
  readonly only?: (id: string, head: Head | undefined) => boolean;
  /** The root of a session that goes on, and so must not be fenced. */
  readonly sparedRoot?: string | undefined;
  /** A login follows, so late requests with the old token are held back as after a renewal. */
  readonly forLogin?: boolean;
}

/** Ends each of the sessions, even if one fails, and says how many were live. */
export async function endSessions(
  context: Context,
  ids: readonly string[],
  ending: Ending | ((id: string) => Ending),
): Promise<number> {
  const failures: unknown[] = [];
  const results = await inBatches(ids, (id) =>
    endSession(context, id, typeof ending === 'function' ? ending(id) : ending).catch(
      (error: unknown) => void failures.push(error),
    ),
  );
  if (failures.length > 0) throw failures[0];
  return results.filter(Boolean).length;
}

/** Ends a session for good, or its successor if it was renewed. Says whether one was live. */
export async function endSession(context: Context, id: string, ending: Ending): Promise<boolean> {
  const { config, records, events } = context;
  const began = config.now();
  const retries = new Retries(config.storeTimeout);
  const passed = new Set<string>();
  let fencedRoot: string | undefined;
  /** The first revision of this id that was read behind the fence. */
  let fencedRevision: string | undefined;
  /** The head that a write was sent for. Its "no" may have been the answer to a second copy. */
  let tried: Head | undefined;

  function announce(head: Head | undefined): boolean {
    if (head === undefined || !isLive(config, head, config.now())) return false;
    events.emit('ended', { id, userId: head.user, reason: ending.reason });
    return true;
  }

  /** A full store may refuse the fence. Conditional writes then go on, and it is tried again. */
  async function fence(head: Head): Promise<void> {
    const root = rootOf(id, head);
    if (root === fencedRoot || root === ending.sparedRoot) return;
    const rank = ending.reason === 'evicted' ? (head.rank ?? 0) : undefined;
    await fenceSession(context, root, rank).then(() => (fencedRoot = root), unlessTimeout);
  }

  for (let found = ending.known ?? (await records.read(id)); ; found = await records.read(id)) {
    const head = found?.record?.head;
    if (found === undefined || head?.state === 'ended') return announce(tried);
    if (ending.only?.(id, head) === false) return false;
    const isBehindFence = head !== undefined && rootOf(id, head) === fencedRoot;

    if (head?.state === 'replaced') {
      // A renewal that meets the fence ends the session itself, and names no successor.
      const stopped = isBehindFence && head.seen >= began ? { ...head, state: undefined } : tried;
      if (head.next === undefined || passed.has(head.next)) return announce(stopped);
      if (passed.size > 0) await fence(head);
      if (passed.size > 0 && rootOf(id, head) !== fencedRoot) await retries.pause();
      passed.add(id);
      id = head.next;
      tried = fencedRevision = undefined;
      continue;
    }

    if (isBehindFence) fencedRevision ??= found.revision;
    const isCornered = isBehindFence && found.revision !== fencedRevision;
    if (await remove(context, id, found.record, isCornered ? undefined : found.revision, ending)) {
      return announce(head);
    }
    if (found !== ending.known && head !== undefined) await fence((tried = head));
    await retries.pause();
  }
}

/** Takes the record away, if it still has the revision, or in any case if none is given. */
async function remove(
  context: Context,
  id: string,
  record: SessionRecord | undefined,
  revision: string | undefined,
  ending: Ending,
): Promise<boolean> {
  const { records, revisions } = context;
  const marker = record && markerFor(context, record, ending);
  if (marker !== undefined && revision !== undefined) {
    const done = await records.replace(id, revision, marker, revisions.next()).catch(unlessTimeout);
    if (done !== undefined) return done;
  }
  // A store that refuses the marker may be full, and removing needs no space.
  if (!(await records.delete(id, revision))) return false;
  if (marker === undefined) return true;
  return records.create(id, marker, revisions.next()).catch(() => true);
}

/** What to leave in the place of an ended record, if anything. */
function markerFor(
  { config }: Context,
  record: SessionRecord,
  { forLogin }: Ending,
): SessionRecord | undefined {
  const now = config.now();
  if (forLogin) return replacedMarker(record, undefined, now);
  // A copy of a young record's `create` may still be on its way, so its id has to stay taken.
  const isYoung = now - record.head.issued < MARKER_LIFE;
  // Under a cap, the marker keeps the successor of a renewal in flight from evicting anyone.
  const isCapped = config.maxPerUser !== undefined;
  return isYoung || isCapped ? endedMarker(now, record.head.deadline) : undefined;
}

/** Passes over a write that the store refused. One that hangs would hang the next call too. */
export function unlessTimeout(error: unknown): undefined {
  if (isTimeout(error)) throw error;
  return undefined;
}
