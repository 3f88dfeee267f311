import { join } from 'node:path';
import { expect, test } from 'vitest';
import { PAGES } from '../docs/pages.ts';
import { installSuite, ROOT, writeFiles } from '../support/packed.ts';
import { appBeside, compile } from './compile.ts';
import { programsOf, statedPath } from './samples.ts';

const programs = programsOf(PAGES);

test('the docs have samples', () => expect(programs.size).toBeGreaterThan(1));

test.each([...programs])('TypeScript accepts %s', async (_name, { folder, samples }) => {
  const files = samples.map((sample) => [statedPath(sample) ?? sample.file, sample.code] as const);
  expect(new Map(files).size, 'Two samples state the same path').toBe(files.length);
  const rootModules = join(ROOT, 'node_modules');
  const app = folder
    ? appBeside(await installSuite(folder.slice('test/'.length)), rootModules)
    : appBeside(rootModules);
  writeFiles(app, Object.fromEntries(files));
  const asFrameworksDo = { module: 'preserve', jsx: 'react-jsx', experimentalDecorators: true };
  const options = { target: 'esnext', skipLibCheck: true, allowImportingTsExtensions: true };
  expect(await compile(app, { ...options, ...(folder && asFrameworksDo) })).toBe('');
});
