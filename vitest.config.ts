import { fileURLToPath } from 'node:url';
import { configDefaults, defineConfig } from 'vitest/config';
import { PACKED_SUITES } from './scripts/packages.mjs';
import tsconfig from './tsconfig.json' with { type: 'json' };

// Tests import the package by its own name, and get the source.
const alias = Object.entries(tsconfig.compilerOptions.paths).map(([name, [path]]) => ({
  find: new RegExp(`^${name}$`),
  replacement: fileURLToPath(new URL(path, import.meta.url)),
}));

const notSource = [...configDefaults.exclude, ...PACKED_SUITES.map((folder) => `${folder}/**`)];

// These need only the root install, but take too long for `npm test`.
const slow = ['test/**/*.slow.test.ts', 'test/{browser,races}/*.test.ts'];

export default defineConfig({
  resolve: { alias },
  test: {
    // The default leaves a core free, which on two cores means one file at a time.
    maxWorkers: '100%',
    testTimeout: 60_000,
    hookTimeout: 120_000,
    coverage: {
      include: ['src/**/*.ts'],
      exclude: ['**/*.d.ts'],
      reporter: ['text-summary', 'lcov', 'clover'],
      thresholds: { branches: 95 },
    },
    projects: [
      {
        extends: true,
        test: { name: 'quick', include: ['test/**/*.test.ts'], exclude: [...notSource, ...slow] },
      },
      { extends: true, test: { name: 'slow', include: slow, exclude: notSource } },
      {
        extends: true,
        test: {
          name: 'packed',
          include: PACKED_SUITES.map((folder) => `${folder}/*.test.ts`),
          globalSetup: 'test/support/pack-once.ts',
          // Installs and builds take every core, so they wait for the other suites and each other.
          sequence: { groupOrder: 1 },
          fileParallelism: false,
          testTimeout: 300_000,
          hookTimeout: 900_000,
        },
      },
    ],
  },
});
