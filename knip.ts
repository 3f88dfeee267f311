import type { KnipConfig } from 'knip';
import manifest from './package.json' with { type: 'json' };
import { PACKED_SUITES } from './scripts/packages.mjs';
import tsconfig from './tsconfig.json' with { type: 'json' };

export default {
  entry: [
    ...Object.values(tsconfig.compilerOptions.paths).flat(),
    'src/cli/main.ts',
    'test/types/*.ts',
    'test/testing/under-node-test.ts',
    'test/format/write-fixtures.ts',
    'test/released/app.ts',
  ],
  project: [
    '{src,test,scripts,examples}/**/*.{ts,mjs}',
    // What stands in the subfolders of such a suite is built and run by a framework or another runtime.
    ...PACKED_SUITES.map((suite) => `!${suite}/*/**/*`),
  ],
  // These import from a package.json of their own.
  ignoreIssues: Object.fromEntries(PACKED_SUITES.map((suite) => [`${suite}/**`, ['unlisted']])),
  // A type that a published declaration mentions has to be exported from its file.
  ignoreExportsUsedInFile: { interface: true, type: true },
  ignoreDependencies: [
    // Run by scripts/check-package.mjs.
    '@arethetypeswrong/cli',
    'publint',
    // Run as a server by test/support.
    'dynalite',
    // Optional peers that only their own adapter imports.
    ...Object.keys(manifest.peerDependencies).filter((name) => !(name in manifest.devDependencies)),
  ],
} satisfies KnipConfig;
