import { spawnSync } from 'node:child_process';
import { cpSync, mkdtempSync, realpathSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { builtRelease, RELEASES } from '../../scripts/releases.mjs';
import { ROOT } from '../support/packed.ts';

export { builtRelease };

export const VERSIONS = ['1.0', '1.1'] as const;

export type Version = (typeof VERSIONS)[number];

/** Whether this clone has the released commits. If not, prints how to get them, and under CI throws. */
export function hasRelease() {
  const missing = Object.values(RELEASES).find(
    (commit) => spawnSync('git', ['cat-file', '-e', commit], { cwd: ROOT }).status !== 0,
  );
  if (missing === undefined) return true;
  const advice = `The released commit ${missing} is not in this clone. Run: git fetch --unshallow`;
  if (process.env.CI === 'true') throw new Error(advice);
  process.stderr.write(`Skipping a suite: ${advice}\n`);
  return false;
}

/** Copies a built release into a new folder in `parent`, for a test to change, and gives that folder. */
export async function buildRelease(parent: string, version: Version = '1.0') {
  const folder = realpathSync(mkdtempSync(join(parent, 'release-')));
  cpSync(builtRelease(version), folder, { recursive: true });
  symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'));
  return folder;
}
