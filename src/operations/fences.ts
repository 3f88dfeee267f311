/*
 * A fence is a small record that an ending puts up, and that a renewal or login looks for after it
 * has stored its new record. Either the ending finds that record, or its writer finds the fence.
 * No token has the shape of a fence's id, so no request can open one.
 */
import type { Context } from '../storage/context.ts';
import { MARKER_LIFE } from '../record/expiry.ts';
import { rootOf, type Head } from '../record/head.ts';
import { endedMarker } from '../record/markers.ts';
import type { Snapshot } from '../storage/records.ts';
import { Retries } from '../storage/retry.ts';

/** Stands while `revokeAll` runs. Its `issued` is when the latest call began. */
export const ALL_FENCE = 'revoke-all';

/** Erring this way only ends a session that began just as all were being ended. */
const CLOCK_SKEW = 5000;

/** Stores a fence whose fields build on the one that stands, if any. Returns its revision. */
export async function raiseFence(
  { config, records, revisions }: Context,
  id: string,
  fields: (standing: Snapshot | undefined) => Partial<Head>,
  life: number = MARKER_LIFE,
): Promise<string> {
  for (const retries = new Retries(config.storeTimeout); ; await retries.pause()) {
    const standing = await records.read(id);
    const now = config.now();
    const marker = endedMarker(now, now + life, life);
    const fence = { ...marker, head: { ...marker.head, ...fields(standing) } };
    const revision = revisions.next();
    const done = standing
      ? await records.replace(id, standing.revision, fence, revision)
      : await records.create(id, fence, revision);
    if (done) return revision;
  }
}

/** Stops the renewals of one session. With `rank`, those of a later login go on. */
export async function fenceSession(
  context: Context,
  root: string,
  rank: number | undefined,
): Promise<void> {
  await raiseFence(context, sessionFence(root), (standing) => {
    const earlier = standing ? standing.record?.head.rank : rank;
    return {
      rank: rank === undefined || earlier === undefined ? undefined : Math.max(rank, earlier),
    };
  });
}

/** The ids that `isFenced` reads. */
export function fencesOf(id: string, head: Head): string[] {
  return [ALL_FENCE, sessionFence(rootOf(id, head))];
}

/** Whether an ending that is under way, or has failed, is meant for this session. */
export async function isFenced(context: Context, id: string, head: Head): Promise<boolean> {
  const [all, own] = await Promise.all(fencesOf(id, head).map((one) => readFence(context, one)));
  if (all !== undefined && head.created <= all.issued + CLOCK_SKEW) return true;
  return own !== undefined && (head.rank ?? 0) <= (own.rank ?? Infinity);
}

export async function readFence(
  { config, records }: Context,
  id: string,
): Promise<Head | undefined> {
  const head = (await records.read(id))?.record?.head;
  return head !== undefined && config.now() < head.deadline ? head : undefined;
}

function sessionFence(root: string): string {
  return `ending-${root}`;
}
