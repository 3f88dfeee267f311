import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { appBeside } from '../package/compile.ts';
import { STANDALONE } from '../package/entry-points.ts';
import { installSuite, run, writeFiles } from '../support/packed.ts';

const SPEC = readFileSync(join(import.meta.dirname, 'app/cart.spec.ts'), 'utf8');

/** Runs Jest in a CommonJS project of these files, and expects every file to pass. */
async function expectJestPasses(files: Record<string, string>) {
  const modules = await installSuite('jest');
  const folder = appBeside(modules);
  writeFiles(folder, { 'package.json': '{}', ...files });
  const args = ['--runInBand', '--json', '--cacheDirectory=.cache'];
  const report = JSON.parse(await run(folder, join(modules, '.bin/jest'), args));
  expect(report).toMatchObject({ success: true, numPendingTests: 0 });
  expect(report.numPassedTests).toBeGreaterThan(0);
}

test('Jest with its defaults loads every entry point that needs no peer', async () => {
  await expectJestPasses({
    'load.test.js': `test.each(${JSON.stringify(STANDALONE)})('%s', (name) => {
      expect(Object.keys(require(name))).not.toEqual([]);
    });`,
  });
});

test('Jest with its defaults runs an application’s tests', async () => {
  await installSuite('jest');
  const ts: typeof import('typescript') = createRequire(import.meta.url)('typescript');
  const options = { module: ts.ModuleKind.CommonJS, target: ts.ScriptTarget.ES2022 };
  await expectJestPasses({ 'cart.spec.js': ts.transpile(SPEC, options) });
});

test('ts-jest checks and runs them', async () => {
  const compilerOptions = { module: 'commonjs', target: 'es2022', strict: true };
  await expectJestPasses({
    'cart.spec.ts': SPEC,
    'jest.config.json': JSON.stringify({ preset: 'ts-jest' }),
    'tsconfig.json': JSON.stringify({ compilerOptions }),
  });
});
