import { types } from 'node:util';
import { checkFunction } from '../../base/check-options.ts';
import { REQUESTS_ARE_ISOLATED } from '../../base/runtime.ts';
import { unrepeated } from '../sql/caches.ts';
import {
  hasAcquireListener,
  hasMembers,
  isDriverMethod,
  refuseLookAlikes,
  type LookAlike,
} from '../sql/client.ts';
import type { SqlClient, SqlResult } from '../sql/dialect.ts';
import { isKnex, knexQuery, type KnexDriver } from '../sql/knex.ts';
import { betweenTransactions, ranInTransaction, transactionIsOpen } from '../sql/transactions.ts';
import { transactionCheck } from './pg-connection.ts';

interface PgResult {
  rows: unknown[];
  rowCount: number | null;
}

/** A `Pool` from pg or from Neon. */
export interface PgPool {
  query(statement: { text: string; values?: unknown[]; rowMode: 'array' }): Promise<PgResult>;
}

/** What `neon()` returns. Each statement is an HTTP request. */
interface NeonHttp {
  query(
    text: string,
    values: unknown[],
    options: { arrayMode: true; fullResults: true },
  ): PromiseLike<PgResult>;
  transaction: unknown;
}

/** What `postgres()` returns. */
interface PostgresJs {
  unsafe(text: string, values: never[]): { values(): PromiseLike<unknown[] & { count: number }> };
  typed: unknown;
}

interface PGlite {
  query(
    text: string,
    values: unknown[],
    options: { rowMode: 'array' },
  ): Promise<{ rows: unknown[]; affectedRows?: number }>;
  execProtocol: unknown;
  readonly ready?: boolean;
  isInTransaction?(): boolean;
}

export type PostgresDriver = PgPool | NeonHttp | PostgresJs | PGlite | KnexDriver;

const USE_PG = 'Pass a Pool from pg.';
const LOOK_ALIKES: readonly LookAlike[] = [
  { name: 'pg-promise', members: ['$pool', 'oneOrNone'], advice: 'Pass its db.$pool.' },
  { name: 'Sequelize', members: ['getQueryInterface', 'authenticate'], advice: USE_PG },
  { name: 'TypeORM', members: ['createQueryRunner', 'getRepository'], advice: USE_PG },
  { name: 'Slonik', members: ['maybeOneFirst', 'anyFirst'], advice: USE_PG },
  { name: 'a MySQL client', members: ['escapeId', 'execute'], advice: 'Use mysqlStore.' },
];

export function postgresClient(driver: PostgresDriver): SqlClient {
  if (isKnex(driver, 'postgresStore')) return knex(driver);
  if (hasMembers(driver, 'unsafe', 'typed')) return postgresJs(driver as PostgresJs);
  refuseLookAlikes(driver, LOOK_ALIKES, 'postgresStore');
  checkFunction((Object(driver) as Record<string, unknown>).query, 'postgresStore: pool.query');
  if (hasMembers(driver, 'execProtocol', 'waitReady')) return pglite(driver as PGlite);
  if (typeof driver === 'function' && hasMembers(driver, 'unsafe', 'transaction')) {
    return neonHttp(driver as NeonHttp);
  }
  return pg(driver as PgPool);
}

function resultOf(rows: unknown[], changed: unknown): SqlResult {
  return { rows: rows as unknown[][], changed: Number(changed ?? NaN) };
}

function pg(pool: PgPool): SqlClient {
  // Neon's Pool extends a copy of pg's, with a `query` and an `on` of its own.
  const isNeon = hasMembers(pool, 'hasFetchUnsupportedListeners');
  const isInTransaction = transactionCheck(pool);

  const send: SqlClient['query'] = async (sql, values) => {
    // With poolQueryViaFetch, Neon's Pool speaks HTTP.
    const text = isNeon ? unrepeated(sql) : sql;
    const { rows, rowCount } = await pool.query({ text, values, rowMode: 'array' });
    // A BEGIN that was already queued has gone ahead of the statement.
    if (isInTransaction?.()) throw ranInTransaction();
    return resultOf(rows, rowCount);
  };

  return {
    driver: pool,
    mayGroup: () =>
      isDriverMethod(pool, 'query', isNeon ? 'on' : '_pulseQueue') &&
      isDriverMethod(pool, 'connect', '_pulseQueue') &&
      !hasAcquireListener(pool),
    query: isInTransaction
      ? (text, values) => betweenTransactions(isInTransaction, () => send(text, values))
      : send,
  };
}

/** A Worker with an early compatibility date refuses the option `cache`. */
const NEON_OPTIONS = {
  arrayMode: true,
  fullResults: true,
  fetchOptions: REQUESTS_ARE_ISOLATED ? {} : { cache: 'no-store' },
} as const;

function neonHttp(sql: NeonHttp): SqlClient {
  return {
    driver: sql,
    mayGroup: () => !types.isProxy(sql),
    async query(text, values) {
      const result = await sql.query(unrepeated(text), values, NEON_OPTIONS);
      return resultOf(result.rows, result.rowCount);
    },
  };
}

/** Without values it goes as one message, and the two times then differ only in a transaction block. */
const IS_IN_TRANSACTION = 'SELECT 1 WHERE now() <> statement_timestamp()';

function postgresJs(sql: PostgresJs): SqlClient {
  const isTransaction = hasMembers(sql, 'savepoint');
  // postgres.js allows a plain BEGIN only on a reserved connection and on a pool of one.
  const { options } = sql as { options?: { max?: number } };
  const isOneConnection = options?.max === 1 || hasMembers(sql, 'release');
  // `unsafe` takes a statement as a string. Its values are still sent apart from it.
  const send = (text: string, values: unknown[]): PromiseLike<unknown[] & { count: number }> =>
    sql.unsafe(text, values as never[]).values();
  const isInTransaction = async (): Promise<boolean> =>
    (await send(IS_IN_TRANSACTION, [])).length > 0;

  return {
    driver: sql,
    // A transaction and a reserved connection have no `reserve`, and a wrapper is no function.
    mayGroup: () => typeof sql === 'function' && !types.isProxy(sql) && hasMembers(sql, 'reserve'),
    async query(text, values) {
      if (isTransaction) throw transactionIsOpen();
      // The driver does not show a connection's status. Asking costs a round trip, so only a write does.
      const rows = await (isOneConnection && !text.startsWith('SELECT')
        ? betweenTransactions(isInTransaction, async () => send(text, values))
        : send(text, values));
      return resultOf(rows, rows.count);
    },
  };
}

function pglite(db: PGlite): SqlClient {
  return {
    driver: db,
    // It is one connection, in this process.
    isLocal: () => true,
    mayGroup: () => false,
    async query(text, values) {
      const { rows, affectedRows } = await betweenTransactions(
        () => db.ready === true && db.isInTransaction?.() === true,
        () => db.query(text, values, { rowMode: 'array' }),
      );
      return resultOf(rows, affectedRows);
    },
  };
}

function knex(driver: KnexDriver): SqlClient {
  return {
    driver,
    mayGroup: () => false,
    async query(text, values) {
      // Knex numbers the values itself. Outside a group, each is used once and in order.
      const sql = text.replaceAll(/\$\d+/g, '?');
      const result = (await knexQuery(driver, sql, values, { rowMode: 'array' })) as PgResult;
      return resultOf(result.rows, result.rowCount);
    },
  };
}
