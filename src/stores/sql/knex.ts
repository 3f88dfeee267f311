/**
 * A Knex instance. Statements go through `knex.raw`, which works on each of its drivers and takes a
 * connection that no transaction holds. They are never grouped, since an instance can be extended
 * to choose a tenant in more ways than could be told apart.
 */
import { hasMembers } from './client.ts';
import type { SqlValue } from './dialect.ts';

/** What `knex()` returns. */
export interface KnexDriver {
  raw(sql: string, bindings: never[]): { options(options: object): PromiseLike<unknown> };
  readonly client: { readonly dialect: string; readonly config: { readonly connection?: unknown } };
  readonly isTransaction?: boolean;
}

const STORES = new Map([
  ['postgresql', 'postgresStore'],
  ['mysql', 'mysqlStore'],
  ['sqlite3', 'sqliteStore'],
]);

/** Throws for an instance that `caller` cannot use. */
export function isKnex(driver: unknown, caller: string): driver is KnexDriver {
  if (!hasMembers(driver, 'raw', 'client', 'queryBuilder', 'withUserParams')) return false;
  const { client, isTransaction } = driver as KnexDriver;
  if (isTransaction) {
    throw new TypeError(
      `${caller}: a Knex transaction is not supported, since its rollback would undo a logout. Pass the Knex instance.`,
    );
  }
  const store = STORES.get(client.dialect);
  if (store === caller) return true;
  const advice = store ? `Use ${store}.` : 'Use PostgreSQL, MySQL, MariaDB or SQLite.';
  throw new TypeError(`${caller}: Knex on ${client.dialect} is not supported. ${advice}`);
}

/** Gives the driver's own result. `options` are passed on to it. */
export async function knexQuery(
  knex: KnexDriver,
  sql: string,
  values: SqlValue[],
  options: object = {},
): Promise<unknown> {
  try {
    return await knex.raw(sql, values as never[]).options(options);
  } catch (error) {
    // Knex puts the statement with its values, and then a dash, before the driver's message.
    if (error instanceof Error && error.message.startsWith(sql.slice(0, 6))) {
      const { message } = error;
      error.message = message.slice(message.indexOf(' - ') + ' - '.length);
      error.stack = error.stack?.replace(message, () => error.message);
    }
    throw error;
  }
}
