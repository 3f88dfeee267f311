import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { emptyFolder, ROOT, run, withPackage, writeFiles } from '../support/packed.ts';

/** An application with the packed package, which looks for all else in each of `installs` in turn. */
export function appBeside(...installs: string[]) {
  let folder = emptyFolder();
  for (const modules of installs.toReversed()) {
    symlinkSync(modules, join(folder, 'node_modules'));
    folder = join(folder, 'app');
    mkdirSync(folder);
  }
  return withPackage(folder);
}

/** Compiles a folder with the TypeScript in `modules`, and gives what it had to say. */
export function compile(folder: string, options: object, modules = join(ROOT, 'node_modules')) {
  const compilerOptions = {
    target: 'es2022',
    module: 'nodenext',
    moduleDetection: 'force',
    types: ['node'],
    strict: true,
    noEmit: true,
    ...options,
  };
  writeFiles(folder, { 'tsconfig.json': JSON.stringify({ compilerOptions }) });
  return run(folder, process.execPath, [join(modules, 'typescript/bin/tsc')]);
}
