import { Buffer } from 'node:buffer';
import type { SessionStore, StoreBatch } from '../../contract/store.ts';
import { textOf } from '../sql/columns.ts';
import { HAS_OUR_COLUMNS } from '../sql/foreign-table.ts';
import { sweepOf } from './dialect.ts';
import { sqliteConnection, type SqliteDatabase } from './handle.ts';

/** Rows for each step of a sweep or a clear. The drivers are synchronous, so a step blocks. */
const BATCH = 50;

/** The store on a synchronous handle, which keeps its statements prepared. */
export function handleStore(db: SqliteDatabase, name: string): SessionStore {
  const table = `"${name}"`;
  const remove = `DELETE FROM ${table} WHERE ${HAS_OUR_COLUMNS}`;
  const connection = sqliteConnection(db, name, () => ({
    read: db.prepare(`SELECT data, revision FROM ${table} WHERE id = ?`),
    list: db.prepare(`SELECT id FROM ${table} WHERE owner = ?`),
    create: db.prepare(
      `INSERT INTO ${table} (id, revision, owner, expires_at, data) VALUES (?, ?, ?, ?, ?)
       ON CONFLICT (id) DO NOTHING`,
    ),
    replace: db.prepare(
      `UPDATE ${table} SET revision = ?, expires_at = ?, data = ? WHERE id = ? AND revision = ?`,
    ),
    disown: db.prepare(`UPDATE ${table} SET owner = NULL WHERE id = ? AND owner IS NOT NULL`),
    delete: db.prepare(`${remove} AND id = ? AND revision = coalesce(?, revision)`),
    sweep: db.prepare(sweepOf(table, `expires_at <= ? AND ${HAS_OUR_COLUMNS}`, BATCH)),
    endOfBatch: db.prepare(
      `SELECT id FROM ${table} WHERE id >= ? ORDER BY id LIMIT 1 OFFSET ${BATCH}`,
    ),
    clearBatch: db.prepare(`${remove} AND id >= ? AND id < ? AND id IS NOT ?`),
    clearRest: db.prepare(`${remove} AND id >= ? AND id IS NOT ?`),
  }));

  async function sweep(now: number): Promise<StoreBatch> {
    const removed = await connection.writeMany((sql) => Number(sql.sweep.run(now).changes));
    return removed < BATCH ? { removed } : { removed, next: () => sweep(now) };
  }

  // In the order of the ids, so that it ends however many records are created meanwhile.
  function clearFrom(start: string, spare: string | null): Promise<StoreBatch> {
    return connection.writeMany((sql) => {
      const end = sql.endOfBatch.get(start) as { id: string } | null | undefined;
      if (!end) return { removed: Number(sql.clearRest.run(start, spare).changes) };
      const removed = Number(sql.clearBatch.run(start, end.id, spare).changes);
      return { removed, next: () => clearFrom(end.id, spare) };
    });
  }

  return {
    read: (id) =>
      connection.read((sql) => {
        const row = sql.read.get(id) as { data: Uint8Array; revision: string } | null | undefined;
        return row ? { data: textOf(row.data), revision: row.revision } : undefined;
      }),

    create: (id, { revision, owner = null, expiresAt, data }) =>
      connection.write(
        (sql) => sql.create.run(id, revision, owner, expiresAt, Buffer.from(data)).changes > 0,
      ),

    replace: (id, expected, { revision, owner, expiresAt, data }) =>
      connection.write((sql) => {
        const { changes } = sql.replace.run(revision, expiresAt, Buffer.from(data), id, expected);
        // Apart, since setting the owner to its own value would still rewrite its index.
        if (changes > 0 && owner === undefined) sql.disown.run(id);
        return changes > 0;
      }),

    delete: (id, revision) =>
      connection.write((sql) => sql.delete.run(id, revision ?? null).changes > 0),

    list: (owner) =>
      connection.read((sql) => (sql.list.all(owner) as { id: string }[]).map(({ id }) => id)),

    clear: (spare) => clearFrom('', spare ?? null),
    sweep,
  };
}
