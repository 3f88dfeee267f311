/*
 * Turns ids from an index or a scan into sessions, each once. An id may be gone, or be the marker of
 * a session that has moved on, or be a successor whose renewal has not happened and may never.
 */
import { MARKER_LIFE } from '../record/expiry.ts';
import type { SessionRecord } from '../record/format.ts';
import { rootOf } from '../record/head.ts';
import { successorId } from '../record/markers.ts';
import type { Context } from '../storage/context.ts';
import { follow, type Found } from '../storage/follow.ts';
import type { Page, Snapshot } from '../storage/records.ts';
import { wavesOf, type Waves } from './waves.ts';

export interface Walk {
  readonly pages: AsyncIterable<Page>;
  /** It is asked of markers too. */
  readonly wanted: (record: SessionRecord) => boolean;
  readonly waves: Waves;
  /** The roots of the sessions given so far. Default: a `Set`. */
  readonly seen?: { has(root: string): boolean; add(root: string): unknown };
}

/** A client that renews without pause could otherwise keep a walk from ever finishing. */
const MOST_FOLLOWED = 4;

/**
 * Gives the sessions some at a time, and reads each id about once. Some may have expired. A session
 * that kept ahead of the walk is given as its latest marker.
 */
export async function* walk(
  context: Context,
  { pages, wanted, waves, seen = new Set() }: Walk,
): AsyncGenerator<Found[]> {
  const { config, records, inHands } = context;
  const isFirst = ({ id, record }: Found): boolean => {
    const root = rootOf(id, record.head);
    return !seen.has(root) && (seen.add(root), true);
  };

  for await (const { ids, snapshots } of pages) {
    const markers = new Map<string, { readonly root: string; readonly next: string }>();
    const read = async (id: string): Promise<Snapshot | undefined> =>
      snapshots?.has(id) ? snapshots.get(id) : records.read(id);

    async function session(id: string): Promise<Found[]> {
      const { record, revision } = (await read(id)) ?? {};
      if (record === undefined || !wanted(record)) return [];
      const next = successorId(record.head);
      if (next !== undefined) markers.set(id, { root: rootOf(id, record.head), next });
      return record.head.state === undefined ? [{ id, record, revision: revision! }] : [];
    }

    /** A successor counts once the id before it leads to it, or is gone. */
    async function counted(found: Found): Promise<Found[]> {
      const { from, issued } = found.record.head;
      const isSettled = from === undefined || config.now() - issued >= MARKER_LIFE;
      if (isSettled || inHands.has(found.id) || markers.get(from)?.next === found.id)
        return [found];
      const before = (await read(from))?.record?.head;
      return before === undefined || before.next === found.id ? [found] : [];
    }

    async function successor(id: string): Promise<Found[]> {
      const goesOn = (marker: SessionRecord, passed: number): boolean =>
        passed < MOST_FOLLOWED - 1 && wanted(marker);
      const found = await follow(context, id, goesOn);
      const head = found?.record?.head;
      const isThere =
        head !== undefined && (head.state === undefined || successorId(head) !== undefined);
      return isThere && wanted(found!.record!) ? [found as Found] : [];
    }

    for (const wave of wavesOf(ids)) {
      const sessions = (await waves.run(wave, session)).flat();
      yield (await waves.run(sessions, counted)).flat().filter(isFirst);
    }
    // A session that was renewed since the ids were taken is only found through its last marker.
    const leads = [...markers.values()].filter(
      ({ root, next }) => !markers.has(next) && !seen.has(root) && !seen.has(next),
    );
    for (const wave of wavesOf(leads)) {
      yield (await waves.run(wave, ({ next }) => successor(next))).flat().filter(isFirst);
    }
  }
}
