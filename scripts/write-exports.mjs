// Writes the entry points in package.json from `paths` in tsconfig.json.
// With --check it changes nothing, and fails if they differ.
import { deepStrictEqual } from 'node:assert';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { readJson, ROOT } from './packages.mjs';

const manifest = readJson('package.json');
const exports = {};
const subpathTypes = {};

for (const [name, [source]] of Object.entries(readJson('tsconfig.json').compilerOptions.paths)) {
  const file = source.slice('./src/'.length, -'.ts'.length);
  const subpath = name.slice(manifest.name.length);
  const [esm, cjs] = [`./dist/${file}`, `./dist/cjs/${file}`];
  exports[`.${subpath}`] = {
    types: { require: `${cjs}.d.ts`, default: `${esm}.d.ts` },
    // Node (`module-sync`) and bundlers (`module`) can require an ES module, and so load one copy.
    // CommonJS is for loaders that cannot, such as Jest's.
    'module-sync': `${esm}.js`,
    module: `${esm}.js`,
    require: `${cjs}.js`,
    default: `${esm}.js`,
  };
  if (subpath !== '') subpathTypes[subpath.slice(1)] = [`${cjs}.d.ts`];
}

const updated = {
  ...manifest,
  // TypeScript's node10 resolution does not read `exports`, and needs these three.
  main: exports['.'].require,
  types: exports['.'].types.require,
  typesVersions: { '*': subpathTypes },
  exports: { ...exports, './package.json': './package.json' },
};

if (process.argv.includes('--check')) deepStrictEqual(manifest, updated);
else writeFileSync(join(ROOT, 'package.json'), `${JSON.stringify(updated, null, 2)}\n`);
