import { Buffer } from 'node:buffer';
import { checkFunction, checkOptions } from '../../check-options.ts';
import type { SessionStore, StoreBatch } from '../contract.ts';
import { sqliteConnection, type SqliteDatabase } from './connection.ts';
import { tableName } from '../sql/table-name.ts';

interface SqliteStoreOptions {
  /** Up to 48 letters, digits, `_` or `-`. Default: `sessions`. */
  readonly table?: string | undefined;
}

/** Rows for each step of a sweep or a clear. The drivers are synchronous, so a step blocks. */
const BATCH = 50;

/** The statements that `sqliteStore` runs on first use, for those who run their own migrations. */
export function sqliteSchema(options: SqliteStoreOptions = {}): string {
  return schemaOf(tableOf(options, 'sqliteSchema'));
}

/**
 * Keeps records in a table of an open node:sqlite, better-sqlite3, libsql or bun:sqlite database,
 * which any number of processes on one machine may share. The handle stays yours to close.
 *
 * On first use it creates the table, switches the database to WAL, and sets a `busy_timeout` of
 * 10 ms if the handle has none. It waits up to two seconds for a lock, and blocks the event loop
 * for only the `busy_timeout` at a time.
 */
export function sqliteStore(db: SqliteDatabase, options: SqliteStoreOptions = {}): SessionStore {
  for (const method of ['prepare', 'exec'] as const) {
    checkFunction((db as SqliteDatabase | undefined)?.[method], `sqliteStore: db.${method}`);
  }
  const name = tableOf(options, 'sqliteStore');
  const table = `"${name}"`;
  const connection = sqliteConnection(db, schemaOf(name), () => ({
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
    delete: db.prepare(`DELETE FROM ${table} WHERE id = ? AND revision = coalesce(?, revision)`),
    sweep: db.prepare(
      `DELETE FROM ${table}
       WHERE rowid IN (SELECT rowid FROM ${table} WHERE expires_at <= ? LIMIT ${BATCH})`,
    ),
    endOfBatch: db.prepare(
      `SELECT id FROM ${table} WHERE id >= ? ORDER BY id LIMIT 1 OFFSET ${BATCH}`,
    ),
    clearBatch: db.prepare(`DELETE FROM ${table} WHERE id >= ? AND id < ? AND id IS NOT ?`),
    clearRest: db.prepare(`DELETE FROM ${table} WHERE id >= ? AND id IS NOT ?`),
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
        const row = sql.read.get(id) as { data: unknown; revision: string } | null | undefined;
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

function tableOf(options: SqliteStoreOptions, caller: string): string {
  checkOptions(options, ['table'], `${caller}: options`);
  return tableName(options.table, `${caller}: options.table`);
}

// The data is a BLOB of UTF-8 because some drivers end a TEXT at its first NUL.
function schemaOf(table: string): string {
  return `CREATE TABLE IF NOT EXISTS "${table}" (
  id TEXT NOT NULL PRIMARY KEY,
  revision TEXT NOT NULL,
  owner TEXT,
  expires_at INTEGER NOT NULL,
  data BLOB NOT NULL
);
CREATE INDEX IF NOT EXISTS "${table}_expires_at" ON "${table}" (expires_at);
CREATE INDEX IF NOT EXISTS "${table}_owner" ON "${table}" (owner) WHERE owner IS NOT NULL;`;
}

const utf8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

function textOf(data: unknown): string {
  try {
    return utf8.decode(data as Uint8Array);
  } catch {
    return '';
  }
}
