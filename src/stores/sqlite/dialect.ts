import {
  repeated,
  type Refusal,
  type Sql,
  type SqlClient,
  type SqlDialect,
} from '../sql/dialect.ts';
import { HAS_OUR_COLUMNS } from '../sql/foreign-table.ts';

/** A SQLite database behind an asynchronous client. */
export interface SqliteClient extends SqlClient {
  /** Runs the statements as one transaction in one call, and gives how many rows each changed. */
  batch(statements: readonly Sql[]): Promise<number[]>;
  /** Absent where the settings are the host's. */
  readonly weaknesses?: () => Promise<string[]>;
}

/** The data is a BLOB of UTF-8, because some drivers end a TEXT at its first NUL. */
export function schemaOf(table: string): string[] {
  return [
    `CREATE TABLE IF NOT EXISTS "${table}" (
  id TEXT NOT NULL PRIMARY KEY,
  revision TEXT NOT NULL,
  owner TEXT,
  expires_at INTEGER NOT NULL,
  data BLOB NOT NULL
);`,
    `CREATE INDEX IF NOT EXISTS "${table}_expires_at" ON "${table}" (expires_at);`,
    `CREATE INDEX IF NOT EXISTS "${table}_owner" ON "${table}" (owner) WHERE owner IS NOT NULL;`,
  ];
}

/** The drivers agree only on SQLite's own messages. */
export function classify(error: unknown): Refusal | undefined {
  const message = String(error);
  if (/no such table/.test(message)) return 'no-table';
  if (/no such column|has no column named/.test(message)) return 'foreign-table';
  return /SQLITE_(CONSTRAINT|TOOBIG|CORRUPT|FULL)/.test(message) ? 'other' : undefined;
}

/**
 * Another connection holds the lock, or the application has a transaction open on this one, whose
 * rollback must not take a session's write with it.
 */
export function isBusy(error: unknown): boolean {
  return /database (table )?is locked|open transaction|within a transaction/.test(String(error));
}

/** A `batch` for a client that groups nothing. It only ever gets the schema, which can be repeated. */
export function oneByOne(query: SqlClient['query']): SqliteClient['batch'] {
  return async (statements) => {
    const counts = [];
    for (const [sql, values] of statements) counts.push((await query(sql, values)).changed);
    return counts;
  };
}

export function sweepOf(table: string, expired: string, limit: number): string {
  return `DELETE FROM ${table} WHERE rowid IN (SELECT rowid FROM ${table} WHERE ${expired} LIMIT ${limit})`;
}

export function sqliteDialect(client: SqliteClient, name: string): SqlDialect {
  const table = `"${name}"`;

  /** SQLite has one lock for the whole database, so no write can wait behind another's row. */
  async function writeMany<Write>(
    writes: readonly Write[],
    single: (write: Write) => Sql,
  ): Promise<boolean[]> {
    return (await client.batch(writes.map(single))).map((changed) => changed > 0);
  }

  return {
    weaknesses: async () => [],
    ...client,
    table,
    isOurs: HAS_OUR_COLUMNS,
    onConflict: ' ON CONFLICT (id) DO NOTHING',
    key: (text) => text.toString(),
    hex: (column) => `hex(${column})`,
    among: (ids) => [`id IN (${repeated('?', ids.length)})`, [...ids]],
    sweep: (expired, limit) => sweepOf(table, expired, limit),
    replaceMany: writeMany,
    deleteMany: writeMany,
    createTable: () => client.batch(schemaOf(name).map((sql) => [sql, []])),
    classify,
  };
}
