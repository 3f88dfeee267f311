// Compiles src/ into a clean dist/ as ES modules, and again into dist/cjs/ as CommonJS.
import { spawnSync } from 'node:child_process';
import { cpSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

function compile(project) {
  const tsc = ['node_modules/typescript/bin/tsc', '-p', project];
  const { status } = spawnSync(process.execPath, tsc, { stdio: 'inherit' });
  if (status !== 0) process.exitCode = 1;
}

rmSync('dist', { recursive: true, force: true });
compile('tsconfig.build.json');
const declarations = readdirSync('dist', { recursive: true }).filter((file) =>
  file.endsWith('.d.ts'),
);

compile('tsconfig.cjs.json');
// The declarations have the same text in both formats, and this file marks the copies as CommonJS.
writeFileSync('dist/cjs/package.json', '{ "type": "commonjs", "sideEffects": false }\n');
for (const file of declarations) cpSync(join('dist', file), join('dist/cjs', file));
