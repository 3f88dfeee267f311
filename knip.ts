import type { KnipConfig } from 'knip';
import tsconfig from './tsconfig.json' with { type: 'json' };

export default {
  entry: [
    ...Object.values(tsconfig.compilerOptions.paths).flat(),
    'test/types/*.ts',
    'test/testing/under-node-test.ts',
    'test/format/write-fixtures.ts',
  ],
  project: ['{src,test,scripts,examples}/**/*.{ts,mjs}', '!test/{next/site,runtimes/programs}/**'],
  // A type that a published declaration mentions has to be exported from its file.
  ignoreExportsUsedInFile: { interface: true, type: true },
  ignoreDependencies: [
    // Run by scripts/check-package.mjs.
    '@arethetypeswrong/cli',
    'publint',
    // In test/runtimes/package.json.
    'esbuild',
    'miniflare',
    // An optional peer, which only session-models/next imports.
    'next',
  ],
} satisfies KnipConfig;
