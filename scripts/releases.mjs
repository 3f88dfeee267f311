// The earlier releases, built from the git history for the tests and the benchmarks.
import { execFileSync } from 'node:child_process';
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
} from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { ROOT } from './packages.mjs';

/** The commit of each release that today's code has to stay compatible with. */
export const RELEASES = {
  '1.0': '718614caa02e3720e8af3b63e2536c7e8b31cbdb',
  1.1: '11f38b5d7f721e0c49a6f1de60e0896b234ec3ce',
};

/** A commit never changes, and `npm ci` empties this folder whenever the compiler may have. */
const CACHE = join(ROOT, 'node_modules/.cache/session-models');

/** The folder of a built release. It is built on first use and then shared, so do not change it. */
export function builtRelease(version) {
  const commit = RELEASES[version];
  if (commit === undefined) throw new TypeError(`There is no release ${version}`);
  const folder = join(CACHE, commit);
  if (existsSync(folder)) return folder;
  mkdirSync(CACHE, { recursive: true });
  const draft = mkdtempSync(join(CACHE, 'draft-'));
  try {
    build(commit, draft);
    renameSync(draft, folder);
  } catch (error) {
    rmSync(draft, { recursive: true, force: true });
    // Another process may have finished the same build first.
    if (!existsSync(folder)) throw error;
  }
  return folder;
}

function build(commit, folder) {
  const archive = execFileSync('git', ['archive', commit], { cwd: ROOT, maxBuffer: 2 ** 26 });
  execFileSync('tar', ['-x'], { cwd: folder, input: archive });
  const modules = join(folder, 'node_modules');
  symlinkSync(join(ROOT, 'node_modules'), modules, 'junction');
  execFileSync(process.execPath, ['scripts/build.mjs'], { cwd: folder, stdio: 'inherit' });
  rmSync(modules);
}

/** Imports an entry point, such as `''` or `'/redis'`, of the built package in `folder`. */
export function importFrom(folder, subpath) {
  const { exports } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  return import(pathToFileURL(join(folder, exports[`.${subpath}`].default)).href);
}
