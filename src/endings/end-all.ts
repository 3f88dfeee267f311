import type { Context } from '../engine/context.ts';
import { MARKER_LIFE } from '../record/expiry.ts';
import { endedMarker } from '../record/markers.ts';
import type { Head } from '../record/format.ts';
import { Retries } from '../write/retry.ts';

/** No token has this shape, so no request can open it. */
const FENCE = 'revoke-all';

/** A clear that takes longer than this is no longer fenced. */
const FENCE_LIFE = MARKER_LIFE;

/**
 * A store may take a while to clear, and a renewal could carry a session from the part not yet
 * reached into the part already done. The fence stands meanwhile, and renewals look for it.
 */
export async function endAllSessions({
  config,
  records,
  revisions,
  events,
}: Context): Promise<void> {
  const began = config.now();
  let revision = '';
  let raisedAt = -Infinity;
  /** A later call relies on the fence too, for sessions that this one's clear will not reach. */
  let shared = false;
  const raise = async (): Promise<void> => {
    const now = config.now();
    if (now - raisedAt < FENCE_LIFE / 5) return;
    const retries = new Retries(config.storeTimeout);
    const again = revision !== '';
    for (raisedAt = now; ; await retries.pause()) {
      const standing = await records.read(FENCE);
      shared ||= again && standing !== undefined && standing.revision !== revision;
      const marker = endedMarker(now, now + FENCE_LIFE);
      const issued = Math.max(began, standing?.record?.head.issued ?? began);
      const fence = { ...marker, head: { ...marker.head, issued } };
      revision = revisions.next();
      const done = standing
        ? await records.replace(FENCE, standing.revision, fence, revision)
        : await records.create(FENCE, fence, revision);
      if (done) return;
    }
  };
  await raise();
  await records.drain(
    'clear',
    () => config.store.clear(FENCE),
    async () => (await raise(), false),
  );
  if (!shared) await records.delete(FENCE, revision);
  events.emit('ended', { id: undefined, userId: undefined, reason: 'revoked-all' });
}

/** Whether a `revokeAll` that is under way is going to end this session. */
export async function isFenced({ config, records }: Context, head: Head): Promise<boolean> {
  const fence = (await records.read(FENCE))?.record?.head;
  if (fence === undefined || config.now() >= fence.deadline) return false;
  return head.created <= fence.issued + CLOCK_SKEW;
}

/** Erring this way only ends a session that began just as all were being ended. */
const CLOCK_SKEW = 5000;
