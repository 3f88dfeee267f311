import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { emptyFolder, ROOT, run } from '../support/packed.ts';

// Otherwise the first `npm start` in a clone prints an EBADENGINE warning.
test('all that the root installs supports this version of Node.js', async () => {
  const folder = emptyFolder();
  for (const name of ['package.json', 'package-lock.json'])
    cpSync(join(ROOT, name), join(folder, name));
  const flags = ['--dry-run', '--engine-strict', '--ignore-scripts', '--prefer-offline'];
  await expect(run(folder, 'npm', ['ci', ...flags])).resolves.toMatch(/added \d+ packages/);
});
