/** Keeps a cache between the store and its database from answering, and so from undoing a logout. */
import { randomUUID } from 'node:crypto';
import { REQUESTS_ARE_ISOLATED } from '../../base/runtime.ts';
import { uncached } from '../common/uncached.ts';
import type { SqlClient } from './dialect.ts';

/** Any client may speak HTTP, also an application's wrapper, so each is kept out of Next's sight. */
export function uncachedClient(client: SqlClient): SqlClient {
  return { ...client, query: (sql, values) => uncached(() => client.query(sql, values)) };
}

/**
 * For a client that speaks HTTP. Another framework may answer a `fetch` with the reply to an
 * equal one, even a POST that asks for no cache. With this comment, no two requests are equal.
 */
export function unrepeated(sql: string): string {
  return `/* ${randomUUID()} */ ${sql}`;
}

/**
 * For a client that speaks TCP. In a Worker it may be connected to Hyperdrive, which ignores
 * comments, and by default caches each `SELECT` that does not ask for the time.
 */
export function pastHyperdrive(sql: string): string {
  if (!REQUESTS_ARE_ISOLATED || !sql.startsWith('SELECT')) return sql;
  return sql.replace(' WHERE ', ' WHERE NOW() IS NOT NULL AND ');
}
