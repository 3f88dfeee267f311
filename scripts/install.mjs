// Runs `npm ci` in each folder named whose install differs from its lock file.
// The default is the root, and --all means every package in the repository.
import { execSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { PACKAGES, readJson, ROOT } from './packages.mjs';

function isInstalled(folder) {
  const locked = readJson(`${folder}/package-lock.json`).packages;
  // npm writes this list of what it installed once it has finished.
  const receipt = `${folder}/node_modules/.package-lock.json`;
  if (!existsSync(join(ROOT, receipt))) return false;
  const installed = readJson(receipt).packages;
  return Object.entries(locked).every(([path, wanted]) =>
    path in installed
      ? installed[path].version === wanted.version
      : path === '' || wanted.optional || wanted.devOptional,
  );
}

const named = process.argv.length > 2 ? process.argv.slice(2) : ['.'];
for (const folder of named.includes('--all') ? PACKAGES : named) {
  if (isInstalled(folder)) continue;
  execSync('npm ci --include=dev --no-audit --no-fund', {
    cwd: join(ROOT, folder),
    stdio: 'inherit',
  });
}
