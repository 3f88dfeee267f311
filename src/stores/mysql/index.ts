import type { SessionStore } from '../../contract/store.ts';
import { uncachedClient } from '../sql/caches.ts';
import {
  storeOptions,
  tableOption,
  type SqlStoreOptions,
  type SqlTableOptions,
} from '../sql/options.ts';
import { sqlStore } from '../sql/store.ts';
import { mysqlClient, type MysqlDriver } from './client.ts';
import { mysqlDialect, schemaOf } from './dialect.ts';

/**
 * The statement that creates `mysqlStore`'s table (default `'sessions'`) with its two indexes,
 * for your own migrations. It does nothing where the table exists.
 */
export function mysqlSchema(options: SqlTableOptions = {}): string {
  return schemaOf(tableOption(options, 'mysqlSchema'));
}

/**
 * Keeps sessions in MySQL or MariaDB, through a mysql2 pool or a Knex instance that you open
 * and close. Its connections must autocommit, as they do by default. The table (default
 * `'sessions'`) is created when it is found missing, unless `createTable` is `false`. Reads that
 * arrive together share a statement, and so do writes. Expired rows are swept 500 at a time.
 */
export function mysqlStore(pool: MysqlDriver, options: SqlStoreOptions = {}): SessionStore {
  const client = uncachedClient(mysqlClient(pool));
  const settings = storeOptions(options, 'mysqlStore');
  return sqlStore(mysqlDialect(client, settings.table), settings);
}
