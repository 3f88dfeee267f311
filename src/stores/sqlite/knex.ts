import { retry } from '../common/retry.ts';
import { knexQuery, type KnexDriver } from '../sql/knex.ts';
import { isBusy, oneByOne, type SqliteClient } from './dialect.ts';
import { weaknessesOf } from './weaknesses.ts';

const CHANGES_ROWS = /^(INSERT|UPDATE|DELETE)/;

/** Knex on sqlite3 or better-sqlite3. Its connections' settings are left to the application. */
export function knexClient(knex: KnexDriver): SqliteClient {
  const { filename } = Object(knex.client.config.connection) as { filename?: unknown };
  const isLocal = filename === ':memory:' || filename === '';

  const query: SqliteClient['query'] = async (sql, values) => {
    // On sqlite3, Knex gives the rows of a raw statement and not how many it changed.
    const text = CHANGES_ROWS.test(sql) ? `${sql} RETURNING 1` : sql;
    const result = await retry(() => knexQuery(knex, text, values), isBusy);
    const rows = Array.isArray(result) ? result.map((row: object) => Object.values(row)) : [];
    return { rows, changed: rows.length };
  };

  return {
    driver: knex,
    mayGroup: () => false,
    isLocal: () => isLocal,
    query,
    batch: oneByOne(query),
    weaknesses: async () =>
      isLocal ? [] : weaknessesOf((await query('PRAGMA synchronous', [])).rows[0]![0]),
  };
}
