import type { SessionStore } from '../../contract/store.ts';
import { hasMembers } from '../sql/client.ts';
import { isKnex, type KnexDriver } from '../sql/knex.ts';
import { tableOption, type SqlTableOptions } from '../sql/options.ts';
import { sqlStore } from '../sql/store.ts';
import { libsqlClient, type LibsqlDriver } from './client.ts';
import { schemaOf, sqliteDialect, type SqliteClient } from './dialect.ts';
import { checkHandle, type SqliteDatabase } from './handle.ts';
import { knexClient } from './knex.ts';
import { handleStore } from './store.ts';

/** The statements that `sqliteStore` runs on first use, for those who run their own migrations. */
export function sqliteSchema(options: SqlTableOptions = {}): string {
  return schemaOf(tableOption(options, 'sqliteSchema')).join('\n');
}

/**
 * Keeps records in a table of an open node:sqlite, better-sqlite3, libsql or bun:sqlite database,
 * which any number of processes on one machine may share, or of a database behind @libsql/client or
 * Knex. The handle stays yours to close.
 *
 * On first use it creates the table and switches a file to WAL, except through Knex. It waits up to
 * two seconds for a lock. On a synchronous handle it sets a `busy_timeout` of 10 ms if there is
 * none, and blocks the event loop for only that long at a time.
 */
export function sqliteStore(
  db: SqliteDatabase | LibsqlDriver | KnexDriver,
  options: SqlTableOptions = {},
): SessionStore {
  const table = tableOption(options, 'sqliteStore');
  const storeOn = (client: SqliteClient): SessionStore =>
    sqlStore(sqliteDialect(client, table), { table, createTable: true });
  if (isKnex(db, 'sqliteStore')) return storeOn(knexClient(db));
  if (hasMembers(db, 'executeMultiple', 'protocol'))
    return storeOn(libsqlClient(db as LibsqlDriver));
  checkHandle(db);
  return handleStore(db, table);
}
