import type { Context } from '../storage/context.ts';
import type { Head } from '../record/format.ts';
import { rootOf } from '../record/heads.ts';
import { endSessions } from './end.ts';
import { inBatches } from './in-batches.ts';
import { loginCutoff } from './pending-logins.ts';

interface Options {
  /** The request whose session goes on, with the ids that it has and is about to have. */
  readonly except: { readonly order: number; readonly ids: readonly string[] } | undefined;
  readonly pendingLogins: boolean;
}

/** Ends a user's sessions, and says how many were live. */
export async function endUserSessions(
  context: Context,
  user: string,
  { except, pendingLogins }: Options,
): Promise<number> {
  const spared = except?.ids ?? [];
  if (!pendingLogins) return endListed(context, user, spared);
  const cutOff = loginCutoff(context, user, except?.order);
  let earlier = 0;
  try {
    await cutOff();
  } catch {
    // The store may be full. Ending the sessions needs no space, and makes some.
    earlier = await endListed(context, user, spared);
    await cutOff();
  }
  return earlier + (await endListed(context, user, spared));
}

async function endListed(
  context: Context,
  user: string,
  spared: readonly string[],
): Promise<number> {
  const { records } = context;
  // The index vouches for a record that cannot be read.
  const only = (id: string, head: Head | undefined): boolean =>
    !spared.includes(id) && (head === undefined || head.user === user);
  const found = new Set<string>();
  const targets: string[] = [];
  const successors: string[] = [];
  let sparedRoot: string | undefined;

  await inBatches(await records.list(user), async (id) => {
    // If the read fails, the ending tries again, and is the one to report it.
    const snapshot = await records.read(id).catch(() => null);
    if (snapshot === undefined) return;
    const head = snapshot?.record?.head;
    found.add(id);
    if (spared.includes(id) && head !== undefined && !head.state) sparedRoot = rootOf(id, head);
    if (!only(id, head)) return;
    if (head?.state !== 'replaced') targets.push(id);
    else if (head.next !== undefined) successors.push(head.next);
  });
  // Following only the markers that lead out of the list keeps a long chain of them linear.
  const unlisted = successors.filter((id) => !found.has(id));
  return endSessions(context, [...targets, ...unlisted], { reason: 'revoked', only, sparedRoot });
}
