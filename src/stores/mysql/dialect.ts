import { Buffer } from 'node:buffer';
import {
  repeated,
  type Refusal,
  type Replacement,
  type SqlClient,
  type SqlDialect,
  type SqlValue,
} from '../sql/dialect.ts';
import { HAS_OUR_COLUMNS } from '../sql/foreign-table.ts';

const REFUSALS = new Map<unknown, Refusal>([
  [1146, 'no-table'],
  [1054, 'foreign-table'], // ER_BAD_FIELD_ERROR
  [1213, 'rolled-back'], // ER_LOCK_DEADLOCK
  [1062, 'duplicate'],
  [1064, 'unsupported'], // SKIP LOCKED came with MySQL 8.0 and MariaDB 10.6.
  [1235, 'unsupported'], // ER_NOT_SUPPORTED_YET
  [1176, 'unsupported'], // ER_KEY_DOES_NOT_EXITS: the table has no primary key to name.
  [1175, 'unsupported'], // sql_safe_updates is on.
]);

/** The classes of SQLSTATE for data, constraints, rights, triggers and the server's own errors. */
const OTHER_REFUSALS = /^(2[0-9]|4[245]|HY)/;

/** A failed commit, and what proxies report when they lose the server. The outcome is unknown. */
const IN_DOUBT = /^(1105|118[01]|[29]\d{3})$/;

const NO_WRITE: Replacement = [null, null, null, null, null, null];

export function schemaOf(table: string): string {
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
 * The next power of two. Each connection prepares each length of list that it meets, and the
 * server allows only so many prepared statements among all of its clients.
 */
function listLength(count: number): number {
  return 2 ** Math.ceil(Math.log2(count));
}

export function mysqlDialect(client: SqlClient, name: string): SqlDialect {
  const table = `\`${name}\``;

  return {
    ...client,
    table,
    isOurs: HAS_OUR_COLUMNS,
    // IGNORE would hide other errors, and ON DUPLICATE KEY counts rows by the FOUND_ROWS flag.
    onConflict: '',
    key: (text) => Buffer.from(text),
    hex: (column) => `HEX(${column})`,
    listLength,
    sweep: (expired, limit) =>
      `DELETE FROM ${table} WHERE ${expired} ORDER BY expires_at, id LIMIT ${limit}`,

    async replaceMany(writes) {
      const { changed } = await client.query(...replaceAllOrNone(table, writes));
      if (changed === 0 || changed === writes.length) return writes.map(() => changed > 0);
      throw new Error(`The server made ${changed} of ${writes.length} writes, and not all or none`);
    },

    createTable: () => client.query(schemaOf(name), []),

    classify(error) {
      const { errno, sqlState } = Object(error) as { errno?: unknown; sqlState?: unknown };
      if (IN_DOUBT.test(String(errno))) return undefined;
      return REFUSALS.get(errno) ?? (OTHER_REFUSALS.test(String(sqlState)) ? 'other' : undefined);
    },
  };
}

/**
 * An `UPDATE` tells how many rows it changed, but not which. So this one first locks and counts the
 * rows that are free and hold their revision, in the order of their ids, and changes them only if
 * none is missing. The index is forced because a scan of a small table would lock other rows too.
 */
function replaceAllOrNone(table: string, writes: readonly Replacement[]): [string, SqlValue[]] {
  const length = listLength(writes.length);
  const rows = [...writes];
  while (rows.length < length) rows.push(NO_WRITE);

  const byId = `${table} FORCE INDEX (PRIMARY)`;
  const isExpected = repeated('id = ? AND revision = ?', length, ' OR ');
  const chosen = `CASE id ${repeated('WHEN ? THEN ?', length, ' ')} END`;
  const sql =
    `UPDATE (SELECT COUNT(*) AS locked_rows FROM ${byId} WHERE ${isExpected} FOR UPDATE SKIP LOCKED) ` +
    `AS \`rows locked\` STRAIGHT_JOIN ${byId} ` +
    `SET revision = ${chosen}, data = ${chosen}, owner = ${chosen}, expires_at = ${chosen} ` +
    `WHERE (${isExpected}) AND locked_rows = ?`;

  // Each of the six lists pairs the ids with one other value of the writes.
  const values: SqlValue[] = [];
  for (const column of [5, 0, 1, 2, 3, 5] as const) {
    for (const row of rows) values.push(row[4], row[column]);
  }
  values.push(writes.length);
  return [sql, values];
}
