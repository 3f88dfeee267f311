/**
 * A group's values travel in arrays. The statement then stays short, and the server, which parses
 * and plans it each time, spends far less on it than on one with a parameter for each value.
 */
import { Buffer } from 'node:buffer';
import { toHex } from '../common/hex.ts';
import type { Removal, Replacement, Sql } from '../sql/dialect.ts';

/** As `bytea`, such text stands for its own bytes, whatever the connection's encoding. */
const PLAIN = /^[\w-]*$/;

/** Written out, since the drivers disagree about how to send an array. */
export function byteaArray(texts: readonly (string | undefined)[]): string {
  const items = texts.map((text) => {
    if (text === undefined) return 'NULL';
    return PLAIN.test(text) ? `"${text}"` : `"\\\\x${toHex(text)}"`;
  });
  return `{${items.join()}}`;
}

/** Where a row's id stands in the first value, from 1. */
const PLACE = 'array_position($1::bytea[], id)';

/** A row's own item of an array. */
function own(array: string): string {
  return `(${array})[${PLACE}]`;
}

/** Locks the rows that are free, in the order of their ids, and returns the place of each that changed. */
function onFreeRows(table: string): string {
  return (
    `id = ANY (ARRAY(SELECT id FROM ${table} WHERE id = ANY ($1::bytea[]) ` +
    `ORDER BY id FOR UPDATE SKIP LOCKED)) RETURNING ${PLACE}::text`
  );
}

export function groupDelete(table: string, isOurs: string, writes: readonly Removal[]): Sql {
  return [
    `DELETE FROM ${table} WHERE ${isOurs} AND revision = coalesce(${own('$2::bytea[]')}, revision) ` +
      `AND ${onFreeRows(table)}`,
    [byteaArray(writes.map(({ id }) => id)), byteaArray(writes.map(({ expected }) => expected))],
  ];
}

/** The records' data is one value, which needs no escaping. */
export function groupUpdate(table: string, writes: readonly Replacement[]): Sql {
  const records = writes.map(({ record }) => record);
  const data = records.map((record) => Buffer.from(record.data));
  let end = 1;
  const starts = data.map(({ length }) => (end += length) - length);
  return [
    `UPDATE ${table} SET revision = ${own('$3::bytea[]')}, owner = ${own('$4::bytea[]')}, ` +
      `expires_at = ${own('$5::bigint[]')}, ` +
      `data = substr($6::bytea, ${own('$7::int[]')}, ${own('$8::int[]')}) ` +
      `WHERE revision = ${own('$2::bytea[]')} AND ${onFreeRows(table)}`,
    [
      byteaArray(writes.map(({ id }) => id)),
      byteaArray(writes.map(({ expected }) => expected)),
      byteaArray(records.map(({ revision }) => revision)),
      byteaArray(records.map(({ owner }) => owner)),
      `{${records.map(({ expiresAt }) => expiresAt).join()}}`,
      Buffer.concat(data),
      `{${starts.join()}}`,
      `{${data.map(({ length }) => length).join()}}`,
    ],
  ];
}
