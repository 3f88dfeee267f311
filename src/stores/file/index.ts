import { rmdir, stat } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { withTraits } from '../../contract/store-traits.ts';
import type { SessionStore } from '../../contract/store.ts';
import { FileLayout } from './layout.ts';
import {
  evictAll,
  LockedError,
  removeAbandonedClaims,
  removeByForce,
  withLock,
  type FileLock,
} from './lock.ts';
import { formatRecord, readRecord, type FileRecord } from './record.ts';
import {
  isOutOfSpace,
  isRefusal,
  leaveToSweep,
  makeDirectory,
  unlessMissing,
  writePrivate,
} from './system.ts';
import { toHex } from '../common/hex.ts';
import { inSteps, type Chore } from '../common/in-steps.ts';
import { KeyedQueue } from '../common/keyed-queue.ts';
import { retry } from '../common/retry.ts';
import { scanSteps } from '../common/scan-steps.ts';

/**
 * Keeps each record in a file under `directory`, which is created on the first write. The
 * directories that it makes have mode 0700 and the files 0600; other files there are left alone.
 *
 * Any number of processes may share a directory on a local disk, but not on a network file system.
 * One that is killed or paused in mid-write tears nothing, and holds up the next write to that
 * record by 0.6 seconds. A sweep reads every file, so prefer SQLite beyond some 100,000 sessions.
 */
export function fileStore(directory: string): SessionStore {
  if (typeof directory !== 'string' || directory === '') {
    throw new TypeError('fileStore: directory must be a path');
  }
  const root = resolve(directory);
  const layout = new FileLayout(root);
  const queue = new KeyedQueue();

  function peek(id: string): Promise<FileRecord | undefined> {
    return retry(() => readRecord(layout.record(id)), isRefusal);
  }

  function change(
    id: string,
    work: (lock: FileLock, current: FileRecord | undefined) => Promise<boolean>,
  ): Promise<boolean> {
    return queue.run(id, () =>
      withLock(layout.locks(id), toHex(id), async (lock) =>
        work(lock, await readRecord(layout.record(id))),
      ),
    );
  }

  /** Never rejects: the change that it follows has been made, and must not be run again. */
  async function unlist(lock: FileLock, index: string, id: string): Promise<void> {
    await lock.remove(layout.entry(index, id)).catch(leaveToSweep);
    await rmdir(index).catch(leaveToSweep);
  }

  async function removeIf(id: string, applies: (current: FileRecord) => boolean): Promise<boolean> {
    try {
      return await change(id, async (lock, current) => {
        if (!current || !applies(current)) return false;
        await lock.remove(layout.record(id));
        if (current.owner !== undefined) await unlist(lock, layout.index(current.owner), id);
        return true;
      });
    } catch (error) {
      if (!isOutOfSpace(error)) throw error;
      // No write that is under way may land between the check and the removal.
      await evictAll(layout.locks(id), toHex(id));
      const current = await peek(id);
      return current !== undefined && applies(current) && force(id);
    }
  }

  /** Removes the record however busy its writers are. */
  function remove(id: string): Promise<boolean> {
    return removeIf(id, () => true).catch((error: unknown) => {
      if (!(error instanceof LockedError)) throw error;
      return force(id);
    });
  }

  /** Leaves the record's entry in the index to a sweep. */
  function force(id: string): Promise<boolean> {
    return removeByForce(layout.locks(id), toHex(id), layout.record(id));
  }

  async function sweepRecord(id: string, now: number): Promise<boolean> {
    const isExpired = (record?: FileRecord): boolean => !!record && record.expiresAt <= now;
    return isExpired(await peek(id)) && removeIf(id, isExpired);
  }

  async function sweepEntry(index: string, id: string): Promise<boolean> {
    if (await stat(layout.record(id)).catch(unlessMissing)) return false;
    // A create that is under way holds the lock, and writes its entry again if it loses it.
    return change(id, async (lock, current) => {
      if (!current) await unlist(lock, index, id);
      return false;
    });
  }

  async function* sweepChores(now: number): AsyncGenerator<Chore> {
    for (const shard of await layout.shards('locks')) {
      yield () => removeAbandonedClaims(shard).then(() => false);
    }
    for (const shard of await layout.shards('records')) {
      for (const id of await layout.idsIn(shard)) yield () => sweepRecord(id, now);
    }
    for (const shard of await layout.shards('owners')) {
      for (const index of await layout.indexesIn(shard)) {
        const ids = await layout.idsIn(index);
        if (ids.length === 0)
          yield () =>
            rmdir(index)
              .catch(leaveToSweep)
              .then(() => false);
        for (const id of ids) yield () => sweepEntry(index, id);
      }
    }
  }

  async function* clearChores(spare: string | undefined): AsyncGenerator<Chore> {
    // Twice, since some file systems leave out of a long listing a file that is being replaced.
    for (let pass = 0; pass < 2; pass++) {
      for (const shard of await layout.shards('records')) {
        const ids = (await layout.idsIn(shard)).filter((id) => id !== spare);
        for (const id of ids) yield () => remove(id);
      }
    }
  }

  async function* idPages(): AsyncGenerator<string[]> {
    for (const shard of await layout.shards('records')) {
      // Twice, for the same reason as in a clear.
      yield [...new Set([...(await layout.idsIn(shard)), ...(await layout.idsIn(shard))])];
    }
  }

  const store: SessionStore = {
    async read(id) {
      const record = await peek(id);
      return record && { data: record.data, revision: record.revision };
    },

    create: (id, record) =>
      change(id, async (lock, current) => {
        if (current) return false;
        if (record.owner !== undefined) {
          const index = layout.index(record.owner);
          await makeDirectory(index);
          await writePrivate(layout.entry(index, id), '');
        }
        const path = layout.record(id);
        await makeDirectory(dirname(path));
        await lock.write(path, formatRecord(record));
        return true;
      }),

    replace: (id, revision, record) =>
      change(id, async (lock, current) => {
        if (!current || current.revision !== revision) return false;
        await lock.write(layout.record(id), formatRecord(record));
        if (current.owner !== undefined && record.owner === undefined) {
          await unlist(lock, layout.index(current.owner), id);
        }
        return true;
      }),

    delete: (id, revision) =>
      revision === undefined
        ? remove(id)
        : removeIf(id, (current) => current.revision === revision),

    list: (owner) => layout.idsIn(layout.index(owner)),
    clear: (spare) => inSteps(clearChores(spare)),
    sweep: (now) => inSteps(sweepChores(now)),
    scan: () => scanSteps(idPages()),
  };

  // There is no client, so the path alone tells two stores apart.
  return withTraits(store, { keepsRecords: () => true, place: { client: globalThis, name: root } });
}
