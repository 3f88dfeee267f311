import { Buffer } from 'node:buffer';
import { pastHyperdrive } from '../sql/caches.ts';
import type { Refusal, Replacement, SqlClient, SqlDialect, SqlResult } from '../sql/dialect.ts';
import { HAS_OUR_COLUMNS } from '../sql/foreign-table.ts';
import { among, mariadbUpdate, mysqlUpdate } from './groups.ts';
import { weaknessesOf } from './weaknesses.ts';

const REFUSALS = new Map<unknown, Refusal>([
  [1146, 'no-table'],
  [1054, 'foreign-table'], // ER_BAD_FIELD_ERROR
  [1213, 'rolled-back'], // ER_LOCK_DEADLOCK
  [1062, 'duplicate'],
  [1064, 'unsupported'], // ER_PARSE_ERROR
  [1193, 'unsupported'], // ER_UNKNOWN_SYSTEM_VARIABLE
  [1295, 'unsupported'], // ER_UNSUPPORTED_PS
  [1235, 'unsupported'], // ER_NOT_SUPPORTED_YET
  [1176, 'unsupported'], // ER_KEY_DOES_NOT_EXITS: the table has no primary key to name.
  [1175, 'unsupported'], // sql_safe_updates is on.
]);

/** The classes of SQLSTATE for data, constraints, rights, triggers and the server's own errors. */
const OTHER_REFUSALS = /^(2[0-9]|4[245]|HY)/;

/** A failed commit, and what proxies report when they lose the server. The outcome is unknown. */
const IN_DOUBT = /^(1105|118[01]|[29]\d{3})$/;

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

export function mysqlDialect(client: SqlClient, name: string): SqlDialect {
  const table = `\`${name}\``;
  let update = mariadbUpdate;

  /** A server that refuses MariaDB's statement gets MySQL's from then on. */
  async function replaceAllOrNone(writes: readonly Replacement[]): Promise<SqlResult> {
    const tried = update;
    try {
      return await client.query(...tried(table, writes));
    } catch (error) {
      if (tried === mysqlUpdate || classify(error) !== 'unsupported') throw error;
      update = mysqlUpdate;
      return replaceAllOrNone(writes);
    }
  }

  return {
    ...client,
    table,
    isOurs: HAS_OUR_COLUMNS,
    // IGNORE would hide other errors, and ON DUPLICATE KEY counts rows by the FOUND_ROWS flag.
    onConflict: '',
    key: (text) => Buffer.from(text),
    hex: (column) => `HEX(${column})`,
    among,
    query: (sql, values) => client.query(pastHyperdrive(sql), values),
    sweep: (expired, limit) =>
      `DELETE FROM ${table} WHERE ${expired} ORDER BY expires_at, id LIMIT ${limit}`,

    async replaceMany(writes) {
      const { changed } = await replaceAllOrNone(writes);
      if (changed === 0 || changed === writes.length)
        return writes.map(() => changed > 0 || undefined);
      throw new Error(`The server made ${changed} of ${writes.length} writes, and not all or none`);
    },

    createTable: () => client.query(schemaOf(name), []),
    weaknesses: () => weaknessesOf(client, name),
    classify,
  };
}

function classify(error: unknown): Refusal | undefined {
  const { errno, sqlState } = Object(error) as { errno?: unknown; sqlState?: unknown };
  if (IN_DOUBT.test(String(errno))) return undefined;
  return REFUSALS.get(errno) ?? (OTHER_REFUSALS.test(String(sqlState)) ? 'other' : undefined);
}
