import { Buffer } from 'node:buffer';
import { checkOptions, oneOf } from '../../check-options.ts';
import type { RecordToStore, SessionStore, StoreBatch } from '../contract.ts';
import { tableName } from './table-name.ts';

export interface SqlTableOptions {
  /** 1 to 48 letters, digits, `_` or `-`, in the connection's own schema. Default: `'sessions'`. */
  readonly table?: string | undefined;
}

export interface SqlStoreOptions extends SqlTableOptions {
  /** Whether to create the table when a statement finds it missing. Default: `true`. */
  readonly createTable?: boolean | undefined;
}

/** Text travels as bytes, so that no character set or collation has a say in it. */
export type SqlValue = Uint8Array | number | null;

interface SqlResult {
  /** Each row's columns in order. All that we select are bytes. */
  readonly rows: readonly (readonly Uint8Array[])[];
  readonly changed: number;
}

/** What sets one SQL server apart from another. */
export interface SqlDialect {
  /** The table's name, quoted. */
  readonly table: string;
  /** The placeholder for a statement's nth value, from 1. */
  placeholder(position: number): string;
  /** Follows an `INSERT`, so that a taken id changes no row. Without it, that is a `duplicate`. */
  readonly onConflict: string;
  /** Deletes up to `limit` rows that have expired by the first value. */
  sweep(limit: number): string;
  query(sql: string, values: SqlValue[]): Promise<SqlResult>;
  /** Safe to run from several processes at once. */
  createTable(): Promise<unknown>;
  /** `rolled-back` is a deadlock or serialization failure: the statement did nothing. */
  classify(error: unknown): 'no-table' | 'rolled-back' | 'duplicate' | undefined;
}

const BATCH = 500;
const MAX_ATTEMPTS = 10;

const decoder = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });
const bytes = (text: string): Uint8Array => Buffer.from(text);

function textOf(column: Uint8Array | undefined): string {
  try {
    return decoder.decode(column);
  } catch {
    return '';
  }
}

export function sqlOptions(
  options: SqlStoreOptions,
  name: string,
): { table: string; createTable: boolean } {
  checkOptions(options, ['table', 'createTable'], name);
  return {
    table: tableName(options.table, `${name}.table`),
    createTable: oneOf(options.createTable, [true, false], `${name}.createTable`),
  };
}

/** The store that PostgreSQL and MySQL share. Every write is one statement, committed by itself. */
export function sqlStore(dialect: SqlDialect, mayCreateTable: boolean): SessionStore {
  function numbered(statement: string): string {
    let position = 0;
    return statement.replaceAll('?', () => dialect.placeholder(++position));
  }

  const { table } = dialect;
  const insert = `INSERT INTO ${table} (revision, data, owner, expires_at, id)`;
  const update = `UPDATE ${table} SET revision = ?, data = ?, owner = ?, expires_at = ?`;
  const sql = {
    read: numbered(`SELECT revision, data FROM ${table} WHERE id = ?`),
    create: numbered(`${insert} VALUES (?, ?, ?, ?, ?)${dialect.onConflict}`),
    replace: numbered(`${update} WHERE id = ? AND revision = ?`),
    delete: numbered(`DELETE FROM ${table} WHERE id = ?`),
    deleteRevision: numbered(`DELETE FROM ${table} WHERE id = ? AND revision = ?`),
    list: numbered(`SELECT id FROM ${table} WHERE owner = ?`),
    page: numbered(`SELECT id FROM ${table} WHERE id >= ? ORDER BY id LIMIT ${BATCH}`),
    deleteRange: numbered(`DELETE FROM ${table} WHERE id >= ? AND id <= ? AND id <> ?`),
    sweep: dialect.sweep(BATCH),
  };
  let creating: Promise<unknown> | undefined;

  /** DDL is sent only once the table is found missing, so a migrated database needs no rights. */
  async function query(statement: string, values: SqlValue[]): Promise<SqlResult> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await dialect.query(statement, values);
      } catch (error) {
        const kind = dialect.classify(error);
        if (kind === 'duplicate' && statement === sql.create) return { rows: [], changed: 0 };
        if (kind === 'no-table' && mayCreateTable && attempt === 1) {
          await (creating ??= dialect.createTable().finally(() => (creating = undefined)));
        } else if (kind !== 'rolled-back' || attempt === MAX_ATTEMPTS) throw error;
      }
    }
  }

  async function changes(statement: string, values: SqlValue[]): Promise<boolean> {
    return (await query(statement, values)).changed > 0;
  }

  function columns(id: string, record: RecordToStore): SqlValue[] {
    const owner = record.owner === undefined ? null : bytes(record.owner);
    return [bytes(record.revision), bytes(record.data), owner, record.expiresAt, bytes(id)];
  }

  /** Goes through the ids in order, so it ends however fast new records arrive. */
  async function clearFrom(from: Uint8Array, spare: Uint8Array): Promise<StoreBatch> {
    const { rows } = await query(sql.page, [from]);
    const last = rows.at(-1)?.[0];
    if (!last) return { removed: 0 };
    const { changed } = await query(sql.deleteRange, [from, last, spare]);
    return {
      removed: changed,
      next: rows.length < BATCH ? undefined : () => clearFrom(last, spare),
    };
  }

  async function sweep(now: number): Promise<StoreBatch> {
    const { changed } = await query(sql.sweep, [now]);
    return { removed: changed, next: changed < BATCH ? undefined : () => sweep(now) };
  }

  return {
    async read(id) {
      const [row] = (await query(sql.read, [bytes(id)])).rows;
      return row && { data: textOf(row[1]), revision: textOf(row[0]) };
    },
    create: (id, record) => changes(sql.create, columns(id, record)),
    replace: (id, revision, record) =>
      changes(sql.replace, [...columns(id, record), bytes(revision)]),
    delete: (id, revision) =>
      revision === undefined
        ? changes(sql.delete, [bytes(id)])
        : changes(sql.deleteRevision, [bytes(id), bytes(revision)]),
    async list(owner) {
      const { rows } = await query(sql.list, [bytes(owner)]);
      return rows.map(([id]) => textOf(id));
    },
    // No id is 0xFF, which is not UTF-8.
    clear: (spare) => clearFrom(bytes(''), spare === undefined ? Buffer.of(0xff) : bytes(spare)),
    sweep,
  };
}
