import type { KnipConfig } from 'knip';
import { dependenciesOf, TEST_PACKAGES } from './scripts/packages.mjs';
import tsconfig from './tsconfig.json' with { type: 'json' };

// What stands below a suite that has packages is built and run by a framework, or another runtime.
const programs = TEST_PACKAGES.map((folder) => `!${folder.split('/', 2).join('/')}/*/**/*`);

export default {
  entry: [
    ...Object.values(tsconfig.compilerOptions.paths).flat(),
    'test/types/*.ts',
    'test/testing/under-node-test.ts',
    'test/format/write-fixtures.ts',
  ],
  project: ['{src,test,scripts,examples}/**/*.{ts,mjs}', ...programs],
  // A type that a published declaration mentions has to be exported from its file.
  ignoreExportsUsedInFile: { interface: true, type: true },
  ignoreDependencies: [
    // Run by scripts/check-package.mjs.
    '@arethetypeswrong/cli',
    'publint',
    ...TEST_PACKAGES.flatMap(dependenciesOf).filter((name) => !dependenciesOf('.').includes(name)),
  ],
} satisfies KnipConfig;
