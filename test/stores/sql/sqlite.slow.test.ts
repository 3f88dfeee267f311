import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import Database from 'libsql';
import { createSessions } from 'session-models';
import { describe, expect, onTestFinished, test } from 'vitest';
import { traitsOf } from '../../../src/contract/store-traits.ts';
import { sqliteSchema, sqliteStore } from '../../../src/stores/sqlite/index.ts';
import { storeContract } from '../../../src/testing/store-contract.ts';
import {
  finish,
  mustCreate,
  mustHold,
  mustLack,
  mustList,
  mustReplace,
  newRecord,
} from '../../../src/testing/store-probes.ts';
import { acrossProcesses, scratchPath } from '../embedded/processes.ts';
import { foreignRules } from './foreign-rules.ts';
import { tableRules } from './table-rules.ts';

function connect(path = scratchPath()) {
  const db = new Database(path);
  onTestFinished(() => void db.close());
  return db;
}

const turn = () => new Promise(setImmediate);

describe('the contract, in a file', () => {
  storeContract(() => sqliteStore(connect()), { test });
});

describe('the contract, in memory, with BigInt results and a keyword for a table', () => {
  const open = () => sqliteStore(connect(':memory:').defaultSafeIntegers(), { table: 'order' });
  storeContract(open, { test });
});

tableRules(() => sqliteStore(connect(':memory:')), true);

describe('across processes', () => {
  acrossProcesses('sqlite', (path) => sqliteStore(connect(path)));
});

foreignRules(async () => {
  const db = connect();
  return {
    run: async (sql) => (sql.startsWith('SELECT') ? db.prepare(sql).all() : db.exec(sql)),
    store: (table) => sqliteStore(db, { table }),
  };
});

test('a foreign table gets no index, and the store works once it is renamed', async () => {
  const db = connect();
  db.exec('CREATE TABLE sessions (id, owner, expires_at)');
  const store = sqliteStore(db);
  await expect(store.read('a')).rejects.toThrow('is foreign');
  expect(db.prepare('SELECT name FROM sqlite_master').all()).toEqual([{ name: 'sessions' }]);
  db.exec('ALTER TABLE sessions RENAME TO old_sessions');
  await mustHold(store, 'a', await mustCreate(store, 'a'));
});

test('a database at its page limit refuses writes, but lists, deletes and clears', async () => {
  const db = connect();
  const store = sqliteStore(db);
  await mustCreate(store, 'a', { owner: 'first' });
  db.exec('PRAGMA max_page_count = 40');
  const fill = async () => {
    for (let n = 0; n < 1000; n++) await mustCreate(store, `id-${n}`, { data: 'x'.repeat(900) });
  };
  await expect(fill()).rejects.toThrow('full');
  await mustList(store, 'first', ['a']);
  expect(await store.delete('a')).toBe(true);
  await finish(store.clear());
  await mustLack(store, 'id-0');
  await mustHold(store, 'b', await mustCreate(store, 'b'));
});

test('at its page limit, a database still ends sessions', async () => {
  const db = connect();
  const store = sqliteStore(db);
  const sessions = createSessions({ store, sweepInterval: false });
  const ids = [];
  for (const user of ['first', 'second', 'third']) {
    const session = await sessions.open({ token: undefined });
    session.login(user);
    await sessions.commit(session);
    ids.push(session.id);
  }
  db.exec('PRAGMA max_page_count = 40');
  const fill = async (prefix: string) => {
    for (let n = 0; n < 5000; n++) await mustCreate(store, `${prefix}-${n}`);
  };
  const endings = [
    () => sessions.revoke(ids[0]),
    () => sessions.revokeUser('second'),
    () => sessions.revokeAll(),
  ];
  for (const [at, user] of ['first', 'second', 'third'].entries()) {
    await expect(fill(user)).rejects.toThrow('full');
    expect(await sessions.list(user)).toHaveLength(1);
    await endings[at]!();
    expect(await sessions.list(user)).toEqual([]);
  }
});

test.skipIf(process.platform === 'win32')(
  'a log that cannot grow is emptied and used again',
  async () => {
    const program = [
      process.execPath,
      '--import',
      'tsx',
      fileURLToPath(import.meta.resolve('./full-disk.ts')),
    ];
    const limited = ['-c', 'ulimit -f 1024; exec "$@"', 'sh', ...program, scratchPath()];
    const { stdout } = await promisify(execFile)('sh', limited);
    expect(JSON.parse(stdout)).toEqual({ listed: ['a', 'b'], deleted: true, left: null });
  },
);

test('first use switches to WAL, and sets a busy timeout only where there is none', async () => {
  const [plain, tuned] = [connect(), connect()];
  tuned.exec('PRAGMA busy_timeout = 1234');
  for (const db of [plain, tuned]) await mustLack(sqliteStore(db), 'a');
  expect(plain.pragma('journal_mode')).toEqual([{ journal_mode: 'wal' }]);
  expect(plain.pragma('busy_timeout')).toEqual([{ timeout: 10 }]);
  expect(tuned.pragma('busy_timeout')).toEqual([{ timeout: 1234 }]);
});

test('first use waits for a connection that keeps the database from switching to WAL', async () => {
  const path = scratchPath();
  const other = connect(path);
  other.exec('CREATE TABLE products (name); BEGIN EXCLUSIVE');
  const store = sqliteStore(connect(path));
  const creating = mustCreate(store, 'a');
  await turn();
  other.exec('COMMIT');
  await mustHold(store, 'a', await creating);
});

test("a write waits for another connection's lock while reads go on", async () => {
  const path = scratchPath();
  const [store, other] = [sqliteStore(connect(path)), connect(path)];
  const first = await mustCreate(store, 'a');
  other.exec('BEGIN IMMEDIATE');
  const replacing = mustReplace(store, 'a', first);
  await turn();
  await mustHold(store, 'a', first);
  other.exec('COMMIT');
  await mustHold(store, 'a', await replacing);
});

test('a write gives up on a lock that stays, and later writes really commit', async () => {
  const path = scratchPath();
  const [store, other] = [sqliteStore(connect(path)), connect(path)];
  const first = await mustCreate(store, 'a');
  other.exec('BEGIN IMMEDIATE');
  await expect(store.replace('a', first.revision, newRecord())).rejects.toThrow('locked');
  other.exec('COMMIT');
  const second = await mustCreate(store, 'b');
  await mustHold(sqliteStore(other), 'b', second);
});

test("a write is not undone by the application's rollback on the same handle", async () => {
  const db = connect();
  const store = sqliteStore(db);
  await mustCreate(store, 'a');
  db.exec('BEGIN');
  const deleting = store.delete('a');
  await turn();
  db.exec('ROLLBACK');
  expect(await deleting).toBe(true);
  await mustLack(store, 'a');
});

test("a clear waits for the application's transaction on the same handle", async () => {
  const db = connect();
  const store = sqliteStore(db);
  await mustCreate(store, 'a');
  db.exec('BEGIN; CREATE TABLE products (name)');
  const clearing = store.clear();
  await turn();
  db.exec('ROLLBACK');
  expect(await clearing).toEqual({ removed: 1 });
  await mustLack(store, 'a');
});

test.for(['ABORT', 'ROLLBACK'])('a write that ends in %s leaves the handle usable', async (how) => {
  const db = connect();
  const store = sqliteStore(db);
  const first = await mustCreate(store, 'a');
  db.exec(`CREATE TRIGGER t BEFORE DELETE ON sessions BEGIN SELECT RAISE(${how}, 'refused'); END`);
  await expect(store.delete('a')).rejects.toThrow('refused');
  await mustHold(store, 'a', await mustReplace(store, 'a', first));
});

test('a row that is not UTF-8 reads as damaged, and can be deleted', async () => {
  const db = connect();
  const store = sqliteStore(db);
  const { revision } = await mustCreate(store, 'a');
  db.exec("UPDATE sessions SET data = x'ff'");
  expect(await store.read('a')).toEqual({ data: '', revision });
  expect(await store.delete('a', revision)).toBe(true);
});

test('a record that gives up its owner leaves the list', async () => {
  const store = sqliteStore(connect());
  await mustReplace(store, 'a', await mustCreate(store, 'a', { owner: 'first' }));
  await mustList(store, 'first', []);
});

test('two tables in one database keep apart, also one made from the exported schema', async () => {
  const db = connect();
  db.exec(sqliteSchema({ table: 'admin-sessions' }));
  const admin = sqliteStore(db, { table: 'admin-sessions' });
  const record = await mustCreate(admin, 'a');
  await mustLack(sqliteStore(db), 'a');
  await sqliteStore(db).clear();
  await mustHold(admin, 'a', record);
});

test('only a database in memory is local, and a file reports a weak setting', async () => {
  const [inMemory, inFile] = [connect(':memory:'), connect()];
  const [local, shared] = [inMemory, inFile].map((db) => traitsOf(sqliteStore(db)));
  expect([local!.isLocal, shared!.isLocal]).toEqual([true, false]);
  expect([await local!.weaknesses!(), await shared!.weaknesses!()]).toEqual([[], []]);
  inFile.exec('PRAGMA synchronous = NORMAL');
  expect(await shared!.weaknesses!()).toEqual([expect.stringContaining('synchronous')]);
});

test('no statement scans the table', async () => {
  const db = connect();
  const statements = [];
  const prepare = (sql) => (statements.push(sql), db.prepare(sql));
  await mustLack(sqliteStore({ exec: (sql) => db.exec(sql), prepare }), 'a');
  const plans = statements.flatMap((sql) => db.prepare(`EXPLAIN QUERY PLAN ${sql}`).all());
  const steps = plans.map(({ detail }) => detail).join('\n');
  expect(steps).toMatch(/sessions_expires_at/);
  expect(steps).not.toMatch(/SCAN/);
});

test('a mistaken argument is refused by name', () => {
  const db = connect(':memory:');
  expect(() => sqliteStore('sessions.db')).toThrow('sqliteStore: db.prepare must be a function');
  expect(() => sqliteStore(db, { tableName: 'a' })).toThrow('unknown option "tableName"');
  expect(() => sqliteStore(db, { table: 'a"b' })).toThrow('sqliteStore: options.table must be');
  expect(() => sqliteSchema({ table: '' })).toThrow('sqliteSchema: options.table must be');
});
