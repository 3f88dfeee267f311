import { spawnSync } from 'node:child_process';
import { cpSync, readdirSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './packages.mjs';

const INPUTS = [
  '.gitignore',
  'CONTRIBUTING.md',
  'LICENSE',
  'README.md',
  'docs',
  'examples',
  'package-lock.json',
  'package.json',
  'scripts',
  'src',
  'test/browser/certificate.ts',
  'tsconfig.build.json',
  'tsconfig.json',
];

/**
 * Runs `npm pack` on a copy of the working tree in `folder`, so that the checkout's own dist/ is
 * left alone. Gives the paths of the copy and the tarball.
 */
export function pack(folder) {
  const source = join(folder, 'source');
  for (const name of INPUTS) cpSync(join(ROOT, name), join(source, name), { recursive: true });
  const modules = join(source, 'node_modules');
  symlinkSync(join(ROOT, 'node_modules'), modules, 'junction');
  const packing = spawnSync('npm pack --pack-destination ..', {
    cwd: source,
    shell: true,
    encoding: 'utf8',
  });
  rmSync(modules);
  if (packing.status !== 0) throw new Error(`npm pack failed:\n${packing.stdout}${packing.stderr}`);
  const tarball = readdirSync(folder).find((name) => name.endsWith('.tgz'));
  return { source, tarball: join(folder, tarball) };
}
