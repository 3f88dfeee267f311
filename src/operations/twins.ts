/*
 * What makes a login and its twins act as one. A twin is stored first, and then counted in the first
 * login's record by a conditional write. So whoever ends that record, or runs `transact` in it, either
 * knows of the twin and finds it in the user's index, or keeps it from being counted.
 */
import type { EndReason } from '../contract/events.ts';
import type { SessionRecord } from '../record/format.ts';
import { rootOf, type Head } from '../record/head.ts';
import { familyOf, hasTwins } from '../record/twins.ts';
import type { Context } from '../storage/context.ts';
import { endListed } from './end-where.ts';
import { endSession, type Ending } from './end.ts';
import { raiseFence } from './fences.ts';
import { candidates } from './selection.ts';

/** Ends a session with its family. The others go first, so that a logout which fails can be repeated. */
export function logOut(
  context: Context,
  id: string,
  ending: Omit<Ending, 'reason'>,
): Promise<boolean> {
  return endSession(context, id, {
    ...ending,
    reason: 'logout',
    before: (at, head) => (hasTwins(head) ? endOthers(context, at, head, 'logout') : undefined),
  });
}

/**
 * Makes this session the last of its family. If two members try at once, each could end the other, so
 * a fence names the one that came first. Says whether that is this one. If not, it has ended.
 */
export async function outlastTwins(context: Context, id: string, head: Head): Promise<boolean> {
  // The caller's state may be old, and a session that has ended must not end another.
  const stored = (await context.records.read(id))?.record?.head;
  if (stored === undefined || stored.state !== undefined) return false;
  const own = rootOf(id, head);
  let winner = own;
  await raiseFence(context, `twins-${familyOf(id, head)}`, (standing) => ({
    root: (winner = standing?.record?.head.root ?? own),
  }));
  if (winner === own) await endOthers(context, id, head, 'twin');
  else await endSession(context, id, { reason: 'twin' });
  return winner === own;
}

async function endOthers(
  context: Context,
  id: string,
  head: Head,
  reason: EndReason,
): Promise<void> {
  const { user } = head;
  const [own, family] = [rootOf(id, head), familyOf(id, head)];
  const isOther = (at: string, record: SessionRecord | undefined): boolean =>
    record?.head.user === user &&
    familyOf(at, record!.head) === family &&
    rootOf(at, record!.head) !== own;
  const end = (): Promise<number> =>
    endListed(context, candidates(context, { user }), isOther, { reason });
  await end();
  // Until the first login had ended, it could get a twin that the list did not yet have.
  if (head.twinOf !== undefined) await end();
}
