import { checkFunction, checkOptions } from '../../check-options.ts';
import type { SessionStore } from '../contract.ts';
import {
  sqlOptions,
  sqlStore,
  type SqlStoreOptions,
  type SqlTableOptions,
  type SqlValue,
} from '../sql/store.ts';
import { tableName } from '../sql/table-name.ts';

interface Statement {
  sql: string;
  rowsAsArray: boolean;
  nestTables: boolean;
}

/** A pool from mysql2/promise. */
interface PromisePool {
  execute(statement: Statement, values: SqlValue[]): Promise<[unknown, unknown]>;
}

/** A pool from mysql2. */
interface CallbackPool {
  promise(): PromisePool;
}

const ER_DUP_ENTRY = 1062;
const ER_NO_SUCH_TABLE = 1146;
const ER_LOCK_DEADLOCK = 1213;

/**
 * The statement that creates `mysqlStore`'s table (default `'sessions'`) with its two indexes,
 * for your own migrations. It does nothing where the table exists.
 */
export function mysqlSchema(options: SqlTableOptions = {}): string {
  checkOptions(options, ['table'], 'mysqlSchema: options');
  const table = tableName(options.table, 'mysqlSchema: options.table');
  return `CREATE TABLE IF NOT EXISTS \`${table}\` (
  id VARBINARY(64) NOT NULL PRIMARY KEY,
  revision VARBINARY(32) NOT NULL,
  owner VARBINARY(64),
  expires_at BIGINT NOT NULL,
  data LONGBLOB NOT NULL,
  INDEX expires_at (expires_at),
  INDEX owner (owner)
) ENGINE = InnoDB`;
}

/**
 * Keeps sessions in MySQL or MariaDB, through a pool from mysql2 or mysql2/promise that you open
 * and close. Its connections must autocommit, as they do by default. The table (default
 * `'sessions'`) is created when it is found missing, unless `createTable` is `false`. A read or a
 * write is one prepared statement. Expired rows are swept 500 at a time.
 */
export function mysqlStore(
  pool: PromisePool | CallbackPool,
  options: SqlStoreOptions = {},
): SessionStore {
  checkFunction((Object(pool) as Record<string, unknown>).execute, 'mysqlStore: pool.execute');
  const { table, createTable } = sqlOptions(options, 'mysqlStore: options');
  const promised = 'promise' in pool ? pool.promise() : pool;

  function execute(sql: string, values: SqlValue[]): Promise<[unknown, unknown]> {
    return promised.execute({ sql, rowsAsArray: true, nestTables: false }, values);
  }

  return sqlStore(
    {
      table: `\`${table}\``,
      placeholder: () => '?',
      // IGNORE would hide other errors, and ON DUPLICATE KEY counts rows by the FOUND_ROWS flag.
      onConflict: '',
      sweep: (limit) =>
        `DELETE FROM \`${table}\` WHERE expires_at <= ? ORDER BY expires_at, id LIMIT ${limit}`,

      // An update always changes the revision, so rows matched and rows changed are the same.
      async query(sql, values) {
        const [result] = await execute(sql, values);
        if (Array.isArray(result)) return { rows: result as Uint8Array[][], changed: 0 };
        return { rows: [], changed: (result as { affectedRows: number }).affectedRows };
      },

      createTable: () => execute(mysqlSchema({ table }), []),

      classify(error) {
        const { errno } = Object(error) as { errno?: unknown };
        if (errno === ER_NO_SUCH_TABLE) return 'no-table';
        if (errno === ER_LOCK_DEADLOCK) return 'rolled-back';
        return errno === ER_DUP_ENTRY ? 'duplicate' : undefined;
      },
    },
    createTable,
  );
}
