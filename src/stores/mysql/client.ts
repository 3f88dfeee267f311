import { checkFunction } from '../../base/check-options.ts';
import {
  hasAcquireListener,
  isDriverMethod,
  refuseLookAlikes,
  type LookAlike,
} from '../sql/client.ts';
import type { SqlClient, SqlValue } from '../sql/dialect.ts';

interface Statement {
  sql: string;
  rowsAsArray: boolean;
  nestTables: boolean;
  typeCast?: (field: unknown, next: () => unknown) => unknown;
}

/** A pool from mysql2/promise. */
interface PromisePool {
  execute(statement: Statement, values: SqlValue[]): Promise<[unknown, unknown]>;
}

/** A pool from mysql2. */
interface CallbackPool {
  promise(): PromisePool;
}

export type MysqlDriver = PromisePool | CallbackPool;

const USE_MYSQL2 = 'Pass a pool from mysql2, which works with MariaDB too.';
const LOOK_ALIKES: readonly LookAlike[] = [
  { name: 'the mariadb package', members: ['batch', 'importFile'], advice: USE_MYSQL2 },
  { name: 'Drizzle', members: ['selectDistinct', '$with'], advice: 'Pass its db.$client.' },
  { name: '@planetscale/database', members: ['connection', 'transaction'], advice: USE_MYSQL2 },
  { name: '@planetscale/database', members: ['refresh', 'transaction'], advice: USE_MYSQL2 },
  { name: '@libsql/client', members: ['executeMultiple'], advice: 'Use sqliteStore.' },
  {
    name: "mysql2's pool cluster with callbacks",
    members: ['_getClusterNode'],
    advice: 'Take createPoolCluster from mysql2/promise.',
  },
];

/** Two of the status flags that the server sends with each answer. */
const IN_TRANSACTION = 1;
const AUTOCOMMIT = 2;

/** Takes the place of a `typeCast` that the pool has for the application's own columns. */
const NO_CAST: Pick<Statement, 'typeCast'> = { typeCast: (_field, next) => next() };

export function mysqlClient(driver: MysqlDriver): SqlClient {
  refuseLookAlikes(driver, LOOK_ALIKES, 'mysqlStore');
  checkFunction((Object(driver) as Record<string, unknown>).execute, 'mysqlStore: pool.execute');
  const pool = 'promise' in driver ? driver.promise() : driver;
  const isPool = isDriverPool(pool);
  // Any typeCast slows a read down, so a pool that is known to have none is given none.
  const cast = isPool && !hasTypeCast(pool) ? {} : NO_CAST;

  return {
    driver,
    mayGroup: () =>
      isDriverPool(pool) && !hasAcquireListener(pool) && !hasAcquireListener(innerPool(pool)),
    async query(sql, values) {
      const statement = { sql, rowsAsArray: true, nestTables: false, ...cast };
      const [result] = await pool.execute(statement, values);
      if (Array.isArray(result)) return { rows: result as unknown[][], changed: 0 };
      const { affectedRows, serverStatus } = result as Record<string, number>;
      // On a single connection the application may commit. On a pool, nobody would.
      if (isPool && (serverStatus! & (IN_TRANSACTION | AUTOCOMMIT)) === IN_TRANSACTION) {
        throw new Error(
          "The write is not committed, since the pool's connections have autocommit off",
        );
      }
      // An update always changes the revision, so rows matched and rows changed are the same.
      return { rows: [], changed: Number(affectedRows) };
    },
  };
}

/** A promise pool passes each call on to a callback pool. */
function innerPool(pool: PromisePool): unknown {
  return (pool as { pool?: unknown }).pool;
}

function hasTypeCast(pool: PromisePool): boolean {
  const { config } = innerPool(pool) as { config: { connectionConfig: { typeCast: unknown } } };
  return typeof config.connectionConfig.typeCast === 'function';
}

function isDriverPool(pool: PromisePool): boolean {
  return (
    isDriverMethod(pool, 'execute', 'releaseConnection') &&
    isDriverMethod(innerPool(pool), 'execute', '_removeConnection') &&
    isDriverMethod(innerPool(pool), 'getConnection', '_removeConnection')
  );
}
