import { expect, test } from 'vitest';
import { PACKAGES, readJson } from '../scripts/packages.mjs';

// A lock file that names a host installs only where that host can be reached. To keep hosts out of
// one, install with --omit-lockfile-registry-resolved.
test.each(PACKAGES)('the lock file in %s names no registry', (folder) => {
  const packages = Object.entries<any>(readJson(`${folder}/package-lock.json`).packages);
  const withHost = packages.filter(([, { resolved = '' }]) => resolved.includes('//'));
  expect(withHost.map(([path]) => path)).toEqual([]);
});
