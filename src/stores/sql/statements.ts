/** The statements of `sqlStore`, each with its values. */
import { Buffer } from 'node:buffer';
import type { RecordToStore } from '../../contract/store.ts';
import {
  repeated,
  type Removal,
  type Replacement,
  type Sql,
  type SqlDialect,
  type SqlValue,
} from './dialect.ts';
import { selectRecords } from './shared-calls.ts';

/** Rows for each step of a sweep, a clear or a scan. */
export const BATCH = 500;

export interface Statements {
  readonly read: (id: string) => Sql;
  /** Fails on a foreign table, which a plain read may not. */
  readonly checkedRead: (id: string) => Sql;
  readonly create: (id: string, record: RecordToStore) => Sql;
  readonly replace: (write: Replacement) => Sql;
  readonly replaceUnless: (write: Replacement, guards: readonly string[]) => Sql;
  readonly delete: (write: Removal) => Sql;
  readonly list: (owner: string) => Sql;
  readonly listRecords: (owner: string, limit: number) => Sql;
  /** The next ids in order. */
  readonly page: (after: Buffer | undefined) => Sql;
  readonly deleteRange: (first: Buffer, last: Buffer, spare: string) => Sql;
  readonly sweep: (now: number) => Sql;
}

export function statementsOf(dialect: SqlDialect): Statements {
  const { table, isOurs, key } = dialect;
  const read = `SELECT ${dialect.hex('revision')}, ${dialect.hex('data')} FROM ${table} WHERE id = ?`;
  const create = `INSERT INTO ${table} (revision, data, owner, expires_at, id) VALUES (?, ?, ?, ?, ?)${dialect.onConflict}`;
  const update = `UPDATE ${table} SET revision = ?, data = ?, owner = ?, expires_at = ? WHERE id = ? AND revision = ?`;
  const selectIds = `SELECT ${dialect.hex('id')} FROM ${table} WHERE ${isOurs}`;
  const remove = `DELETE FROM ${table} WHERE ${isOurs}`;

  function columns(record: RecordToStore): SqlValue[] {
    const owner = record.owner === undefined ? null : key(record.owner);
    return [key(record.revision), Buffer.from(record.data), owner, record.expiresAt];
  }

  function replace({ id, expected, record }: Replacement): Sql {
    return [update, [...columns(record), key(id), key(expected)]];
  }

  return {
    read: (id) => [read, [key(id)]],
    checkedRead: (id) => [`${read} AND ${isOurs}`, [key(id)]],
    create: (id, record) => [create, [...columns(record), key(id)]],
    replace,
    replaceUnless(write, guards) {
      const [text, values] = replace(write);
      if (guards.length === 0) return [text, values];
      // MySQL lets an UPDATE look at its own table only through a derived one.
      const count = `SELECT COUNT(*) AS guard_rows FROM ${table} WHERE id IN (${repeated('?', guards.length)})`;
      return [
        `${text} AND (SELECT guard_rows FROM (${count}) AS guards) = 0`,
        [...values, ...guards.map(key)],
      ];
    },
    delete: ({ id, expected }) =>
      expected === undefined
        ? [`${remove} AND id = ?`, [key(id)]]
        : [`${remove} AND id = ? AND revision = ?`, [key(id), key(expected)]],
    // Without a limit of its own, MySQL's sql_select_limit would cut the list short.
    list: (owner) => [`${selectIds} AND owner = ? LIMIT ${2 ** 31 - 1}`, [key(owner)]],
    listRecords: (owner, limit) => [
      `${selectRecords(dialect)} owner = ? LIMIT ${limit}`,
      [key(owner)],
    ],
    // The first page does not start from the empty string, which some servers take for NULL.
    page: (after) =>
      after
        ? [`${selectIds} AND id > ? ORDER BY id LIMIT ${BATCH}`, [key(after)]]
        : [`${selectIds} ORDER BY id LIMIT ${BATCH}`, []],
    deleteRange: (first, last, spare) => [
      `${remove} AND id >= ? AND id <= ? AND id <> ?`,
      [first, last, spare].map(key),
    ],
    sweep: (now) => [dialect.sweep(`expires_at <= ? AND ${isOurs}`, BATCH), [now]],
  };
}
