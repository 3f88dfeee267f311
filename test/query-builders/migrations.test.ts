/** Runs the definitions of docs/stores/query-builders.md through the tools that they are for. */
import { readFileSync, symlinkSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import knex from 'knex';
import Database from 'libsql';
import { mysqlStore } from 'session-models/mysql';
import { postgresStore } from 'session-models/postgres';
import { sqliteStore } from 'session-models/sqlite';
import { expect, onTestFinished, test } from 'vitest';
import {
  emptyFolder,
  installSuite,
  ROOT,
  run,
  withPackage,
  writeFiles,
} from '../support/packed.ts';
import { connect, describeServer } from '../support/use-server.ts';

const page = readFileSync(join(ROOT, 'docs/stores/query-builders.md'), 'utf8');

/** The block whose first line is this comment. */
const sample = (title: string) => page.split(`\n// ${title}\n`)[1]!.split('```')[0]!;

const RECORD = {
  data: 'cart',
  revision: 'first',
  owner: 'ada',
  expiresAt: 2 ** 45,
  ttl: 1,
  maxTtl: 1,
};

async function mustHoldRecord(store) {
  expect(await store.read('a')).toEqual({ data: 'cart', revision: 'first' });
  expect(await store.list('ada')).toEqual(['a']);
}

/** Gives what drizzle-kit printed, which includes each statement that it ran. */
async function push(dialect: string, url: string) {
  const folder = emptyFolder();
  symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'));
  writeFiles(folder, { 'schema.ts': sample(`schema/${dialect}.ts`) });
  const program = join(await installSuite('query-builders'), 'drizzle-kit/bin.cjs');
  const options = [`--dialect=${dialect}`, '--schema=schema.ts', `--url=${url}`, '--verbose'];
  return run(folder, process.execPath, [program, 'push', ...options]);
}

function drizzleRule(dialect: string, open: () => Promise<any>) {
  test(`drizzle-kit push keeps the store's table on ${dialect}, and makes one that works`, async () => {
    const { url, store, execute } = await open();
    await store({}).create('a', RECORD);
    // On SQLite, drizzle-kit does not see an index's condition, and so builds that index again.
    const rebuilt = /statements:\s+DROP INDEX `sessions_owner`;\s+CREATE INDEX .*;\s+\[/;
    expect(await push(dialect, url)).toMatch(
      dialect === 'sqlite' ? rebuilt : /No changes detected/,
    );
    await mustHoldRecord(store({}));

    await execute('DROP TABLE sessions');
    expect(await push(dialect, url)).toContain('CREATE TABLE');
    await store({ createTable: false }).create('a', RECORD);
    await mustHoldRecord(store({ createTable: false }));
    await execute('DROP TABLE sessions');
  });
}

describeServer('on PostgreSQL', 'postgres', {}, (server) => {
  drizzleRule('postgresql', async () => {
    const pool = await connect('pg', server);
    const store = (options) => postgresStore(pool, options);
    return { url: server.url, store, execute: (sql) => pool.query(sql) };
  });

  test("Knex's migration makes the table, and takes it away", async () => {
    const folder = withPackage();
    writeFiles(folder, { 'migrations/001_sessions.js': sample('migrations/001_sessions.js') });
    const migrations = { directory: join(folder, 'migrations') };
    const db = knex({ client: 'pg', connection: server.url, migrations });
    onTestFinished(() => db.destroy());
    const store = postgresStore(db, { createTable: false });
    await db.migrate.latest();
    await store.create('a', RECORD);
    await mustHoldRecord(store);
    await db.migrate.rollback();
    await expect(store.read('a')).rejects.toThrow('does not exist');
  });
});

describeServer('on MySQL', 'mysql', {}, (server) => {
  drizzleRule('mysql', async () => {
    const pool = await connect('mysql2/promise', server);
    const store = (options) => mysqlStore(pool, options);
    return { url: server.url, store, execute: (sql) => pool.query(sql) };
  });
});

drizzleRule('sqlite', async () => {
  const path = join(emptyFolder(), 'app.db');
  const db = new Database(path);
  onTestFinished(() => void db.close());
  return { url: `file:${path}`, store: () => sqliteStore(db), execute: (sql) => db.exec(sql) };
});

test.for(['postgresql', 'mysql', 'sqlite'])(
  "Prisma's parser takes the model for %s",
  async (provider) => {
    await installSuite('query-builders');
    const { validate } = createRequire(import.meta.url)('@prisma/prisma-schema-wasm');
    const check = (model: string) => () =>
      validate(
        JSON.stringify({ prismaSchema: `datasource db {\nprovider = "${provider}"\n}\n${model}` }),
      );
    expect(check(sample(provider))).not.toThrow();
    expect(check(sample(provider).replace('[owner]', '[nobody]'))).toThrow('nobody');
  },
);
