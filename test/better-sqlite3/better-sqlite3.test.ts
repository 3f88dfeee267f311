import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import knex from 'knex';
import { sqliteStore } from 'session-models/sqlite';
import { storeContract } from 'session-models/testing';
import { onTestFinished, test } from 'vitest';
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

test.runIf(wanted)('and through Knex', { timeout: 900_000 }, async () => {
  await installSuite('better-sqlite3');
  const require = createRequire(import.meta.url);
  // Knex would look for the driver beside itself, and not in this package.
  class Client extends require('knex/lib/dialects/better-sqlite3') {
    _driver() {
      return require('better-sqlite3');
    }
  }
  const db = knex({ client: Client, connection: { filename: ':memory:' }, useNullAsDefault: true });
  onTestFinished(() => db.destroy());
  let tables = 0;
  for (const { run } of storeContract(() => sqliteStore(db, { table: `test_${++tables}` })))
    await run();
});
