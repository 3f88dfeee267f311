import { join } from 'node:path';
import { expect, test } from 'vitest';
import { dependenciesOf, TEST_PACKAGES } from '../../scripts/packages.mjs';
import { PAGES } from '../docs/pages.ts';
import { installSuite, ROOT, writeFiles } from '../support/packed.ts';
import { appBeside, compile } from './compile.ts';
import { samplesOf, statedPath, type Sample } from './samples.ts';

/** The packages that a sample imports. `session-models/next` counts as `next`. */
const importsOf = ({ code }: Sample) =>
  [...code.matchAll(/(?:from|import) '(?:session-models\/)?((?:@[\w-]+\/)?[\w.-]+)/g)].map(
    ([, name]) => name!,
  );

/** The package under test/ that has the most of what the samples import and the root lacks. */
function packageFor(samples: Sample[]) {
  const atHand = ['node', ...dependenciesOf('.')];
  const lacking = samples.flatMap(importsOf).filter((name) => !atHand.includes(name));
  const score = (folder: string) =>
    lacking.filter((name) => dependenciesOf(folder).includes(name) || folder.endsWith(`/${name}`))
      .length;
  return TEST_PACKAGES.filter(score).sort((a, b) => score(b) - score(a))[0];
}

/**
 * Sorts the samples into programs. Those of one page that state a path may import each other, so
 * they are one program. Any other is a module of its own, and joins those that need the same package.
 */
const programs = new Map<string, { folder: string | undefined; samples: Sample[] }>();
for (const page of PAGES) {
  const samples = samplesOf(page);
  for (const sample of samples) {
    const isPart = statedPath(sample) !== undefined || /from '\.\.?\//.test(sample.code);
    const folder = isPart ? packageFor(samples) : packageFor([sample]);
    const name = isPart ? `the application in ${page}` : `the samples for ${folder ?? 'the root'}`;
    programs.set(name, { folder, samples: [...(programs.get(name)?.samples ?? []), sample] });
  }
}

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
