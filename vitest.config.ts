import { fileURLToPath } from 'node:url';
import { configDefaults, defineConfig } from 'vitest/config';
import { TEST_PACKAGES } from './scripts/packages.mjs';
import tsconfig from './tsconfig.json' with { type: 'json' };

// Tests import the package by its own name, and get the source.
const alias = Object.entries(tsconfig.compilerOptions.paths).map(([name, [path]]) => ({
  find: new RegExp(`^${name}$`),
  replacement: fileURLToPath(new URL(path, import.meta.url)),
}));

// A folder of test/ that holds a package, or whose subfolders do, is tested against the tarball.
const packedFolders = [...new Set(TEST_PACKAGES.map((folder) => folder.split('/', 2).join('/')))];
const notSource = [...configDefaults.exclude, ...packedFolders.map((folder) => `${folder}/**`)];

// These need only the root install, but take too long for `npm test`.
const slow = ['test/**/*.slow.test.ts', 'test/browser/*.test.ts'];

export default defineConfig({
  resolve: { alias },
  test: {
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
          include: packedFolders.map((folder) => `${folder}/*.test.ts`),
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
