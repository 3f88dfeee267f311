import type { SessionStore } from '../../contract/store.ts';
import { uncachedClient } from '../sql/caches.ts';
import {
  storeOptions,
  tableOption,
  type SqlStoreOptions,
  type SqlTableOptions,
} from '../sql/options.ts';
import { sqlStore } from '../sql/store.ts';
import { postgresClient, type PgPool, type PostgresDriver } from './client.ts';
import { postgresDialect } from './dialect.ts';
import { schemaOf } from './schema.ts';

/**
 * The statements that create `postgresStore`'s table (default `'sessions'`) and its two indexes,
 * for your own migrations. They do nothing where these exist. The last one closes the table to the
 * roles of a public API, such as Supabase's `anon`.
 */
export function postgresSchema(options: SqlTableOptions = {}): string {
  return schemaOf(tableOption(options, 'postgresSchema'));
}

/**
 * Keeps sessions in PostgreSQL, through a client that you open and close: a `Pool` from pg or
 * Neon, Neon's `neon()`, postgres.js, PGlite or Knex. The table (default `'sessions'`) is created
 * when it is found missing, unless `createTable` is `false`. Reads that arrive together share a
 * statement, and so do writes. Expired rows are swept 500 at a time.
 */
export function postgresStore(pool: PgPool, options?: SqlStoreOptions): SessionStore;
/** The same, on any of the supported clients. */
export function postgresStore(client: PostgresDriver, options?: SqlStoreOptions): SessionStore;
export function postgresStore(pool: PostgresDriver, options: SqlStoreOptions = {}): SessionStore {
  const client = uncachedClient(postgresClient(pool));
  const settings = storeOptions(options, 'postgresStore');
  return sqlStore(postgresDialect(client, settings.table), settings);
}
