import { checkFunction, checkOptions } from '../../check-options.ts';
import type { SessionStore } from '../contract.ts';
import { sqlOptions, sqlStore, type SqlStoreOptions, type SqlTableOptions } from '../sql/store.ts';
import { tableName } from '../sql/table-name.ts';

/** A `Pool` from pg. */
interface PostgresPool {
  query(statement: {
    text: string;
    values?: unknown[];
    rowMode: 'array';
  }): Promise<{ rows: unknown[]; rowCount: number | null }>;
}

const UNDEFINED_TABLE = '42P01';
const SERIALIZATION_FAILURE = '40001';
const DEADLOCK_DETECTED = '40P01';

/**
 * The statements that create `postgresStore`'s table (default `'sessions'`) and its two indexes,
 * for your own migrations. They do nothing where these exist.
 */
export function postgresSchema(options: SqlTableOptions = {}): string {
  checkOptions(options, ['table'], 'postgresSchema: options');
  const table = tableName(options.table, 'postgresSchema: options.table');
  return `CREATE TABLE IF NOT EXISTS "${table}" (
  id bytea PRIMARY KEY,
  revision bytea NOT NULL,
  owner bytea,
  expires_at bigint NOT NULL,
  data bytea NOT NULL
);
CREATE INDEX IF NOT EXISTS "${table}_expires_at" ON "${table}" (expires_at);
CREATE INDEX IF NOT EXISTS "${table}_owner" ON "${table}" (owner) WHERE owner IS NOT NULL;
`;
}

/**
 * Keeps sessions in PostgreSQL, through a `Pool` from pg that you open and close. The table
 * (default `'sessions'`) is created when it is found missing, unless `createTable` is `false`.
 * A read or a write is one statement. Expired rows are swept 500 at a time.
 */
export function postgresStore(pool: PostgresPool, options: SqlStoreOptions = {}): SessionStore {
  checkFunction((Object(pool) as Record<string, unknown>).query, 'postgresStore: pool.query');
  const { table, createTable } = sqlOptions(options, 'postgresStore: options');

  return sqlStore(
    {
      table: `"${table}"`,
      placeholder: (position) => `$${position}`,
      onConflict: ' ON CONFLICT (id) DO NOTHING',
      // The lock keeps a chosen row from being extended, and lets other sweepers pass it by.
      sweep: (limit) =>
        `DELETE FROM "${table}" WHERE id = ANY (ARRAY(SELECT id FROM "${table}" ` +
        `WHERE expires_at <= $1 ORDER BY expires_at LIMIT ${limit} FOR UPDATE SKIP LOCKED))`,

      async query(text, values) {
        const { rows, rowCount } = await pool.query({ text, values, rowMode: 'array' });
        return { rows: rows as Uint8Array[][], changed: Number(rowCount) };
      },

      // IF NOT EXISTS alone fails in a race. Statements sent together share one transaction,
      // which holds the lock to its end.
      createTable() {
        const lock = `SELECT pg_advisory_xact_lock(hashtext('session-models ${table}'));`;
        return pool.query({ text: lock + postgresSchema({ table }), rowMode: 'array' });
      },

      classify(error) {
        const { code } = Object(error) as { code?: unknown };
        if (code === UNDEFINED_TABLE) return 'no-table';
        if (code === SERIALIZATION_FAILURE || code === DEADLOCK_DETECTED) return 'rolled-back';
        return undefined;
      },
    },
    createTable,
  );
}
