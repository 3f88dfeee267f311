import { cpSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { testClient } from 'session-models/testing';
import { beforeAll, describe, expect, inject, test } from 'vitest';
import manifest from '../../package.json' with { type: 'json' };
import { emptyFolder, run, writeFiles } from '../support/packed.ts';
import { start } from '../support/program.ts';
import { freePort } from '../support/server-process.ts';
import { compile } from './compile.ts';
import { samplesOf } from './samples.ts';

const BESIDE = (['express', '@types/express', '@types/node', 'tsx'] as const).map(
  (name) => `${name}@${manifest.devDependencies[name]}`,
);

/** A repository of the working tree, so that changes not yet committed are tested too. */
async function gitUrl() {
  const folder = emptyFolder();
  cpSync(inject('packed').source, folder, { recursive: true });
  const settings = ['user.name=test', 'user.email=test@example.com', 'commit.gpgsign=false'];
  for (const args of [['init'], ['add', '.'], ['commit', '--message', 'Add the package']]) {
    await run(folder, 'git', [...settings.flatMap((setting) => ['-c', setting]), ...args]);
  }
  return `git+${pathToFileURL(folder).href}`;
}

const SOURCES: [string, () => Promise<string>][] = [
  ['the tarball', async () => inject('packed').tarball],
];
// npm builds a git dependency from a full install of its development dependencies.
if (process.env.CI === 'true') SOURCES.push(['a git URL', gitUrl]);
else process.stderr.write('Skipping the install from a git URL. To include it, set CI=true\n');

describe.each(SOURCES)('the first program of the README, installed from %s,', (_name, source) => {
  let folder: string;

  beforeAll(async () => {
    folder = emptyFolder();
    await run(folder, 'npm', [
      'install',
      '--prefer-offline',
      '--prefix=.',
      await source(),
      ...BESIDE,
    ]);
    const { code } = samplesOf('README.md')[0]!;
    writeFiles(folder, { 'app.ts': code, 'imports.mts': code, 'requires.cts': code });
  });

  async function expectCart(...args: string[]) {
    const port = await freePort();
    const program = start(folder, process.execPath, args, { PORT: String(port) });
    const client = testClient(`http://localhost:${port}`);
    await program.ready(() => client.get('/cart').then(Boolean, () => false));
    try {
      await client.post('/cart/tea');
      expect(await (await client.post('/cart/pot')).json()).toEqual(['tea', 'pot']);
      expect(await (await testClient(`http://localhost:${port}`).get('/cart')).json()).toEqual([]);
    } finally {
      await program.stop();
    }
  }

  test('runs as printed', () => expectCart('node_modules/.bin/tsx', 'app.ts'));

  test('type-checks, and then runs under import and under require', async () => {
    expect(await compile(folder, { skipLibCheck: false, noEmit: false })).toBe('');
    await expectCart('imports.mjs');
    await expectCart('requires.cjs');
  });
});
