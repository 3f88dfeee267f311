/*
 * Ends one session, for a logout, a revocation or an eviction alike.
 *
 * An ending is first a conditional write, so that it cannot miss a renewal: if the record has become
 * a marker, the ending follows it to the successor. A busy client could win every such race. So once
 * it has lost, the ending fences the session, which stops further renewals. A renewal that looked
 * before the fence went up expects a revision from before it. As soon as the revision has changed
 * once more, none can succeed, and the record is deleted whatever its revision.
 */
import type { EndReason } from '../contract/events.ts';
import { isLive, MARKER_LIFE } from '../record/expiry.ts';
import type { SessionRecord } from '../record/format.ts';
import { rootOf, type Head } from '../record/head.ts';
import { endedMarker, replacedMarker } from '../record/markers.ts';
import type { Context } from '../storage/context.ts';
import { unlessTimeout } from '../storage/faults.ts';
import { AGAIN, ONWARD, pursue } from '../storage/follow.ts';
import type { Snapshot } from '../storage/records.ts';
import { fenceSession } from './fences.ts';

export interface Ending {
  readonly reason: EndReason;
  /** The state to try first, which may be out of date. */
  readonly known?: Snapshot | undefined;
  /** Stops at a record that fails this. `record` is absent if it cannot be read. */
  readonly only?: ((id: string, record: SessionRecord | undefined) => boolean) | undefined;
  /** Whether the session with this root goes on, and so must not be fenced. */
  readonly isSpared?: ((root: string) => Promise<boolean>) | undefined;
  /** Runs before each try to remove a record. */
  readonly before?: (id: string, head: Head) => Promise<unknown> | undefined;
  /**
   * A login follows, so late requests with the old token are held back as after a renewal. `next` is
   * its id if it is the same user's, so that an ending with the old token or id reaches it.
   */
  readonly forLogin?: { readonly next: string | undefined } | undefined;
}

/** Ends a session for good, or its successor if it was renewed. Says whether one was live. */
export function endSession(context: Context, start: string, ending: Ending): Promise<boolean> {
  const { config, events, index } = context;
  const began = config.now();
  let hasFollowed = false;
  let fencedRoot: string | undefined;
  /** The first revision of this id that was read behind the fence. */
  let fencedRevision: string | undefined;
  /** The record that a write was sent for. Its "no" may have been the answer to a second copy. */
  let tried: SessionRecord | undefined;

  async function conclude(id: string, record: SessionRecord | undefined): Promise<boolean> {
    if (record === undefined) return false;
    const wasLive = isLive(config, record.head, config.now());
    if (wasLive) events.emit('ended', { id, userId: record.head.user, reason: ending.reason });
    if (record.head.indexed !== undefined) await index.remove(id, record);
    return wasLive;
  }

  /** A full store may refuse the fence. Conditional writes then go on, and it is tried again. */
  async function fence(id: string, head: Head): Promise<boolean> {
    const root = rootOf(id, head);
    if (root !== fencedRoot && !(await ending.isSpared?.(root))) {
      const rank = ending.reason === 'evicted' ? (head.rank ?? 0) : undefined;
      await fenceSession(context, root, rank).then(() => (fencedRoot = root), unlessTimeout);
    }
    return root === fencedRoot;
  }

  return pursue<boolean>(context, start, ending.known, async (id, found, retries) => {
    const record = found?.record;
    const head = record?.head;
    if (found === undefined || head?.state === 'ended') return conclude(id, tried);
    if (ending.only?.(id, record) === false) return false;
    const isBehindFence = head !== undefined && rootOf(id, head) === fencedRoot;

    if (head?.state === 'replaced') {
      // A renewal that meets the fence ends the session itself, and names no successor.
      const wasStopped = isBehindFence && head.seen >= began;
      const stopped = wasStopped ? { ...record!, head: { ...head, state: undefined } } : tried;
      if (head.next === undefined) return conclude(id, stopped);
      if (hasFollowed && !(await fence(id, head))) await retries.pause();
      hasFollowed = true;
      tried = fencedRevision = undefined;
      return ONWARD;
    }

    if (head !== undefined) await ending.before?.(id, head);
    if (isBehindFence) fencedRevision ??= found.revision;
    const isCornered = isBehindFence && found.revision !== fencedRevision;
    if (await remove(context, id, record, isCornered ? undefined : found.revision, ending)) {
      return conclude(id, record);
    }
    // A request's own state may be old, so losing with it says nothing of a race.
    if (record !== undefined && (found !== ending.known || ending.reason !== 'logout')) {
      tried = record;
      await fence(id, record.head);
    }
    return AGAIN;
  });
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
  if (forLogin) return replacedMarker(record, forLogin.next, now);
  // A copy of a young record's `create` may still be on its way, so its id has to stay taken.
  const isYoung = now - record.head.issued < MARKER_LIFE;
  // Under a cap, the marker keeps the successor of a renewal in flight from evicting anyone.
  const isCapped = config.maxPerUser !== undefined;
  return isYoung || isCapped ? endedMarker(now, record.head.deadline) : undefined;
}
