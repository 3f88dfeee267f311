import { checkFunction } from '../../base/check-options.ts';
import { isDriverMethod, refuseLookAlikes, type LookAlike } from '../sql/client.ts';
import type { SqliteClient } from '../sqlite/dialect.ts';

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
      return { rows: results.map((row) => Object.values(row as object)), changed: meta.changes };
    },
    async batch(statements) {
      const bound = statements.map(([sql, values]) => db.prepare(sql).bind(...values));
      return (await db.batch(bound)).map(({ meta }) => meta.changes);
    },
  };
}
