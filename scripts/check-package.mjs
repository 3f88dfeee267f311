// Checks that the entry points are up to date, the tarball with publint and attw, and the sources
// for what nothing uses with knip.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pack } from './pack.mjs';

const folder = mkdtempSync(join(tmpdir(), 'session-models-'));
try {
  const tarball = JSON.stringify(pack(folder).tarball);
  for (const command of [
    'node scripts/write-exports.mjs --check',
    `publint run ${tarball} --strict`,
    `attw ${tarball} --no-definitely-typed --format table-flipped`,
    'knip',
  ]) {
    if (spawnSync(command, { shell: true, stdio: 'inherit' }).status !== 0) process.exitCode = 1;
  }
} finally {
  rmSync(folder, { recursive: true, force: true });
}
