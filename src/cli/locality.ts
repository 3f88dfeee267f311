/*
 * Refuses a store that lives in one process, since the command would get an empty one of its own.
 * This package's stores say what they are. Any other is tried: this process stores a record, and a
 * second one that loads the same module looks for it.
 */
import { randomUUID } from 'node:crypto';
import { endedMarker } from '../record/markers.ts';
import type { Context } from '../storage/context.ts';
import { unlessTimeout } from '../storage/faults.ts';
import type { Call } from './arguments.ts';
import type { Host } from './host.ts';
import type { Output } from './output.ts';

/** The second process's exit status if it does not find the record. */
export const NOT_THERE = 3;

/** What the second process may take beyond loading the module and reading the store. */
const START_UP = 10_000;

const LOCAL =
  'This store lives in one process, so the command cannot reach the sessions of the running ' +
  'application. It needs a store that processes share, such as a file, SQLite or Redis.';

/** No token has this shape, so no request can open such a record and no command lists it. */
export function scratchId(): string {
  return `check-${randomUUID()}`;
}

/** Some stores know where they live only after a first read. */
export async function refuseLocal({ records }: Context): Promise<void> {
  if (!records.traits.isLocal) await records.read(scratchId());
  if (records.traits.isLocal) throw new Error(LOCAL);
}

export async function confirmShared(
  { config, records, revisions }: Context,
  { file, loadTimeout }: Call,
  host: Host,
  output: Output,
): Promise<void> {
  // Only the stores on a file, a database or a server have these. A cache's driver may be anything.
  if (records.traits.keepsRecords?.() || records.traits.indexRisk !== undefined) return;
  const id = scratchId();
  const now = config.now();
  const timeout = loadTimeout + 2 * config.storeTimeout + START_UP;
  const record = endedMarker(now, now + 2 * timeout, 2 * timeout);
  // A store that is full or read-only can still be listed, and its sessions ended.
  const isStored = await records.create(id, record, revisions.next()).catch(unlessTimeout);
  let status: number | null = null;
  if (isStored) {
    const args = [`--app=${file}`, `--load-timeout=${loadTimeout}ms`, 'probe', id];
    status = await host
      .runAgain(args, timeout)
      .catch(() => null)
      .finally(() => records.delete(id).catch(unlessTimeout));
  }
  if (status === NOT_THERE) throw new Error(LOCAL);
  if (status !== 0)
    await output.say(
      'Could not confirm that other processes share this store. If they do not, this result says nothing of their sessions.',
    );
}
