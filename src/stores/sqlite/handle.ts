/** The synchronous drivers: node:sqlite, better-sqlite3, libsql and bun:sqlite. */
import { checkFunction } from '../../base/check-options.ts';
import { retry } from '../common/retry.ts';
import { refuseLookAlikes, type LookAlike } from '../sql/client.ts';
import { foreignTable, HAS_OUR_COLUMNS } from '../sql/foreign-table.ts';
import { transactionIsOpen } from '../sql/transactions.ts';
import { classify, isBusy, schemaOf } from './dialect.ts';

/** A prepared statement, as far as the store uses it. */
interface SqliteStatement {
  run(...values: unknown[]): { readonly changes: number | bigint };
  get(...values: unknown[]): unknown;
  all(...values: unknown[]): unknown[];
}

/** An open database of node:sqlite, better-sqlite3, libsql or bun:sqlite. */
export interface SqliteDatabase {
  exec(sql: string): unknown;
  prepare(sql: string): SqliteStatement;
}

export interface SqliteConnection<Statements> {
  read<T>(work: (statements: Statements) => T): Promise<T>;
  /** Runs `work` in a transaction of its own. */
  write<T>(work: (statements: Statements) => T): Promise<T>;
  /** The same, for a step of a long job. */
  writeMany<T>(work: (statements: Statements) => T): Promise<T>;
}

/** SQLite's own wait blocks the event loop, so it is kept short and `retry` does the rest. */
const BUSY_TIMEOUT_MS = 10;

const USE_SUPPORTED = 'Use node:sqlite, better-sqlite3, libsql, bun:sqlite or @libsql/client.';
const LOOK_ALIKES: readonly LookAlike[] = [
  { name: 'D1', members: ['batch', 'withSession'], advice: 'Use d1Store.' },
  { name: 'the sqlite package', members: ['getDatabaseInstance', 'each'], advice: USE_SUPPORTED },
  { name: 'the sqlite3 package', members: ['parallelize', 'each'], advice: USE_SUPPORTED },
  { name: 'sql.js', members: ['create_function', 'each'], advice: USE_SUPPORTED },
];

/** A row's columns in order, whether the handle is set to give objects or arrays. None for no row. */
export function columnsOf(row: unknown): unknown[] {
  return Object.values(row ?? []);
}

export function checkHandle(db: unknown): asserts db is SqliteDatabase {
  refuseLookAlikes(db, LOOK_ALIKES, 'sqliteStore');
  for (const method of ['prepare', 'exec']) {
    checkFunction((Object(db) as Record<string, unknown>)[method], `sqliteStore: db.${method}`);
  }
  if (preparesLater(db as SqliteDatabase)) {
    throw new TypeError(
      `sqliteStore: a handle that returns promises, such as libsql/promise, is not supported. ${USE_SUPPORTED}`,
    );
  }
}

/** libsql/promise has the same members as libsql, so only a call tells them apart. */
function preparesLater(db: SqliteDatabase): boolean {
  try {
    const statement: unknown = db.prepare('PRAGMA busy_timeout');
    if (statement instanceof Promise) statement.catch(() => {});
    return statement instanceof Promise;
  } catch {
    // The application may open the handle later. Any other fault shows again at first use.
    return false;
  }
}

/** node:sqlite has a name of its own for it. A closed libsql handle must not be asked. */
function isInTransaction(db: SqliteDatabase): boolean {
  const handle = db as { open?: unknown; inTransaction?: unknown; isTransaction?: unknown };
  return handle.open !== false && (handle.inTransaction ?? handle.isTransaction) === true;
}

/** Sets the database up on first use, and waits for locks without holding up the process. */
export function sqliteConnection<Statements>(
  db: SqliteDatabase,
  table: string,
  prepare: () => Statements,
): SqliteConnection<Statements> {
  let statements: Statements | undefined;

  function ready(): Statements {
    if (isInTransaction(db)) throw transactionIsOpen();
    if (statements) return statements;
    const [timeout] = columnsOf(db.prepare('PRAGMA busy_timeout').get());
    if (Number(timeout) === 0) db.exec(`PRAGMA busy_timeout = ${BUSY_TIMEOUT_MS}`);
    try {
      // This comes first, so that a foreign table is not given our indexes either.
      db.exec(`SELECT 1 FROM "${table}" WHERE ${HAS_OUR_COLUMNS} LIMIT 0`);
    } catch (error) {
      if (classify(error) !== 'no-table') throw error;
    }
    // When processes start together this fails at once, whatever the timeout, and is tried again.
    db.exec('PRAGMA journal_mode = WAL');
    db.exec(schemaOf(table).join('\n'));
    return (statements = prepare());
  }

  function execIfPossible(sql: string): void {
    try {
      db.exec(sql);
    } catch {
      // Each caller says why it can do without.
    }
  }

  // The lock is taken before any prepared statement runs, because libsql does not reset one that
  // finds the database busy. Later writes on that handle would report success and never commit.
  function transaction<T>(work: (statements: Statements) => T): T {
    const prepared = ready();
    db.exec('BEGIN IMMEDIATE');
    try {
      const result = work(prepared);
      db.exec('COMMIT');
      return result;
    } catch (error) {
      // Some failures, such as a full disk, have already rolled it back.
      execIfPossible('ROLLBACK');
      throw error;
    }
  }

  /** Moves the log into the database, so that its space is used again. On a full disk it may fail. */
  function checkpointed<T>(work: (statements: Statements) => T): T {
    ready();
    execIfPossible('PRAGMA wal_checkpoint(PASSIVE)');
    return transaction(work);
  }

  function write<T>(work: (statements: Statements) => T): T {
    try {
      return transaction(work);
    } catch (error) {
      // Even a delete needs room in the log, which cannot grow on a full disk.
      if (/disk is full|disk I\/O error/.test(String(error))) return checkpointed(work);
      throw error;
    }
  }

  function patiently<T>(attempt: () => T): Promise<T> {
    return retry(attempt, isBusy).catch((error: unknown) => {
      throw classify(error) === 'foreign-table' ? foreignTable(`"${table}"`, error) : error;
    });
  }

  return {
    read: (work) => patiently(() => work(ready())),
    write: (work) => patiently(() => write(work)),
    // Steps would otherwise fill the log, until one of them had to move a thousand pages at once.
    writeMany: (work) => patiently(() => checkpointed(work)),
  };
}
