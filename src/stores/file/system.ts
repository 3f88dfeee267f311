import { mkdir, open, readdir } from 'node:fs/promises';
import { dirname } from 'node:path';

export function hasCode(error: unknown, ...codes: string[]): boolean {
  return codes.includes((error as { code?: string }).code ?? '');
}

/** How Windows refuses a file that a reader, an indexer or a virus scanner has open. */
export function isRefusal(error: unknown): boolean {
  const isRename = (error as { syscall?: string }).syscall === 'rename';
  return hasCode(error, 'EPERM', 'EBUSY') || (isRename && hasCode(error, 'EACCES'));
}

export function isOutOfSpace(error: unknown): boolean {
  return hasCode(error, 'ENOSPC', 'EDQUOT');
}

export function unlessMissing(error: unknown): undefined {
  if (!hasCode(error, 'ENOENT')) throw error;
}

/** Ignores the failure of a step that only tidies up. A later sweep does that step again. */
export function leaveToSweep(): void {}

/** The names in a directory that match, and none if the directory is absent. */
export async function namesIn(directory: string, pattern: RegExp): Promise<string[]> {
  const names = await readdir(directory).catch(unlessMissing);
  return names?.filter((name) => pattern.test(name)) ?? [];
}

export async function makeDirectory(path: string): Promise<void> {
  try {
    await mkdir(path, { recursive: true, mode: 0o700 });
  } catch (error) {
    // A recursive mkdir reports a full disk as ENOENT. A plain one gives the real cause.
    if (!hasCode(error, 'ENOENT') || dirname(path) === path) throw error;
    await makeDirectory(dirname(path));
    await mkdir(path, { mode: 0o700 }).catch((again: unknown) => {
      if (!hasCode(again, 'EEXIST')) throw again;
    });
  }
}

/** Flushes what it writes, or a power cut after a rename could leave the new name on no data. */
export async function writePrivate(path: string, contents: string): Promise<void> {
  const file = await open(path, 'w', 0o600);
  try {
    if (contents === '') return;
    await file.writeFile(contents);
    await file.datasync();
  } finally {
    await file.close();
  }
}
