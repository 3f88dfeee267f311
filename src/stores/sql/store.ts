import { Buffer } from 'node:buffer';
import type {
  RecordToStore,
  SessionStore,
  StoreBatch,
  StoredRecord,
} from '../../contract/store.ts';
import { bytesOfHex, textOfHex } from './columns.ts';
import type { Replacement, Sql, SqlDialect, SqlResult, SqlValue } from './dialect.ts';
import { foreignTable } from './foreign-table.ts';
import { REQUESTS_ARE_ISOLATED } from '../../base/runtime.ts';
import { ALONE } from '../common/group.ts';
import type { SqlSettings } from './options.ts';
import { GROUPED_BYTES, sharedReads, sharedWrites } from './shared-calls.ts';

const BATCH = 500;
const MAX_ATTEMPTS = 10;

/** Longer than any id. */
const NO_ID = '-'.repeat(65);

/** The store for every database that is reached asynchronously. No write needs a transaction. */
export function sqlStore(dialect: SqlDialect, settings: SqlSettings): SessionStore {
  const { table, isOurs } = dialect;
  const key = (text: string | Buffer): SqlValue => dialect.key(text);
  const read = `SELECT ${dialect.hex('revision')}, ${dialect.hex('data')} FROM ${table} WHERE id = ?`;
  const selectIds = `SELECT ${dialect.hex('id')} FROM ${table} WHERE ${isOurs}`;
  const remove = `DELETE FROM ${table} WHERE ${isOurs}`;
  const sql = {
    read,
    firstRead: `${read} AND ${isOurs}`,
    create: `INSERT INTO ${table} (revision, data, owner, expires_at, id) VALUES (?, ?, ?, ?, ?)${dialect.onConflict}`,
    replace: `UPDATE ${table} SET revision = ?, data = ?, owner = ?, expires_at = ? WHERE id = ? AND revision = ?`,
    delete: `${remove} AND id = ?`,
    deleteRevision: `${remove} AND id = ? AND revision = ?`,
    // Without a limit of its own, MySQL's sql_select_limit would cut the list short.
    list: `${selectIds} AND owner = ? LIMIT ${2 ** 31 - 1}`,
    // It does not start from the empty string, which some servers take for NULL.
    firstPage: `${selectIds} ORDER BY id LIMIT ${BATCH}`,
    nextPage: `${selectIds} AND id > ? ORDER BY id LIMIT ${BATCH}`,
    deleteRange: `${remove} AND id >= ? AND id <= ? AND id <> ?`,
    sweep: dialect.sweep(`expires_at <= ? AND ${isOurs}`, BATCH),
  };
  const joinRead = sharedReads(dialect);
  const joinWrite = sharedWrites(dialect, replacing);
  let hasRead = false;
  let creating: Promise<unknown> | undefined;

  function createTable(): Promise<unknown> {
    if (!dialect.mayGroup() || REQUESTS_ARE_ISOLATED) return dialect.createTable();
    return (creating ??= dialect.createTable().finally(() => (creating = undefined)));
  }

  /** DDL is sent only once the table is found missing, so a migrated database needs no rights. */
  async function query(statement: string, values: SqlValue[]): Promise<SqlResult> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await dialect.query(statement, values);
      } catch (error) {
        const refusal = dialect.classify(error);
        if (refusal === 'foreign-table') throw foreignTable(table, error);
        // A write can stumble over a foreign column's type. The first read names the table.
        if (refusal === 'other' && !hasRead && statement !== sql.firstRead) await readAlone(NO_ID);
        if (refusal === 'duplicate' && statement === sql.create) return { rows: [], changed: 0 };
        if (refusal === 'no-table' && settings.createTable && attempt === 1) {
          await createTable();
        } else if (refusal !== 'rolled-back' || attempt === MAX_ATTEMPTS) throw error;
      }
    }
  }

  async function countChanges(statement: string, values: SqlValue[]): Promise<number> {
    const { changed } = await query(statement, values);
    if (Number.isInteger(changed)) return changed;
    throw new Error('The database client did not say how many rows a statement changed');
  }

  async function changes(statement: string, values: SqlValue[]): Promise<boolean> {
    return (await countChanges(statement, values)) > 0;
  }

  function columns(record: RecordToStore): [SqlValue, Buffer, SqlValue, number] {
    const owner = record.owner === undefined ? null : key(record.owner);
    return [key(record.revision), Buffer.from(record.data), owner, record.expiresAt];
  }

  function replacing({ id, expected, record }: Replacement): Sql {
    return [sql.replace, [...columns(record), key(id), key(expected)]];
  }

  async function readAlone(id: string): Promise<StoredRecord | undefined> {
    const [row] = (await query(hasRead ? sql.read : sql.firstRead, [key(id)])).rows;
    hasRead = true;
    return row && { data: textOfHex(row[1]), revision: textOfHex(row[0]) };
  }

  /** Goes through the ids in order, so it ends however fast new records arrive. */
  async function clear(spare: SqlValue, after?: SqlValue): Promise<StoreBatch> {
    const { rows } = await (after ? query(sql.nextPage, [after]) : query(sql.firstPage, []));
    if (rows.length === 0) return { removed: 0 };
    const first = key(bytesOfHex(rows[0]![0]));
    const last = key(bytesOfHex(rows.at(-1)![0]));
    const removed = await countChanges(sql.deleteRange, [first, last, spare]);
    return { removed, next: rows.length < BATCH ? undefined : () => clear(spare, last) };
  }

  async function sweep(now: number): Promise<StoreBatch> {
    const removed = await countChanges(sql.sweep, [now]);
    return { removed, next: removed < BATCH ? undefined : () => sweep(now) };
  }

  return {
    async read(id) {
      const answer = await joinRead(id);
      return answer === ALONE ? readAlone(id) : answer;
    },
    create: (id, record) => changes(sql.create, [...columns(record), key(id)]),
    async replace(id, expected, record) {
      const write = { id, expected, record };
      const isSmall = Buffer.byteLength(record.data) <= GROUPED_BYTES;
      const answer = isSmall ? await joinWrite(write) : ALONE;
      return answer === ALONE ? changes(...replacing(write)) : answer;
    },
    delete: (id, revision) =>
      revision === undefined
        ? changes(sql.delete, [key(id)])
        : changes(sql.deleteRevision, [key(id), key(revision)]),
    async list(owner) {
      const { rows } = await query(sql.list, [key(owner)]);
      return rows.map(([id]) => textOfHex(id));
    },
    clear: (spare = NO_ID) => clear(key(spare)),
    sweep,
  };
}
