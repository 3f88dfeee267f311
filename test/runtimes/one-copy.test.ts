// With two copies of the package, a session opened through one would be unknown to the other.
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { installSuite, run, withPackage, writeFiles } from '../support/packed.ts';
import { binaryOf } from './runtimes.ts';

function mixedApp() {
  const folder = withPackage();
  writeFiles(folder, {
    'required.cjs': `exports.createSessions = require('session-models').createSessions;`,
    'app.mjs': `import { createSessions } from 'session-models';
      import required from './required.cjs';
      console.log(createSessions === required.createSessions ? 'one copy' : 'two copies');`,
  });
  return folder;
}

test.each([
  ['Node 20', []],
  ['Node 24', []],
  ['Bun', ['--no-install']],
  ['Deno', ['run', '--allow-read=.', '--cached-only']],
] as const)('%s loads one copy for import and require', async (runtime, args) => {
  const folder = mixedApp();
  const env = { DENO_DIR: join(folder, '.deno') };
  expect(await run(folder, await binaryOf(runtime), [...args, 'app.mjs'], env)).toBe('one copy\n');
});

test('a bundle holds one copy for import and require', async () => {
  await installSuite('runtimes');
  const folder = mixedApp();
  await createRequire(import.meta.url)('esbuild').build({
    entryPoints: [join(folder, 'app.mjs')],
    outfile: join(folder, 'bundle.cjs'),
    bundle: true,
    platform: 'node',
  });
  expect(await run(folder, process.execPath, ['bundle.cjs'])).toBe('one copy\n');
});
