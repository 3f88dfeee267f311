/**
 * Keeps the store out of the application's transactions on a connection that the two share. There,
 * a rollback would undo a logout, and an old snapshot would miss one.
 */
import { retry } from '../common/retry.ts';

const ADVICE = 'A rollback could undo a logout there. Give the store a pool.';

class TransactionIsOpen extends Error {}

/** For a statement that was sent, so that its caller takes nothing for stored. */
export function ranInTransaction(): Error {
  return new Error(`A statement of the store ran inside an open transaction. ${ADVICE}`);
}

export function transactionIsOpen(): Error {
  return new TransactionIsOpen(
    `The store does not run inside the application's open transaction. ${ADVICE}`,
  );
}

/** Waits up to two seconds for an open transaction to end. */
export function betweenTransactions<T>(
  isOpen: () => boolean | Promise<boolean>,
  send: () => Promise<T>,
): Promise<T> {
  return retry(
    async () => {
      if (await isOpen()) throw transactionIsOpen();
      return send();
    },
    (error) => error instanceof TransactionIsOpen,
  );
}
