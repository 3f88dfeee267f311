import { Buffer } from 'node:buffer';
import { checkFunction } from '../../base/check-options.ts';
import { isDriverMethod, refuseLookAlikes, type LookAlike } from '../sql/client.ts';
import type { SqlDialect } from '../sql/dialect.ts';
import { sqliteDialect, type SqliteClient } from '../sqlite/dialect.ts';

interface D1Result {
  results: unknown[];
  meta: { changes: number };
}

interface D1Statement {
  bind(...values: unknown[]): D1Statement;
  all(): Promise<D1Result>;
}

/** A D1 binding, such as `env.DB`. */
export interface D1Driver {
  prepare(sql: string): D1Statement;
  batch(statements: D1Statement[]): Promise<D1Result[]>;
}

const LOOK_ALIKES: readonly LookAlike[] = [
  {
    name: 'the result of withSession()',
    members: ['getBookmark'],
    advice: 'It may read from a replica, and miss a logout. Pass the binding itself.',
  },
];

/**
 * D1 allows 2,000,000 bytes in a string, as in a row, and hexadecimal doubles a record's size. So a
 * large record is selected as a BLOB, which arrives as an array of numbers.
 */
const DATA = 'CASE WHEN length(data) < 900000 THEN hex(data) ELSE CAST(data AS BLOB) END';

function columnsOf(row: unknown): unknown[] {
  return Object.values(row as object).map((column: unknown) =>
    Array.isArray(column) ? Buffer.from(column).toString('hex') : column,
  );
}

export function d1Dialect(client: SqliteClient, table: string): SqlDialect {
  const sqlite = sqliteDialect(client, table);
  return { ...sqlite, hex: (column) => (column === 'data' ? DATA : sqlite.hex(column)) };
}

export function d1Client(db: D1Driver): SqliteClient {
  refuseLookAlikes(db, LOOK_ALIKES, 'd1Store');
  for (const method of ['prepare', 'batch']) {
    checkFunction((Object(db) as Record<string, unknown>)[method], `d1Store: db.${method}`);
  }

  return {
    driver: db,
    mayGroup: () => isDriverMethod(db, 'prepare', 'dump') && isDriverMethod(db, 'batch', 'dump'),
    async query(sql, values) {
      const { results, meta } = await db
        .prepare(sql)
        .bind(...values)
        .all();
      return { rows: results.map(columnsOf), changed: meta.changes };
    },
    async batch(statements) {
      const bound = statements.map(([sql, values]) => db.prepare(sql).bind(...values));
      return (await db.batch(bound)).map(({ meta }) => meta.changes);
    },
  };
}
