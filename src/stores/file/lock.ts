import { randomBytes } from 'node:crypto';
import { rename, rmdir, unlink } from 'node:fs/promises';
import { join } from 'node:path';
import {
  hasCode,
  isRefusal,
  leaveToSweep,
  makeDirectory,
  namesIn,
  unlessMissing,
  writePrivate,
} from './system.ts';
import { retry } from '../common/retry.ts';

// A writer makes a directory with a name of its own, its claim, and holds the lock once it has
// seen no other claim to the same record. It changes the record only by renaming a file out of
// its claim or into it. Removing a claim therefore takes the lock away and, in the same stroke,
// makes those renames fail. So it is always safe, whether the holder is dead, paused or just
// slow, and the times below decide only how long others wait.

/** What the holder of a lock may do. Each rejects with ENOENT if the lock was taken away. */
export interface FileLock {
  write(path: string, contents: string): Promise<void>;
  remove(path: string): Promise<void>;
}

const CLAIM = /^[0-9a-f]*\.\d+\.[0-9a-f]{16}\.lock$/;
/** The one file that a claim can hold. */
const PARCEL = 'parcel';
const EVICT_AFTER_MS = 600;
const ABANDONED_AFTER_MS = 60_000;

class LockedError extends Error {}

/** Runs `work` under the lock of `key`, and again from the start if it loses the lock. */
export async function withLock<T>(
  directory: string,
  key: string,
  work: (lock: FileLock) => Promise<T>,
): Promise<T> {
  const ticket = `${key}.${Date.now()}`;
  const firstSeen = new Map<string, number>();
  let claim: string | undefined;

  async function withdraw(): Promise<void> {
    if (claim !== undefined) await removeClaim(join(directory, claim)).catch(leaveToSweep);
    claim = undefined;
  }

  async function evictIfStuck(rival: string): Promise<void> {
    const since = firstSeen.get(rival) ?? performance.now();
    firstSeen.set(rival, since);
    if (performance.now() - since >= EVICT_AFTER_MS) await removeClaim(join(directory, rival));
  }

  async function attempt(): Promise<T> {
    if (claim === undefined) {
      claim = `${ticket}.${randomBytes(8).toString('hex')}.lock`;
      await makeDirectory(join(directory, claim));
    }
    const mine = claim;
    const claims = await namesIn(directory, CLAIM);
    const rivals = claims.filter((name) => name !== mine && name.startsWith(`${key}.`));
    const stands = claims.includes(mine);
    if (stands && rivals.length === 0) {
      return work(lockOf(join(directory, mine, PARCEL))).finally(withdraw);
    }
    // The earliest claim stays while the others give way, so that no writer starves.
    if (!stands || rivals.some((rival) => rival < mine)) await withdraw();
    await Promise.all(rivals.map(evictIfStuck));
    throw new LockedError(`Other writers kept a record locked in ${directory}`);
  }

  return retry(attempt, mayPass).finally(withdraw);
}

/** Removes what killed writers left behind for records that nobody has written since. */
export async function removeAbandonedClaims(directory: string): Promise<void> {
  for (const claim of await namesIn(directory, CLAIM)) {
    const age = Date.now() - Number(claim.split('.')[1]);
    if (age >= ABANDONED_AFTER_MS) await removeClaim(join(directory, claim)).catch(leaveToSweep);
  }
}

function lockOf(parcel: string): FileLock {
  return {
    async write(path, contents) {
      await writePrivate(parcel, contents);
      await rename(parcel, path);
    },
    remove: (path) => rename(path, parcel),
  };
}

async function removeClaim(path: string): Promise<void> {
  await unlink(join(path, PARCEL)).catch(unlessMissing);
  await rmdir(path).catch(unlessMissing);
}

/** ENOTEMPTY: the holder came back to life while its claim was being removed. */
function mayPass(error: unknown): boolean {
  return error instanceof LockedError || hasCode(error, 'ENOENT', 'ENOTEMPTY') || isRefusal(error);
}
