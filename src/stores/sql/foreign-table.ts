import { messageOf } from '../../base/errors.ts';

/**
 * Holds for every row, and names all five columns. Each statement that deletes carries it, so the
 * database itself refuses that statement on another library's table of the same name.
 */
export const HAS_OUR_COLUMNS =
  '(id IS NOT NULL OR revision IS NULL OR owner IS NULL OR expires_at IS NULL OR data IS NULL)';

export function foreignTable(table: string, cause: unknown): Error {
  return new Error(
    `The table ${table} is foreign: it does not have the columns of session-models ` +
      `(${messageOf(cause)}). It may belong to another library, and was left as it is. ` +
      'Give the store another name with the option "table".',
    { cause },
  );
}
