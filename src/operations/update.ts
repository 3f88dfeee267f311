import { Replay } from '../changes/replay.ts';
import type { Call } from '../changes/steps.ts';
import type { Config } from '../contract/config.ts';
import { isLive, mayGoOn } from '../record/expiry.ts';
import type { SessionRecord } from '../record/format.ts';
import { amended } from '../record/head.ts';
import { hasData } from '../record/renewal.ts';
import { checkSize } from '../record/size.ts';
import { callFor, withUpdate } from '../record/updates.ts';
import type { Context } from '../storage/context.ts';
import { changeLatest, type Found } from '../storage/follow.ts';
import { selected } from './find.ts';
import { matches, type Selection } from './selection.ts';
import { Waves } from './waves.ts';

/**
 * Runs a call on each session that matches, and says how many were live. One that has only just gone
 * idle gets it too, since a request in flight may yet extend that session. So does one that has lost
 * an entry of the index, since a renewal that was admitted before then may yet carry it on.
 */
export async function updateSessions(
  context: Context,
  selection: Selection,
  call: Call,
): Promise<number> {
  const { config, events, index, revisions } = context;
  const name = revisions.next();

  async function update(found: Found): Promise<boolean> {
    const { user } = found.record.head;
    const isListed = await index.holds(found.id, found.record);
    const done = await changeLatest(context, found, (current, id) => {
      const now = config.now();
      if (!mayGoOn(config, current.head, now)) return undefined;
      if (current.head.user !== user || !matches(selection, current)) return undefined;
      // A walk that outlasts the markers can give a session again under a later id.
      if (callFor(current.head.updates, call.targets[0]!.info.slot) === name) return undefined;
      return {
        id,
        wasLive: isListed && isLive(config, current.head, now),
        record: updated(config, current, call, name, now),
      };
    });
    if (done?.wasLive && done.record.head.state === 'emptied') {
      events.emit('ended', { id: done.id, userId: undefined, reason: 'emptied' });
    }
    return done?.wasLive === true;
  }

  const waves = new Waves();
  let count = 0;
  for await (const wave of selected(context, selection, waves)) {
    count += (await waves.run(wave, update)).filter(Boolean).length;
  }
  waves.finish();
  return count;
}

/** The head takes note even if the model stays as it is, since a request in flight may be changing it. */
function updated(
  config: Config,
  current: SessionRecord,
  call: Call,
  name: string,
  now: number,
): SessionRecord {
  const { hash, head } = current;
  const models = new Replay(current.models, [call], { maxSize: config.maxSize }).finish();
  const updates = withUpdate(head.updates, call.targets[0]!.info.slot, name);
  const record = { hash, head: amended(head, { updates }), models };
  if (!hasData(record)) return { ...record, head: { ...record.head, state: 'emptied', seen: now } };
  checkSize(config.maxSize, record, current, [call]);
  return record;
}
