/** Statements for a server or a proxy that prepares none. */
import { Buffer } from 'node:buffer';
import { messageOf } from '../../base/errors.ts';
import type { SqlValue } from '../sql/dialect.ts';

/** An unknown command, one that cannot be prepared, and a server that has prepared its fill. */
const REFUSALS = new Set<unknown>([1047, 1295, 1461]);

/** Whether the statement was refused before it ran. Hyperdrive names the command in its message. */
export function cannotPrepare(error: unknown): boolean {
  const { errno } = Object(error) as { errno?: unknown };
  return REFUSALS.has(errno) || /COM_STMT_PREPARE/.test(messageOf(error));
}

/** Text goes in hexadecimal, which needs no escaping under any character set or `sql_mode`. */
export function inlined(sql: string, values: readonly SqlValue[]): string {
  let at = 0;
  return sql.replaceAll('?', () => {
    const value = values[at++] as SqlValue;
    if (value === null) return 'NULL';
    return typeof value === 'number' ? String(value) : `X'${Buffer.from(value).toString('hex')}'`;
  });
}
