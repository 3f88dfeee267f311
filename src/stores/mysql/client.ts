import { checkFunction } from '../../base/check-options.ts';
import { REQUESTS_ARE_ISOLATED } from '../../base/runtime.ts';
import { hasMethods } from '../common/has-methods.ts';
import {
  hasAcquireListener,
  isDriverMethod,
  refuseLookAlikes,
  type LookAlike,
} from '../sql/client.ts';
import type { SqlClient, SqlResult, SqlValue } from '../sql/dialect.ts';
import { isKnex, knexQuery, type KnexDriver } from '../sql/knex.ts';
import { betweenTransactions, ranInTransaction } from '../sql/transactions.ts';
import { cannotPrepare, inlined } from './unprepared.ts';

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

/** The driver's own pools and connections also take a statement as plain text. */
interface TextPool extends PromisePool {
  query(statement: Statement, values: []): Promise<[unknown, unknown]>;
}

/** The answer to a statement that gives no rows. */
interface Changes {
  affectedRows: number;
  serverStatus: number;
}

/** A pool from mysql2. */
interface CallbackPool {
  promise(): PromisePool;
}

export type MysqlDriver = PromisePool | CallbackPool | KnexDriver;

const USE_MYSQL2 = 'Pass a pool from mysql2, which works with MariaDB too.';
const LOOK_ALIKES: readonly LookAlike[] = [
  { name: 'the mariadb package', members: ['batch', 'importFile'], advice: USE_MYSQL2 },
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

const ROWS = { rowsAsArray: true, nestTables: false };

/** Takes the place of a `typeCast` that the pool has for the application's own columns. */
const NO_CAST: Pick<Statement, 'typeCast'> = { typeCast: (_field, next) => next() };

export function mysqlClient(driver: MysqlDriver): SqlClient {
  if (isKnex(driver, 'mysqlStore')) return knex(driver);
  refuseLookAlikes(driver, LOOK_ALIKES, 'mysqlStore');
  checkFunction((Object(driver) as Record<string, unknown>).execute, 'mysqlStore: pool.execute');
  const pool = 'promise' in driver ? driver.promise() : driver;
  const isPool = isDriverPool(pool);
  const isConnection = hasMethods(pool, 'query', 'beginTransaction', 'ping');
  // Any typeCast slows a read down, so a pool that is known to have none is given none.
  const options = { ...ROWS, ...(isPool && !hasTypeCast(pool) ? {} : NO_CAST) };
  // An application's wrapper may do in `execute` what it does not do in `query`.
  const mayInline = (): boolean =>
    isDriverPool(pool) || (isConnection && isDriverMethod(pool, 'execute', 'query'));
  // A Worker may be connected to Hyperdrive, which prepares nothing.
  let prepares = !REQUESTS_ARE_ISOLATED;

  async function run(sql: string, values: SqlValue[]): Promise<unknown> {
    if (!prepares && mayInline()) {
      return (await (pool as TextPool).query({ sql: inlined(sql, values), ...options }, []))[0];
    }
    try {
      return (await pool.execute({ sql, ...options }, values))[0];
    } catch (error) {
      if (!cannotPrepare(error) || !mayInline()) throw error;
      prepares = false;
      return run(sql, values);
    }
  }

  // A wrapper may put each statement into a transaction that it commits itself.
  const send: SqlClient['query'] = async (sql, values) =>
    resultOf(await run(sql, values), isPool || isConnection);

  async function isInTransaction(): Promise<boolean> {
    const [answer] = await (pool as TextPool).query({ sql: 'DO 0', ...options }, []);
    return ((answer as Changes).serverStatus & IN_TRANSACTION) !== 0;
  }

  return {
    driver,
    mayGroup: () =>
      isDriverPool(pool) && !hasAcquireListener(pool) && !hasAcquireListener(innerPool(pool)),
    query: isConnection
      ? (sql, values) => betweenTransactions(isInTransaction, () => send(sql, values))
      : send,
  };
}

function knex(driver: KnexDriver): SqlClient {
  return {
    driver,
    mayGroup: () => false,
    async query(sql, values) {
      const answer = await knexQuery(driver, inlined(sql, values), [], { ...ROWS, ...NO_CAST });
      const [result] = answer as [unknown];
      // The mysql package gives objects whatever it is asked for.
      const rows = Array.isArray(result) && result.map((row: object) => Object.values(row));
      return resultOf(rows || result, true);
    },
  };
}

function resultOf(result: unknown, mustBeCommitted: boolean): SqlResult {
  if (Array.isArray(result)) return { rows: result as unknown[][], changed: 0 };
  const { affectedRows, serverStatus } = result as Changes;
  if (mustBeCommitted && serverStatus & IN_TRANSACTION) {
    if (serverStatus & AUTOCOMMIT) throw ranInTransaction();
    throw new Error("The write is not committed, since the pool's connections have autocommit off");
  }
  // An update always changes the revision, so rows matched and rows changed are the same.
  return { rows: [], changed: Number(affectedRows) };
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
