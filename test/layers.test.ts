import { spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { ROOT } from '../scripts/packages.mjs';

const FORBIDDEN = {
  base: 'http/cookie',
  http: 'contract/config',
  contract: 'codec/tree',
  codec: 'merge/merge',
  merge: 'changes/steps',
  changes: 'record/head',
  record: 'storage/records',
  storage: 'operations/end',
  operations: 'session/session',
  session: 'request/state',
  request: 'features/refresh/refresh',
  features: 'request/state',
  stores: 'record/head',
  adapters: 'request/extension',
  bridges: 'storage/records',
  cli: 'request/exchange',
};

test('the linter refuses an import against the order of the layers, and a circle of types', () => {
  const folder = mkdtempSync(join(tmpdir(), 'layers-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  cpSync(join(ROOT, '.oxlintrc.json'), join(folder, '.oxlintrc.json'));
  function write(file: string, from: string) {
    mkdirSync(dirname(join(folder, file)), { recursive: true });
    writeFileSync(
      join(folder, file),
      `import type { A as B } from '${from}.ts';\nexport type A = B[];\n`,
    );
  }
  for (const [layer, other] of Object.entries(FORBIDDEN))
    write(`src/${layer}/wrong.ts`, `../${other}`);
  write('src/record/right.ts', '../codec/tree');
  write('src/base/one.ts', './two');
  write('src/base/two.ts', './one');

  const oxlint = join(ROOT, 'node_modules/oxlint/bin/oxlint');
  const { stdout } = spawnSync(process.execPath, [oxlint, '--format', 'json'], {
    cwd: folder,
    encoding: 'utf8',
  });
  const found = JSON.parse(stdout).diagnostics.map(({ filename, code }) => `${filename} ${code}`);
  expect(found.toSorted()).toEqual(
    [
      ...Object.keys(FORBIDDEN).map(
        (layer) => `src/${layer}/wrong.ts eslint(no-restricted-imports)`,
      ),
      'src/base/one.ts import(no-cycle)',
      'src/base/two.ts import(no-cycle)',
    ].toSorted(),
  );
});
