import { checkOptions, oneOf } from '../../base/check-options.ts';

export interface SqlTableOptions {
  /** 1 to 48 letters, digits, `_` or `-`, in the connection's own schema. Default: `'sessions'`. */
  readonly table?: string | undefined;
}

export interface SqlStoreOptions extends SqlTableOptions {
  /** Whether to create the table when a statement finds it missing. Default: `true`. */
  readonly createTable?: boolean | undefined;
}

export interface SqlSettings {
  readonly table: string;
  readonly createTable: boolean;
}

/** Checks the options of `caller`, which takes a table and nothing else, and gives its name. */
export function tableOption(options: SqlTableOptions, caller: string): string {
  checkOptions(options, ['table'], `${caller}: options`);
  return tableName(options.table, caller);
}

export function storeOptions(options: SqlStoreOptions, caller: string): SqlSettings {
  checkOptions(options, ['table', 'createTable'], `${caller}: options`);
  return {
    table: tableName(options.table, caller),
    createTable: oneOf(options.createTable, [true, false], `${caller}: options.createTable`),
  };
}

/**
 * A name holds nothing that would need escaping inside any SQL dialect's quotes, and is short
 * enough that an index can be named after it within PostgreSQL's 63 bytes.
 */
function tableName(value: unknown, caller: string): string {
  if (value === undefined) return 'sessions';
  if (typeof value === 'string' && /^[A-Za-z_][\w-]{0,47}$/.test(value)) return value;
  throw new TypeError(
    `${caller}: options.table must be 1 to 48 letters, digits, "_" or "-", and start with a letter or "_"`,
  );
}
