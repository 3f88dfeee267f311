import { join } from 'node:path';
import { expect, test } from 'vitest';
import { installSuite, ROOT, writeFiles } from '../support/packed.ts';
import { appBeside, compile } from './compile.ts';
import { allSamples, type Sample } from './samples.ts';

const isForNext = ({ file, code }: Sample) =>
  file.startsWith('docs-next-') || /from '(?:next|session-models\/next)[/']/.test(code);

test('every sample in the docs compiles as a module of its own', async () => {
  const folder = appBeside(join(ROOT, 'node_modules'));
  const samples = allSamples().filter((sample) => !isForNext(sample));
  expect(samples).not.toEqual([]);
  for (const { file, code } of samples) writeFiles(folder, { [file]: code });
  expect(await compile(folder, { target: 'esnext', skipLibCheck: true })).toBe('');
});

test('the samples for Next compile against it, each at the path in its first line', async () => {
  const modules = await installSuite('next');
  const folder = appBeside(modules);
  const files = allSamples()
    .filter(isForNext)
    .map(({ file, code }) => [/^\/\/ (\S+\.tsx?)\n/.exec(code)?.[1] ?? file, code] as const);
  expect(files).not.toEqual([]);
  expect(new Map(files).size).toBe(files.length);
  writeFiles(folder, Object.fromEntries(files));
  const options = { module: 'preserve', jsx: 'react-jsx', skipLibCheck: true };
  expect(await compile(folder, options, modules)).toBe('');
});
