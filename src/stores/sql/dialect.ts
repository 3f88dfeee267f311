import type { Buffer } from 'node:buffer';
import type { RecordToStore } from '../../contract/store.ts';

export type SqlValue = Uint8Array | string | number | null;

export interface SqlResult {
  /** Each row's columns, in order. */
  readonly rows: readonly (readonly unknown[])[];
  readonly changed: number;
}

/** An application's database client, behind one shape. */
export interface SqlClient {
  /** What the application passed in. */
  readonly driver: object;
  /** Runs one statement, which commits by itself. */
  query(sql: string, values: SqlValue[]): Promise<SqlResult>;
  /**
   * Whether the calls of several requests may share a statement. That holds for a driver's own
   * pool. It does not hold for an application's wrapper, which may choose a tenant's database from
   * the context of each call, nor for a single connection, which may be in a transaction.
   * It is asked at each call, since a method may be replaced after the store is made.
   */
  mayGroup(): boolean;
  /** Whether the database lives in this process alone. Default: it does not. */
  isLocal?(): boolean;
}

/** A statement, or a part of one, with its values. */
export type Sql = [text: string, values: SqlValue[]];

/** One conditional write. */
export interface Replacement {
  readonly id: string;
  /** The revision that the row must hold. */
  readonly expected: string;
  readonly record: RecordToStore;
}

/** One delete. */
export interface Removal {
  readonly id: string;
  /** The revision that the row must hold, or `undefined` for any. */
  readonly expected: string | undefined;
}

/**
 * Makes writes to different rows in one call, and says of each whether it took effect. It waits for
 * no locked row, and gives `undefined` for a write that it may have left out. `single` gives the
 * statement for one of them.
 */
export type WriteMany<Write> = (
  writes: readonly Write[],
  single: (write: Write) => Sql,
) => Promise<(boolean | undefined)[]>;

/**
 * Why the server refused a statement, which then changed nothing. An error that has no such
 * reason, such as a lost connection, leaves it unknown whether the statement took effect.
 */
export type Refusal =
  | 'no-table'
  /** The table lacks one of our columns, or has it with a type that we cannot use. */
  | 'foreign-table'
  /** A deadlock or a serialization failure, which another attempt may escape. */
  | 'rolled-back'
  | 'duplicate'
  /** The server is too old for the statement, or is set to forbid it. */
  | 'unsupported'
  | 'other';

/** What sets one SQL server apart from another. Statements have `?` for each value. */
export interface SqlDialect extends SqlClient {
  /** The table's name, quoted. */
  readonly table: string;
  /** A condition that holds for each row of our table, and is an error on a foreign one. */
  readonly isOurs: string;
  /** Follows an `INSERT`, so that a taken id changes no row. Without it, that is a `duplicate`. */
  readonly onConflict: string;
  /** An id, a revision or an owner, as its column holds it. */
  readonly key: (text: string | Buffer) => SqlValue;
  /** An expression for a column's bytes in hexadecimal. */
  hex(column: 'id' | 'revision' | 'data'): string;
  /** The end of a `SELECT` whose condition is that the id is one of these. */
  among(ids: readonly string[]): Sql;
  /** A statement that deletes up to `limit` of the rows that meet the condition `expired`. */
  sweep(expired: string, limit: number): string;
  readonly replaceMany: WriteMany<Replacement>;
  /** Without it, each delete is sent alone. */
  readonly deleteMany?: WriteMany<Removal>;
  /** One sentence for each setting of the server or the table that weakens a guarantee. */
  readonly weaknesses: () => Promise<string[]>;
  /** Asked once, after the first statement that succeeds. It gives a warning about the table. */
  readonly inspect?: () => Promise<string | undefined>;
  /** Safe to run from several processes at once. */
  createTable(): Promise<unknown>;
  classify(error: unknown): Refusal | undefined;
}

export function repeated(text: string, count: number, separator = ', '): string {
  return Array<string>(count).fill(text).join(separator);
}
