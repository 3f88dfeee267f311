/**
 * The name of a store's table, `sessions` if it is absent. It holds nothing that would need
 * escaping inside any SQL dialect's quotes, and is short enough that an index can be named after
 * it within PostgreSQL's 63 bytes.
 */
export function tableName(value: unknown, name: string): string {
  if (value === undefined) return 'sessions';
  if (typeof value === 'string' && /^[A-Za-z_][\w-]{0,47}$/.test(value)) return value;
  throw new TypeError(
    `${name} must be 1 to 48 letters, digits, "_" or "-", and start with a letter or "_"`,
  );
}
