import type { SessionStore } from '../../contract/store.ts';
import {
  storeOptions,
  tableOption,
  type SqlStoreOptions,
  type SqlTableOptions,
} from '../sql/options.ts';
import { sqlStore } from '../sql/store.ts';
import { schemaOf } from '../sqlite/dialect.ts';
import { d1Client, d1Dialect, type D1Driver } from './client.ts';

/**
 * The statements that create `d1Store`'s table (default `'sessions'`) and its two indexes, for a
 * migration. They do nothing where these exist. Each is on one line, as `db.exec()` requires.
 */
export function d1Schema(options: SqlTableOptions = {}): string {
  const statements = schemaOf(tableOption(options, 'd1Schema'));
  return statements.map((sql) => sql.replaceAll(/\s+/g, ' ')).join('\n');
}

/**
 * Keeps sessions in Cloudflare D1, in the same table as `sqliteStore`. The table (default
 * `'sessions'`) is created when it is found missing, unless `createTable` is `false`. A Worker has
 * no lasting timers, so call `sessions.sweep()` from a cron trigger.
 */
export function d1Store(db: D1Driver, options: SqlStoreOptions = {}): SessionStore {
  const client = d1Client(db);
  const settings = storeOptions(options, 'd1Store');
  return sqlStore(d1Dialect(client, settings.table), settings);
}
