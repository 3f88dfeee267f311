import type { Context } from '../storage/context.ts';
import { MARKER_LIFE } from '../record/expiry.ts';
import { Retries } from '../storage/retry.ts';
import { unlessTimeout } from '../storage/faults.ts';
import { isId } from '../record/token.ts';
import { endSession } from './end.ts';
import { ALL_FENCE, raiseFence } from './fences.ts';
import { inWaves } from './waves.ts';

/**
 * A store may take a while to clear, and a renewal could carry a session from the part not yet
 * reached into the part already done. A fence stands meanwhile. A full store may refuse the fence.
 * It is then cleared again, behind a fence if there is room by now, or else until nothing is left.
 */
export async function endAllSessions(context: Context): Promise<void> {
  const { config, records, events } = context;
  const began = config.now();
  let revision: string | undefined;
  let raisedAt = -Infinity;
  /** A later call relies on the fence too, for sessions that this one's clear will not reach. */
  let shared = false;
  let unfenced = false;

  async function keepFenceUp(): Promise<false> {
    const now = config.now();
    if (now - raisedAt < MARKER_LIFE / 5) return false;
    const raised = await raiseFence(context, ALL_FENCE, (standing) => {
      shared ||= revision !== undefined && standing !== undefined && standing.revision !== revision;
      return { issued: Math.max(began, standing?.record?.head.issued ?? began) };
    }).catch(unlessTimeout);
    if (raised === undefined) unfenced = true;
    else [revision, raisedAt] = [raised, now];
    return false;
  }

  for (const retries = new Retries(config.storeTimeout); ; await retries.pause()) {
    unfenced = false;
    await keepFenceUp();
    const removed = await records.drain('clear', () => config.store.clear(ALL_FENCE), keepFenceUp);
    if (!unfenced || removed === 0) break;
  }
  if (records.traits.keepsRecords && config.store.scan) await endUnlisted(context);
  if (revision !== undefined && !shared) await records.delete(ALL_FENCE, revision);
  events.emit('ended', { id: undefined, userId: undefined, reason: 'revoked-all' });
}

/**
 * A clear may pass over a session that began meanwhile, and still remove its entries from the index.
 * On a store that keeps its records no request would notice that.
 */
async function endUnlisted(context: Context): Promise<void> {
  const { records, index } = context;
  for await (const ids of records.scan()) {
    await inWaves(ids.filter(isId), async (id) => {
      const known = await records.read(id);
      if (known?.record?.head.indexed === undefined || (await index.isWhole(id, known.record)))
        return;
      await endSession(context, id, { reason: 'revoked', known });
    });
  }
}
