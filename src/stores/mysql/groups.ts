/**
 * The statements for several reads or conditional writes.
 *
 * An `UPDATE` tells how many rows it changed, but not which. So it locks and counts the rows that
 * hold their revision, in the order of their ids, and changes them only if none is missing. MySQL
 * and MariaDB differ in how it avoids waiting for a lock.
 */
import { Buffer } from 'node:buffer';
import { repeated, type Replacement, type Sql, type SqlValue } from '../sql/dialect.ts';

/**
 * The next power of two. Each connection prepares each length of list that it meets, and the
 * server allows only so many prepared statements among all of its clients.
 */
function listLength(count: number): number {
  return 2 ** Math.ceil(Math.log2(count));
}

/** Without a limit of its own, sql_select_limit could cut the rows short. */
export function among(ids: readonly string[]): Sql {
  const length = listLength(ids.length);
  const values: SqlValue[] = ids.map((id) => Buffer.from(id));
  while (values.length < length) values.push(null);
  return [`id IN (${repeated('?', length)}) LIMIT ${length}`, values];
}

function partsOf(
  table: string,
  writes: readonly Replacement[],
): { target: string; set: Sql; where: Sql } {
  const length = listLength(writes.length);
  const ids = writes.map(({ id }) => Buffer.from(id));
  /** Each write's id and then its value, for one column after the other. */
  const values = (
    ...columns: ((write: Replacement) => string | number | undefined)[]
  ): SqlValue[] => {
    const list: SqlValue[] = [];
    for (const column of columns) {
      for (let at = 0; at < length; at++) {
        const value = at < writes.length ? column(writes[at]!) : undefined;
        list.push(
          ids[at] ?? null,
          typeof value === 'string' ? Buffer.from(value) : (value ?? null),
        );
      }
    }
    return list;
  };
  const chosen = `CASE id ${repeated('WHEN ? THEN ?', length, ' ')} END`;
  return {
    // A scan of a small table would lock other rows too.
    target: `${table} FORCE INDEX (PRIMARY)`,
    set: [
      `revision = ${chosen}, data = ${chosen}, owner = ${chosen}, expires_at = ${chosen}`,
      values(
        ({ record }) => record.revision,
        ({ record }) => record.data,
        ({ record }) => record.owner,
        ({ record }) => record.expiresAt,
      ),
    ],
    where: [
      `(${repeated('id = ? AND revision = ?', length, ' OR ')})`,
      values(({ expected }) => expected),
    ],
  };
}

/** Fails at once on a locked row. MySQL's statement would cost MariaDB a temporary table on disk. */
export function mariadbUpdate(table: string, writes: readonly Replacement[]): Sql {
  const { target, set, where } = partsOf(table, writes);
  const count = `SELECT COUNT(*) AS locked_rows FROM ${target} WHERE ${where[0]} FOR UPDATE`;
  return [
    `SET STATEMENT innodb_lock_wait_timeout = 0 FOR UPDATE ${target} SET ${set[0]} ` +
      `WHERE ${where[0]} AND (SELECT locked_rows FROM (${count}) AS \`rows locked\`) = ?`,
    [...set[1], ...where[1], ...where[1], writes.length],
  ];
}

/** Counts first and passes over a locked row, which leaves the count short. It needs MySQL 8.0. */
export function mysqlUpdate(table: string, writes: readonly Replacement[]): Sql {
  const { target, set, where } = partsOf(table, writes);
  const count = `SELECT COUNT(*) AS locked_rows FROM ${target} WHERE ${where[0]} FOR UPDATE SKIP LOCKED`;
  return [
    `UPDATE (${count}) AS \`rows locked\` STRAIGHT_JOIN ${target} SET ${set[0]} ` +
      `WHERE ${where[0]} AND locked_rows = ?`,
    [...where[1], ...set[1], ...where[1], writes.length],
  ];
}
