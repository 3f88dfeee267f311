import type { EndReason } from '../contract/events.ts';
import type { SessionRecord } from '../record/format.ts';
import { rootOf } from '../record/head.ts';
import { successorId } from '../record/markers.ts';
import { isId } from '../record/token.ts';
import type { Context } from '../storage/context.ts';
import { unlessTimeout } from '../storage/faults.ts';
import { follow } from '../storage/follow.ts';
import type { Page, Snapshot } from '../storage/records.ts';
import { endSession, type Ending } from './end.ts';
import { loginCutoff } from './pending-logins.ts';
import { candidates, keysOf, matches, type Selection } from './selection.ts';
import { Waves } from './waves.ts';

/** The request whose session goes on, with the ids that it has and is about to have. */
export interface Spared {
  readonly order: number;
  readonly ids: readonly string[];
}

/** Whether to end a record. It is absent if it cannot be read. */
type Test = (id: string, record: SessionRecord | undefined) => boolean;

/** An id is followed this far before its session is matched. Beyond that, the ending follows it. */
const MOST_FOLLOWED = 64;

/** Ends the sessions that match, and says how many were live. */
export async function revokeSessions(
  context: Context,
  selection: Selection,
  except: Spared | undefined,
  pendingLogins: boolean,
): Promise<number> {
  const end = (): Promise<number> => endSelected(context, selection, except?.ids ?? []);
  if (!pendingLogins) return end();
  // A login in flight knows its session by the id that it came with, which may be a later one.
  const last = selection.id === undefined ? undefined : await lastOf(context, selection.id);
  const ids = new Set([selection.id, last?.id ?? selection.id]);
  const cutoffs = [...ids].map((id) =>
    loginCutoff(context, keysOf({ ...selection, id }), except?.order),
  );
  const cutOff = (): Promise<unknown> => Promise.all(cutoffs.map((raise) => raise()));
  let earlier = 0;
  try {
    await cutOff();
  } catch (error) {
    unlessTimeout(error);
    // The store may be full. Ending the sessions needs no space, and makes some.
    earlier = await end();
    await cutOff();
  }
  return earlier + (await end());
}

async function endSelected(
  context: Context,
  selection: Selection,
  spared: readonly string[],
): Promise<number> {
  const { id: start, user, labels } = selection;
  const ending = { reason: 'revoked', isSpared: sparing(context, spared) } as const;
  // The index vouches for a record that cannot be read.
  const test: Test = (id, record) =>
    !spared.includes(id) && (!record || matches(selection, record));
  if (start === undefined) return endListed(context, candidates(context, selection), test, ending);
  if (!isId(start)) return 0;
  if (user === undefined && labels === undefined) {
    return Number(await endSession(context, start, { ...ending, only: test }));
  }
  const last = await lastOf(context, start);
  // Nothing says whose an unreadable record is.
  if (last?.record === undefined) return 0;
  return endListed(
    context,
    [{ ids: [last.id], snapshots: new Map([[last.id, last]]) }],
    test,
    ending,
  );
}

/** Ends each listed session that passes the test, even if one fails, and says how many were live. */
export async function endListed(
  context: Context,
  pages: AsyncIterable<Page> | Iterable<Page>,
  test: Test,
  ending: { readonly reason: EndReason; readonly isSpared?: Ending['isSpared'] },
): Promise<number> {
  const waves = new Waves();
  let count = 0;

  /** Once a session has passed, it is followed while it is the same user's, whatever else changes. */
  async function end(id: string, known?: Snapshot): Promise<void> {
    let passed: SessionRecord | undefined;
    const only: Test = (at, record) => {
      if (passed === undefined) return test(at, record) && ((passed = record), true);
      return test(at, record && { ...passed, head: { ...passed.head, user: record.head.user } });
    };
    if (await endSession(context, id, { ...ending, known, only })) count++;
  }

  for await (const { ids, snapshots } of pages) {
    const found = new Set<string>();
    const successors: string[] = [];
    await waves.run(ids, async (id) => {
      // If the read fails, the ending tries again, and is the one to report it.
      const read =
        snapshots?.get(id) ??
        context.records.read(id).catch((error: unknown) => unlessTimeout(error) ?? null);
      const known = await read;
      if (known === undefined) return;
      found.add(id);
      const next = successorId(known?.record?.head);
      if (next === undefined) await end(id, known ?? undefined);
      else if (test(id, known!.record)) successors.push(next);
    });
    // Following only the markers that lead out of the list keeps a long chain of them linear.
    await waves.run(
      successors.filter((id) => !found.has(id)),
      (id) => end(id),
    );
  }
  waves.finish();
  return count;
}

function lastOf(context: Context, id: string): ReturnType<typeof follow> | undefined {
  if (!isId(id)) return undefined;
  return follow(context, id, (_marker, passed) => passed < MOST_FOLLOWED);
}

/** It reads only when an ending has lost a race. A spared id that a parallel request renewed spares nothing. */
function sparing({ records }: Context, spared: readonly string[]): Ending['isSpared'] {
  return async (root) => {
    for (const id of spared) {
      const head = (await records.read(id))?.record?.head;
      if (head !== undefined && head.state === undefined && rootOf(id, head) === root) return true;
    }
    return false;
  };
}
