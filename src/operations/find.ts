import { SessionError } from '../base/errors.ts';
import { Workspace } from '../changes/workspace.ts';
import type { Config } from '../contract/config.ts';
import type { Model } from '../contract/model.ts';
import type { FoundSession } from '../contract/sessions.ts';
import { isLive, metaOf } from '../record/expiry.ts';
import type { SessionRecord } from '../record/format.ts';
import { labelsOf, shownLabels } from '../record/labels.ts';
import { successorId } from '../record/markers.ts';
import { isId } from '../record/token.ts';
import type { Context } from '../storage/context.ts';
import { follow, type Found } from '../storage/follow.ts';
import type { Page } from '../storage/records.ts';
import { RootSet } from './root-set.ts';
import { candidates, matches, type Selection } from './selection.ts';
import { walk } from './walk.ts';
import { Waves } from './waves.ts';

/** A renewal takes more round trips than following it does, so no real client keeps ahead for so long. */
const MOST_FOLLOWED = 1000;

/**
 * The sessions that match, or all of them, some at a time. Some may have expired, or have lost an entry
 * of the index. The caller has to finish `waves`.
 */
export async function* selected(
  context: Context,
  selection: Selection | undefined,
  waves: Waves,
): AsyncGenerator<Found[]> {
  const wanted = (record: SessionRecord): boolean => !selection || matches(selection, record);
  if (selection?.id !== undefined) {
    const found = isId(selection.id) ? await sameUser(context, selection.id) : undefined;
    yield found && wanted(found.record) ? [found] : [];
    return;
  }
  const pages = selection ? candidates(context, selection) : scanned(context);
  const seen = selection ? undefined : new RootSet();
  for await (const wave of walk(context, { pages, wanted, waves, seen })) {
    const caught = await waves.run(wave, async (found) =>
      found.record.head.state === undefined ? found : sameUser(context, found.id),
    );
    yield caught.filter((one): one is Found => !!one && wanted(one.record));
  }
}

export async function* liveSessions(
  context: Context,
  selection: Selection | undefined,
): AsyncGenerator<Found> {
  const { config } = context;
  const waves = new Waves();
  for await (const wave of selected(context, selection, waves)) {
    for (const found of await stillListed(context, wave, waves))
      if (isLive(config, found.record.head, config.now())) yield found;
    waves.finish();
  }
  waves.finish();
}

/** As an application sees it. */
export function shown(config: Config, { id, record: { head, models } }: Found): FoundSession {
  const host = { maxSize: config.maxSize, onReset: () => {} };
  return {
    id,
    userId: head.user,
    labels: shownLabels(labelsOf(models)),
    ...metaOf(config, head),
    read: <T extends object>(model: Model<T>) =>
      new Workspace(host, models).find(model) as T | undefined,
  };
}

/** Leaves out the sessions that have ended with an entry of the index. */
export async function stillListed(
  { index }: Context,
  sessions: Found[],
  waves: Waves,
): Promise<Found[]> {
  const kept = await waves.run(sessions, async (one) =>
    (await index.holds(one.id, one.record)) ? [one] : [],
  );
  return kept.flat();
}

/** The session that an id leads to, but never across a login that changed the user. */
async function sameUser(context: Context, id: string): Promise<Found | undefined> {
  const users = new Set<string | undefined>();
  const found = await follow(
    context,
    id,
    ({ head }, passed) => users.add(head.user).size === 1 && passed < MOST_FOLLOWED,
  );
  const head = found?.record?.head;
  if (head === undefined || users.add(head.user).size > 1) return undefined;
  if (successorId(head) === undefined)
    return head.state === undefined ? (found as Found) : undefined;
  throw new SessionError(
    'COMMIT_CONTENDED',
    'A session was renewed faster than it could be followed',
  );
}

async function* scanned({ records }: Context): AsyncGenerator<Page> {
  for await (const ids of records.scan()) yield { ids: ids.filter(isId) };
}
