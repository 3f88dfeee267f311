import { Buffer } from 'node:buffer';
import { withTraits } from '../../contract/store-traits.ts';
import type {
  RecordToStore,
  ScanBatch,
  SessionStore,
  StoreBatch,
  StoredRecord,
} from '../../contract/store.ts';
import { textOf } from '../sql/columns.ts';
import { HAS_OUR_COLUMNS } from '../sql/foreign-table.ts';
import { sweepOf } from './dialect.ts';
import { columnsOf, sqliteConnection, type SqliteDatabase } from './handle.ts';
import { weaknessesOf } from './weaknesses.ts';

/** Rows for each step of a sweep or a clear. The drivers are synchronous, so a step blocks. */
const BATCH = 50;

/** A scan only reads the index, so its steps can be longer. */
const SCAN_BATCH = 500;

function idOf(row: unknown): string | undefined {
  return columnsOf(row)[0] as string | undefined;
}

function recordOf(row: unknown): StoredRecord {
  const [data, revision] = columnsOf(row) as [Uint8Array, string];
  return { data: textOf(data), revision };
}

function isInMemory(db: SqliteDatabase): boolean {
  try {
    const [, , file] = columnsOf(db.prepare('PRAGMA database_list').get());
    return file === '';
  } catch {
    // The application may open the handle later.
    return false;
  }
}

/** The store on a synchronous handle, which keeps its statements prepared. */
export function handleStore(db: SqliteDatabase, name: string): SessionStore {
  const table = `"${name}"`;
  const remove = `DELETE FROM ${table} WHERE ${HAS_OUR_COLUMNS}`;
  const connection = sqliteConnection(db, name, () => ({
    read: db.prepare(`SELECT data, revision FROM ${table} WHERE id = ?`),
    list: db.prepare(`SELECT id FROM ${table} WHERE owner = ?`),
    listRecords: db.prepare(`SELECT data, revision, id FROM ${table} WHERE owner = ? LIMIT ?`),
    page: db.prepare(`SELECT id FROM ${table} WHERE id > ? ORDER BY id LIMIT ${SCAN_BATCH}`),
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
      const end = idOf(sql.endOfBatch.get(start));
      if (end === undefined) return { removed: Number(sql.clearRest.run(start, spare).changes) };
      const removed = Number(sql.clearBatch.run(start, end, spare).changes);
      return { removed, next: () => clearFrom(end, spare) };
    });
  }

  async function scan(after: string): Promise<ScanBatch> {
    const ids = await connection.read((sql) => sql.page.all(after).map((row) => idOf(row)!));
    const last = ids[SCAN_BATCH - 1];
    return last === undefined ? { ids } : { ids, next: () => scan(last) };
  }

  function replaceUnless(
    id: string,
    expected: string,
    { revision, owner, expiresAt, data }: RecordToStore,
    guards: readonly string[],
  ): Promise<boolean> {
    return connection.write((sql) => {
      if (guards.some((guard) => sql.read.get(guard))) return false;
      const { changes } = sql.replace.run(revision, expiresAt, Buffer.from(data), id, expected);
      // Apart, since setting the owner to its own value would still rewrite its index.
      if (changes > 0 && owner === undefined) sql.disown.run(id);
      return changes > 0;
    });
  }

  const store: SessionStore = {
    read: (id) =>
      connection.read((sql) => {
        const row = sql.read.get(id);
        return row ? recordOf(row) : undefined;
      }),

    create: (id, { revision, owner = null, expiresAt, data }) =>
      connection.write(
        (sql) => sql.create.run(id, revision, owner, expiresAt, Buffer.from(data)).changes > 0,
      ),

    replace: (id, expected, record) => replaceUnless(id, expected, record, []),

    delete: (id, revision) =>
      connection.write((sql) => sql.delete.run(id, revision ?? null).changes > 0),

    list: (owner) => connection.read((sql) => sql.list.all(owner).map((row) => idOf(row)!)),

    clear: (spare) => clearFrom('', spare ?? null),
    scan: () => scan(''),
    sweep,
  };

  return withTraits(store, {
    replaceUnless,
    listRecords: (owner, most) =>
      connection.read((sql) => {
        const rows = sql.listRecords.all(owner, most + 1);
        if (rows.length > most) return undefined;
        return new Map(rows.map((row) => [columnsOf(row)[2] as string, recordOf(row)]));
      }),
    keepsRecords: () => true,
    weaknesses: () =>
      connection.read(() =>
        isInMemory(db) ? [] : weaknessesOf(columnsOf(db.prepare('PRAGMA synchronous').get())[0]),
      ),
    get isLocal() {
      return isInMemory(db);
    },
    place: { client: db, name },
  });
}
