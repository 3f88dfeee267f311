import { types } from 'node:util';
import { checkFunction } from '../../base/check-options.ts';
import {
  hasAcquireListener,
  hasMembers,
  isDriverMethod,
  refuseLookAlikes,
  type LookAlike,
} from '../sql/client.ts';
import type { SqlClient, SqlResult } from '../sql/dialect.ts';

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
}

export type PostgresDriver = PgPool | NeonHttp | PostgresJs | PGlite;

const USE_PG = 'Pass a Pool from pg.';
const LOOK_ALIKES: readonly LookAlike[] = [
  { name: 'pg-promise', members: ['$pool', 'oneOrNone'], advice: 'Pass its db.$pool.' },
  { name: 'Sequelize', members: ['getQueryInterface', 'authenticate'], advice: USE_PG },
  { name: 'TypeORM', members: ['createQueryRunner', 'getRepository'], advice: USE_PG },
  { name: 'Slonik', members: ['maybeOneFirst', 'anyFirst'], advice: USE_PG },
  { name: 'a MySQL client', members: ['escapeId', 'execute'], advice: 'Use mysqlStore.' },
];

export function postgresClient(driver: PostgresDriver): SqlClient {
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
  return {
    driver: pool,
    mayGroup: () =>
      isDriverMethod(pool, 'query', isNeon ? 'on' : '_pulseQueue') &&
      isDriverMethod(pool, 'connect', '_pulseQueue') &&
      !hasAcquireListener(pool),
    async query(text, values) {
      const { rows, rowCount } = await pool.query({ text, values, rowMode: 'array' });
      return resultOf(rows, rowCount);
    },
  };
}

function neonHttp(sql: NeonHttp): SqlClient {
  return {
    driver: sql,
    mayGroup: () => !types.isProxy(sql),
    async query(text, values) {
      const result = await sql.query(text, values, { arrayMode: true, fullResults: true });
      return resultOf(result.rows, result.rowCount);
    },
  };
}

function postgresJs(sql: PostgresJs): SqlClient {
  return {
    driver: sql,
    // A transaction and a reserved connection have no `reserve`, and a wrapper is no function.
    mayGroup: () => typeof sql === 'function' && !types.isProxy(sql) && hasMembers(sql, 'reserve'),
    async query(text, values) {
      // `unsafe` takes a statement as a string. Its values are still sent apart from it.
      const rows = await sql.unsafe(text, values as never[]).values();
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
      const { rows, affectedRows } = await db.query(text, values, { rowMode: 'array' });
      return resultOf(rows, affectedRows);
    },
  };
}
