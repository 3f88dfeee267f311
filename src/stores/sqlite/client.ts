/** @libsql/client, whose calls are asynchronous whether the database is a server or a file. */
import { REQUESTS_ARE_ISOLATED } from '../../base/runtime.ts';
import { KeyedQueue } from '../common/keyed-queue.ts';
import { retry } from '../common/retry.ts';
import { uncached } from '../common/uncached.ts';
import { unrepeated } from '../sql/caches.ts';
import { isDriverMethod } from '../sql/client.ts';
import type { SqlResult, SqlValue } from '../sql/dialect.ts';
import { isBusy, oneByOne, type SqliteClient } from './dialect.ts';
import { weaknessesOf } from './weaknesses.ts';

interface Statement {
  sql: string;
  args: SqlValue[];
}

interface ResultSet {
  rows: ArrayLike<unknown>[];
  rowsAffected: number;
}

interface Transaction {
  execute(statement: Statement): Promise<ResultSet>;
  executeMultiple(sql: string): Promise<void>;
  commit(): Promise<void>;
  close(): void;
}

/** What `createClient` of @libsql/client returns. */
export interface LibsqlDriver {
  readonly protocol: string;
  execute(statement: Statement): Promise<ResultSet>;
  executeMultiple(sql: string): Promise<void>;
  batch(statements: Statement[], mode: 'write'): Promise<ResultSet[]>;
  transaction(mode: 'deferred'): Promise<Transaction>;
}

export function libsqlClient(driver: LibsqlDriver): SqliteClient {
  return driver.protocol === 'file' ? local(driver) : remote(driver);
}

function resultOf({ rows, rowsAffected }: ResultSet): SqlResult {
  return { rows: rows.map((row) => Array.from(row)), changed: rowsAffected };
}

/**
 * The client runs 20 calls at a time, and starts each further one when an earlier one ends. In a
 * Worker that happens in another request, which cannot serve it, and its place is then taken for
 * good. So there the store's calls go round the queue, which the client enters before it returns.
 */
function unqueued<T>(driver: LibsqlDriver, call: () => T): T {
  if (!REQUESTS_ARE_ISOLATED || !isDriverMethod(driver, 'limit', 'executeMultiple')) return call();
  Reflect.set(driver, 'limit', (task: () => unknown) => task());
  try {
    return call();
  } finally {
    Reflect.deleteProperty(driver, 'limit');
  }
}

function remote(driver: LibsqlDriver): SqliteClient {
  const send = <T>(call: () => Promise<T>): Promise<T> =>
    retry(() => uncached(() => unqueued(driver, call)), isBusy);

  return {
    driver,
    mayGroup: () =>
      isDriverMethod(driver, 'execute', 'limit') && isDriverMethod(driver, 'batch', 'limit'),
    query: async (sql, args) =>
      resultOf(await send(() => driver.execute({ sql: unrepeated(sql), args }))),
    async batch(pairs) {
      const statements = (): Statement[] =>
        pairs.map(([sql, args], at) => ({ sql: at === 0 ? unrepeated(sql) : sql, args }));
      const results = await send(() => driver.batch(statements(), 'write'));
      return results.map(({ rowsAffected }) => rowsAffected);
    },
  };
}

/**
 * The client never resets a statement that finds the file locked. Later writes on that connection
 * report success and are never committed. So the lock is taken by `executeMultiple`, which leaves
 * nothing behind, and each write is then committed explicitly.
 */
function local(driver: LibsqlDriver): SqliteClient {
  const writes = new KeyedQueue();
  let isShared: boolean | undefined;

  /** Switches a file to WAL. No other connection can lock a database in memory. */
  async function setUp(): Promise<boolean> {
    const { rows } = await driver.execute({ sql: 'PRAGMA journal_mode', args: [] });
    if (rows[0]![0] === 'memory') return false;
    if (rows[0]![0] !== 'wal') await driver.executeMultiple('PRAGMA journal_mode = WAL');
    return true;
  }

  async function write(statement: Statement): Promise<ResultSet> {
    const transaction = await driver.transaction('deferred');
    try {
      // The three run synchronously, so the application's own statements never meet this lock.
      // If the first fails, the transaction is over, and the others fail without running.
      const [, result] = await Promise.all([
        transaction.executeMultiple('ROLLBACK; BEGIN IMMEDIATE'),
        transaction.execute(statement),
        transaction.commit(),
      ]);
      return result;
    } finally {
      transaction.close();
    }
  }

  async function attempt(statement: Statement): Promise<ResultSet> {
    isShared ??= await setUp();
    if (!isShared || statement.sql.startsWith('SELECT')) return driver.execute(statement);
    // One at a time, since each transaction takes one of the client's few connections.
    return writes.run('', () => write(statement));
  }

  async function query(sql: string, args: SqlValue[]): Promise<SqlResult> {
    return resultOf(await retry(() => attempt({ sql, args }), isBusy));
  }

  return {
    driver,
    mayGroup: () => false,
    // The client does not show its URL, so this is known only after the first call.
    isLocal: () => isShared === false,
    async weaknesses() {
      const { rows } = await query('SELECT synchronous FROM pragma_synchronous', []);
      return isShared ? weaknessesOf(rows[0]![0]) : [];
    },
    query,
    batch: oneByOne(query),
  };
}
