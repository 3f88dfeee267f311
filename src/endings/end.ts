import type { Context } from '../engine/context.ts';
import type { EndReason } from '../engine/events.ts';
import { isLive, MARKER_LIFE } from '../record/expiry.ts';
import { endedMarker, replacedMarker } from '../record/markers.ts';
import type { Head } from '../record/format.ts';
import type { Snapshot } from '../write/records.ts';
import { Retries } from '../write/retry.ts';

interface Ending {
  readonly reason: EndReason;
  /** The state to try first. */
  readonly known?: Snapshot | undefined;
  /** Stops at a record that fails this. `head` is absent if the record cannot be read. */
  readonly only?: (id: string, head: Head | undefined) => boolean;
  /** A login follows, so late requests with the old token are held back as after a renewal. */
  readonly forLogin?: boolean;
}

/**
 * Ends a session for good, or its successor if it was renewed. Says whether one was live. It does
 * not queue behind commits, which it makes pointless.
 */
export async function endSession(context: Context, id: string, ending: Ending): Promise<boolean> {
  const { config, records, revisions, events } = context;
  const retries = new Retries(config.storeTimeout);
  const passed = new Set<string>();
  let tried: Head | undefined;
  const ended = (head: Head): boolean => {
    const live = isLive(config, head, config.now());
    if (live) events.emit('ended', { id, userId: head.user, reason: ending.reason });
    return live;
  };

  for (
    let snapshot = ending.known ?? (await records.read(id));
    ;
    snapshot = await records.read(id)
  ) {
    const record = snapshot?.record;
    if (snapshot === undefined || record?.head.state === 'ended')
      return tried !== undefined && ended(tried);
    if (ending.only?.(id, record?.head) === false) return false;
    if (record?.head.state === 'replaced') {
      const { next } = record.head;
      if (next === undefined || passed.has(next)) return false;
      passed.add(id);
      id = next;
      tried = undefined;
      continue;
    }

    if (record === undefined) {
      if (await records.delete(id, snapshot.revision)) return false;
    } else {
      const now = config.now();
      const { head } = record;
      // A copy of a young record's `create` may still be on its way, so its id has to stay taken.
      const young = now - head.issued < MARKER_LIFE;
      // Under a cap, the marker keeps the successor of a renewal in flight from evicting anyone.
      const capped = config.maxPerUser !== undefined;
      const marker = ending.forLogin
        ? replacedMarker(record, undefined, now)
        : (young || capped) && endedMarker(now, head.deadline);
      const done = marker
        ? await records.replace(id, snapshot.revision, marker, revisions.next())
        : await records.delete(id, snapshot.revision);
      if (done) return ended(head);
      // A stale `known` proves nothing, but after a read, "no" may be the answer to a resend.
      if (snapshot !== ending.known) tried = head;
    }
    await retries.pause();
  }
}
