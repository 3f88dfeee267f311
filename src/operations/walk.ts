/*
 * Turns ids from an index or a scan into sessions, each once. An id may be gone, or be the marker of
 * a session that has moved on, or be a successor whose renewal has not happened and may never.
 *
 * Once the markers are gone, the successor of a failed renewal looks like a session, and has the root
 * of the real one. So only a record that is known to be in use stands for its root. Any other stands
 * for its own id, and for those that it is renewed to.
 */
import { MARKER_LIFE } from '../record/expiry.ts';
import type { SessionRecord } from '../record/format.ts';
import { rootOf, type Head } from '../record/head.ts';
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
  /** What the sessions given so far stand for. Default: a `Set`. */
  readonly seen?: { has(id: string): boolean; add(id: string): unknown };
}

/** A record that counts as a session. */
interface Counted {
  readonly found: Found;
  /** Its root, or its own id if it may be left over from a failed renewal. */
  readonly standsFor: string;
  /** The ids under which this walk may have given it already. */
  readonly names: readonly string[];
}

type Marker = Pick<Head, 'from' | 'root' | 'issued'> & { readonly next: string };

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
  const began = config.now();
  const firsts = (sessions: Counted[][]): Found[] =>
    sessions.flat().flatMap(({ found, standsFor, names }) => {
      if (names.some((name) => seen.has(name))) return [];
      seen.add(standsFor);
      return found;
    });

  for await (const { ids, snapshots } of pages) {
    const markers = new Map<string, Marker>();
    const read = async (id: string): Promise<Snapshot | undefined> =>
      snapshots?.has(id) ? snapshots.get(id) : records.read(id);

    async function session(id: string): Promise<Found[]> {
      const { record, revision } = (await read(id)) ?? {};
      if (record === undefined || !wanted(record)) return [];
      const next = successorId(record.head);
      const { from, root, issued } = record.head;
      if (next !== undefined) markers.set(id, { from, root, issued, next });
      return record.head.state === undefined ? [{ id, record, revision: revision! }] : [];
    }

    /** A successor counts once the id before it leads to it, or is gone. */
    async function counted(found: Found): Promise<Counted[]> {
      const { from, issued } = found.record.head;
      if (from === undefined || inHands.has(found.id) || markers.get(from)?.next === found.id)
        return named(found, true);
      if (config.now() - issued >= MARKER_LIFE) return named(found, false);
      const { record, revision } = (await read(from)) ?? {};
      if (record === undefined) return named(found, false);
      if (record.head.next === found.id) return named(found, true, record.head);
      // The renewal may yet happen, and the index may have lost the id that the session has until then.
      const isSession = record.head.state === undefined && wanted(record);
      return isSession ? named({ id: from, record, revision: revision! }, true) : [];
    }

    /** `before` is the head of the id that it succeeds, if that has just been read. */
    async function named(found: Found, isInUse: boolean, before?: Head): Promise<Counted[]> {
      const { id, record } = found;
      const root = rootOf(id, record.head);
      const names = new Set([root, id]);
      let head: Omit<Marker, 'next'> | undefined = record.head;
      while (head?.root !== undefined && head.from !== undefined && !names.has(head.from)) {
        const from: string = head.from;
        names.add(from);
        if (began - head.issued >= MARKER_LIFE) break;
        head = before ?? markers.get(from) ?? (await read(from))?.record?.head;
        before = undefined;
      }
      return [{ found, standsFor: isInUse ? root : id, names: [...names] }];
    }

    async function successor(id: string): Promise<Counted[]> {
      const goesOn = (marker: SessionRecord, passed: number): boolean =>
        passed < MOST_FOLLOWED - 1 && wanted(marker);
      const found = await follow(context, id, goesOn);
      const head = found?.record?.head;
      const isThere =
        head !== undefined && (head.state === undefined || successorId(head) !== undefined);
      return isThere && wanted(found!.record!) ? named(found as Found, true) : [];
    }

    for (const wave of wavesOf(ids)) {
      const sessions = (await waves.run(wave, session)).flat();
      yield firsts(await waves.run(sessions, counted));
    }
    // A session that was renewed since the ids were taken is only found through its last marker.
    const leads = [...markers].filter(
      ([id, { root = id, next }]) => !markers.has(next) && !seen.has(root) && !seen.has(next),
    );
    for (const wave of wavesOf(leads)) {
      yield firsts(await waves.run(wave, ([, { next }]) => successor(next)));
    }
  }
}
