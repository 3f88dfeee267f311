import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('..', import.meta.url));

/** Parses a JSON file, named from the root of the repository. */
export const readJson = (path) => JSON.parse(readFileSync(join(ROOT, path), 'utf8'));

const foldersIn = (parent) =>
  readdirSync(join(ROOT, parent), { withFileTypes: true })
    .filter((entry) => entry.isDirectory() && entry.name !== 'node_modules')
    .map((entry) => `${parent}/${entry.name}`);

/** The folders at `test/A` and `test/A/B` that have a lock file, and so an install of their own. */
export const TEST_PACKAGES = foldersIn('test')
  .flatMap((folder) => [folder, ...foldersIn(folder)])
  .filter((folder) => existsSync(join(ROOT, folder, 'package-lock.json')));

/** The folders of test/ that are or hold such a package. Their tests run against the tarball. */
export const PACKED_SUITES = [
  ...new Set(TEST_PACKAGES.map((path) => path.split('/', 2).join('/'))),
];

/** Every folder that has an install of its own. */
export const PACKAGES = ['.', 'bench', ...TEST_PACKAGES];

/** The names that the package in `folder` depends on. */
export function dependenciesOf(folder) {
  const { dependencies, devDependencies } = readJson(`${folder}/package.json`);
  return Object.keys({ ...dependencies, ...devDependencies });
}
