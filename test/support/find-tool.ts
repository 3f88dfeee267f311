import { accessSync, constants } from 'node:fs';
import { delimiter, join } from 'node:path';

/**
 * The path of a program on PATH or in `extraFolders`. If it is missing: under CI an error, and
 * elsewhere `undefined`, after printing how to get it.
 */
export function findTool(name: string, debianPackage: string, extraFolders: string[] = []) {
  for (const folder of [
    ...(process.env.PATH ?? '').split(delimiter),
    '/usr/sbin',
    ...extraFolders,
  ]) {
    try {
      accessSync(join(folder, name), constants.X_OK);
      return join(folder, name);
    } catch {
      // Not in this folder.
    }
  }
  const advice = `${name} is not installed. On Debian: apt-get install ${debianPackage}`;
  if (process.env.CI === 'true') throw new Error(advice);
  process.stderr.write(`Skipping a suite: ${advice}\n`);
  return undefined;
}
