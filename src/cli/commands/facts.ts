/* What the commands tell of a record. Its secrets and their hashes are never among it. */
import { Buffer } from 'node:buffer';
import type { FoundSession } from '../../contract/sessions.ts';
import { expiryOf, metaOf } from '../../record/expiry.ts';
import { labelsOf, NO_LABELS, shownLabels, withLabels } from '../../record/labels.ts';
import type { Context } from '../../storage/context.ts';
import type { Found } from '../../storage/follow.ts';
import { timeText } from '../text.ts';

export interface StoredModel {
  readonly name: string;
  readonly bytes: number;
  /** As docs/format.md describes it. */
  readonly json: string;
}

export function factsOf({ config }: Context, found: Found): Omit<FoundSession, 'read'> {
  const { head, models } = found.record;
  const labels = shownLabels(labelsOf(models));
  const client = { userAgent: head.agent, ip: head.ip };
  return { id: found.id, userId: head.user, labels, ...metaOf(config, head), ...client };
}

export function modelsOf({ record }: Found): StoredModel[] {
  return Array.from(withLabels(record.models, NO_LABELS), ([slot, entry]) => {
    const json = entry.slice(entry.lastIndexOf('\t') + 1);
    return { name: String(parsed(slot)), bytes: Buffer.byteLength(json), json };
  });
}

/** Damaged text is shown as it is. */
export function parsed(json: string): unknown {
  try {
    return JSON.parse(json);
  } catch {
    return json;
  }
}

/** The failure for an id that led to no live session, with what the store still knows of why. */
export async function notLive({ config, records }: Context, id: string): Promise<Error> {
  const because = (reason: string): Error => new Error(`Session ${id} is not live: ${reason}.`);
  const found = await records.read(id);
  if (found === undefined) return because('the store has no record of it');
  if (found.record === undefined) {
    return because(
      found.unreadable.problem === 'corrupt'
        ? 'its record is damaged, or encrypted with another key'
        : 'its record was written by a later release',
    );
  }
  const { state, seen, next } = found.record.head;
  const at = `at ${timeText(seen)}`;
  if (state === 'emptied') return because(`its last data was removed ${at}`);
  if (next !== undefined) return because(`a login or renewal replaced it with ${next} ${at}`);
  if (state !== undefined) return because(`it was ended ${at}`);
  const expiry = expiryOf(config, found.record.head);
  return because(
    expiry <= config.now()
      ? `it expired at ${timeText(expiry)}`
      : 'the store has lost the index entry of one of its labels',
  );
}
