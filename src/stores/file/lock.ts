import { randomBytes } from 'node:crypto';
import { rename, rmdir, stat, unlink } from 'node:fs/promises';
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

// A writer makes a directory with a name of its own, called its claim, and holds the lock once it
// has seen no other claim to the same record. It changes the record only by renaming a file out
// of its claim or into it. Removing a claim therefore takes the lock away and makes those renames
// fail. That is safe whether the holder is dead, paused or just slow, so the times below decide
// only how long others wait.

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

export class LockedError extends Error {}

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
    const claims = await claimsTo(directory, key);
    const rivals = claims.filter((name) => name !== mine);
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

/**
 * Removes a file without its lock, which cannot be had on a full disk. A writer that read the file
 * earlier could put it back, so all writers lose their claims, and the file is checked again.
 */
export async function removeByForce(
  directory: string,
  key: string,
  path: string,
): Promise<boolean> {
  let removed = false;
  await retry(async () => {
    removed = (await unlink(path).then(() => true, unlessMissing)) ?? removed;
    await evictAll(directory, key);
    if (await stat(path).catch(unlessMissing)) {
      throw new LockedError(`Other writers kept putting back ${path}`);
    }
  }, mayPass);
  return removed;
}

/** Takes the lock from its holder and from those who wait for it. They all start again. */
export function evictAll(directory: string, key: string): Promise<void> {
  return retry(async () => {
    const claims = await claimsTo(directory, key);
    await Promise.all(claims.map((claim) => removeClaim(join(directory, claim))));
  }, mayPass);
}

/** Removes what killed writers left behind for records that nobody has written since. */
export async function removeAbandonedClaims(directory: string): Promise<void> {
  for (const claim of await namesIn(directory, CLAIM)) {
    const age = Date.now() - Number(claim.split('.')[1]);
    if (age >= ABANDONED_AFTER_MS) await removeClaim(join(directory, claim)).catch(leaveToSweep);
  }
}

async function claimsTo(directory: string, key: string): Promise<string[]> {
  return (await namesIn(directory, CLAIM)).filter((name) => name.startsWith(`${key}.`));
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

/** ENOTEMPTY means that a holder wrote into its claim while that was being removed. */
function mayPass(error: unknown): boolean {
  return error instanceof LockedError || hasCode(error, 'ENOENT', 'ENOTEMPTY') || isRefusal(error);
}
