import { retry } from '../common/retry.ts';

/** A prepared statement, as far as the store uses it. */
export interface SqliteStatement {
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

/** Sets the database up on first use, and waits for locks without holding up the process. */
export function sqliteConnection<Statements>(
  db: SqliteDatabase,
  schema: string,
  prepare: () => Statements,
): SqliteConnection<Statements> {
  let statements: Statements | undefined;

  function ready(): Statements {
    if (statements) return statements;
    const { timeout } = db.prepare('PRAGMA busy_timeout').get() as { timeout: number | bigint };
    if (Number(timeout) === 0) db.exec(`PRAGMA busy_timeout = ${BUSY_TIMEOUT_MS}`);
    // When processes start together this fails at once, whatever the timeout, and is tried again.
    db.exec('PRAGMA journal_mode = WAL');
    db.exec(schema);
    return (statements = prepare());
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
      try {
        db.exec('ROLLBACK');
      } catch {
        // Some failures, such as a full disk, have already rolled it back.
      }
      throw error;
    }
  }

  // Steps would otherwise fill the log, until one of them had to move a thousand pages at once.
  function checkpointed<T>(work: (statements: Statements) => T): T {
    ready();
    db.exec('PRAGMA wal_checkpoint(PASSIVE)');
    return transaction(work);
  }

  return {
    read: (work) => retry(() => work(ready()), isBusy),
    write: (work) => retry(() => transaction(work), isBusy),
    writeMany: (work) => retry(() => checkpointed(work), isBusy),
  };
}

/**
 * Another connection holds the lock, or the application has a transaction open on this one, whose
 * rollback must not take a session's write with it. The drivers agree only on SQLite's messages.
 */
function isBusy(error: unknown): boolean {
  return /database (table )?is locked|within a transaction/.test(String(error));
}
