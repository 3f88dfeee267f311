import type { SessionStore } from '../../contract/store.ts';
import { hasMembers } from '../sql/client.ts';
import { tableOption, type SqlTableOptions } from '../sql/options.ts';
import { sqlStore } from '../sql/store.ts';
import { libsqlClient, type LibsqlDriver } from './client.ts';
import { schemaOf, sqliteDialect } from './dialect.ts';
import { checkHandle, type SqliteDatabase } from './handle.ts';
import { handleStore } from './store.ts';

/** The statements that `sqliteStore` runs on first use, for those who run their own migrations. */
export function sqliteSchema(options: SqlTableOptions = {}): string {
  return schemaOf(tableOption(options, 'sqliteSchema')).join('\n');
}

/**
 * Keeps records in a table of an open node:sqlite, better-sqlite3, libsql or bun:sqlite database,
 * which any number of processes on one machine may share, or of a database behind @libsql/client.
 * The handle stays yours to close.
 *
 * On first use it creates the table and switches a file to WAL. It waits up to two seconds for a
 * lock. On a synchronous handle it sets a `busy_timeout` of 10 ms if there is none, and blocks the
 * event loop for only that long at a time.
 */
export function sqliteStore(
  db: SqliteDatabase | LibsqlDriver,
  options: SqlTableOptions = {},
): SessionStore {
  const table = tableOption(options, 'sqliteStore');
  if (hasMembers(db, 'executeMultiple', 'protocol')) {
    const dialect = sqliteDialect(libsqlClient(db as LibsqlDriver), table);
    return sqlStore(dialect, { table, createTable: true });
  }
  checkHandle(db);
  return handleStore(db, table);
}
