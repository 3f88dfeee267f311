import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, realpathSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, run } from '../support/packed.ts';

/** The first release, which today's code has to stay compatible with. */
const COMMIT = '718614caa02e3720e8af3b63e2536c7e8b31cbdb';

/** Whether this clone has the released commit. If not, prints how to get it, and under CI throws. */
export function hasRelease() {
  if (spawnSync('git', ['cat-file', '-e', COMMIT], { cwd: ROOT }).status === 0) return true;
  const advice = `The released commit ${COMMIT} is not in this clone. Run: git fetch --unshallow`;
  if (process.env.CI === 'true') throw new Error(advice);
  process.stderr.write(`Skipping a suite: ${advice}\n`);
  return false;
}

/** Checks the release out into a new folder in `parent`, builds it, and gives that folder. */
export async function buildRelease(parent: string) {
  const folder = realpathSync(mkdtempSync(join(parent, 'release-')));
  const archive = execFileSync('git', ['archive', COMMIT], { cwd: ROOT, maxBuffer: 2 ** 26 });
  execFileSync('tar', ['-x'], { cwd: folder, input: archive });
  symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'));
  await run(folder, process.execPath, ['scripts/build.mjs']);
  return folder;
}
