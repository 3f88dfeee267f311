/** Follows the transactions of a pg client that the application and the store take turns on. */
import { hasMethods } from '../common/has-methods.ts';

interface PgClient {
  getTransactionStatus?(): string | null;
  readonly connection?: {
    on(event: 'readyForQuery', listener: (message: { status: string }) => void): unknown;
  };
}

/** The server ends each answer with a status: I for idle, T in a transaction, E in a failed one. */
const statuses = new WeakMap<PgClient, string>();

/** Older versions of pg, and Neon's copy, do not keep the status themselves. */
function statusOf(client: PgClient): string | null | undefined {
  if (client.getTransactionStatus) return client.getTransactionStatus();
  if (!statuses.has(client)) {
    statuses.set(client, 'I');
    client.connection?.on('readyForQuery', ({ status }) => statuses.set(client, status));
  }
  return statuses.get(client);
}

function isInTransaction(client: PgClient): boolean {
  const status = statusOf(client);
  return status === 'T' || status === 'E';
}

/**
 * For a single client or a pool of one, a function that says whether a transaction is open on the
 * one connection.
 */
export function transactionCheck(driver: object): (() => boolean) | undefined {
  if (hasMethods(driver, 'escapeLiteral')) return () => isInTransaction(driver);
  const pool = driver as { options?: { max?: number }; _clients?: PgClient[] };
  if (pool.options?.max !== 1 || !pool._clients) return undefined;
  return () => pool._clients!.some(isInTransaction);
}
