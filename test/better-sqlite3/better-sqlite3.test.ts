import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { test } from 'vitest';
import { expectSqliteContract } from '../runtimes/sqlite-contract.ts';
import { installSuite } from '../support/packed.ts';

const wanted = process.env.CI === 'true' || existsSync(join(import.meta.dirname, 'node_modules'));
if (!wanted) {
  process.stderr.write(
    'Skipping better-sqlite3, which can take minutes to compile. To include it: npm ci --prefix test/better-sqlite3\n',
  );
}

test.runIf(wanted)(
  'sqliteStore keeps the store contract on better-sqlite3',
  { timeout: 900_000 },
  async () => {
    const driver = join(await installSuite('better-sqlite3'), 'better-sqlite3/lib/index.js');
    await expectSqliteContract(process.execPath, pathToFileURL(driver).href);
  },
);
