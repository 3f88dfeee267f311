// Bundles src/ into a clean dist/ as ES modules, and again into dist/cjs/ as CommonJS. A cold import
// costs by the file, so each entry point is one file, and what several of them share is in chunks/.
import { spawnSync } from 'node:child_process';
import { chmodSync, cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { isAbsolute, join, relative, sep } from 'node:path';
import { build } from 'rolldown';

const { paths } = JSON.parse(readFileSync('tsconfig.json', 'utf8')).compilerOptions;
const ENTRY_POINTS = Object.values(paths).map(([source]) =>
  source.slice('./src/'.length, -'.ts'.length),
);
const COMMAND = 'cli/main';

/**
 * Node scans each CommonJS file that an ES module imports, which for this one takes about a third
 * of a cold import. So it is bundled, with its licence. It stays a dependency, of the exact version,
 * for its types and so that audits see it.
 */
const INLINED = 'ipaddr.js';

/**
 * What nearly every application loads is kept in two chunks, each with all that it imports. The
 * first is what a store needs, so that a bundle of a store alone holds nothing of the engine.
 */
const MAIN_CHUNKS = {
  base: /\/src\/(?:base\/|contract\/store|stores\/common\/)/,
  engine: /\/src\/(?:index|adapters\/common\/[^/]+)\.ts$/,
};

const groups = Object.entries(MAIN_CHUNKS).map(([name, files]) => ({
  name,
  test: (id) => files.test(id.replaceAll(sep, '/')),
}));

/** Any other chunk is named after its last file, as in `stores-sql-store`, for the sake of stack traces. */
function chunkFile({ name, moduleIds }) {
  const last = moduleIds.findLast((id) => id.endsWith('.ts'));
  if (name in MAIN_CHUNKS || last === undefined) return 'chunks/[name].js';
  return `chunks/${relative('src', last).slice(0, -'.ts'.length).replaceAll(sep, '-')}.js`;
}

function bundle(entries, format, dir) {
  return build({
    input: Object.fromEntries(entries.map((name) => [name, `src/${name}.ts`])),
    external: (id) => id !== INLINED && !id.startsWith('.') && !isAbsolute(id),
    platform: 'neutral',
    resolve: { mainFields: ['main'] },
    output: {
      format,
      dir,
      esModule: true,
      // Jest refuses `import()` in CommonJS.
      dynamicImportInCjs: false,
      chunkFileNames: chunkFile,
      codeSplitting: { groups },
      minifyInternalExports: false,
      // Editors read the doc comments from the declarations.
      comments: { jsdoc: false },
      postBanner: ({ name }) => (name === COMMAND ? '#!/usr/bin/env node' : ''),
    },
  });
}

rmSync('dist', { recursive: true, force: true });
const tsc = ['node_modules/typescript/bin/tsc', '-p', 'tsconfig.build.json'];
if (spawnSync(process.execPath, tsc, { stdio: 'inherit' }).status !== 0) process.exit(1);
const declarations = readdirSync('dist', { recursive: true }).filter((file) =>
  file.endsWith('.d.ts'),
);

await bundle([...ENTRY_POINTS, COMMAND], 'es', 'dist');
chmodSync(`dist/${COMMAND}.js`, 0o755);

await bundle(ENTRY_POINTS, 'cjs', 'dist/cjs');
// The declarations have the same text in both formats, and this file marks the copies as CommonJS.
writeFileSync('dist/cjs/package.json', '{ "type": "commonjs", "sideEffects": false }\n');
for (const file of declarations) cpSync(join('dist', file), join('dist/cjs', file));

cpSync(`node_modules/${INLINED}/LICENSE`, `dist/LICENSE-${INLINED}.txt`);
