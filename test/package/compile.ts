import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { emptyFolder, ROOT, run, withPackage, writeFiles } from '../support/packed.ts';

/** An application with the packed package, which finds all else in `modules`. */
export function appBeside(modules: string) {
  const parent = emptyFolder();
  symlinkSync(modules, join(parent, 'node_modules'));
  return withPackage(join(parent, 'app'));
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
