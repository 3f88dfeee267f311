/** The SQL clients beyond pg and mysql2, at their default settings, each with its store. */
import { postgresStore } from 'session-models/postgres';
import { sqliteStore } from 'session-models/sqlite';
import type { Address } from '../../support/clients.ts';

/** `port` is the relay's, which stands in for Neon's own host. */
async function neonThrough(port: number) {
  const neon = await import('@neondatabase/serverless');
  Object.assign(neon.neonConfig, {
    webSocketConstructor: (await import('ws')).WebSocket,
    wsProxy: `127.0.0.1:${port}`,
    useSecureWebSocket: false,
    pipelineConnect: false,
    fetchEndpoint: `http://127.0.0.1:${port}/sql`,
  });
  return neon;
}

export const drivers = {
  async 'postgres.js'({ url }, options?) {
    const sql = (await import('postgres')).default(url, { ...options });
    return { client: sql, store: postgresStore, close: () => sql.end() };
  },
  async 'Neon Pool'({ url, port }) {
    const pool = new (await neonThrough(port)).Pool({ connectionString: url });
    return { client: pool.on('error', () => {}), store: postgresStore, close: () => pool.end() };
  },
  async 'neon()'({ url, port }) {
    return { client: (await neonThrough(port)).neon(url), store: postgresStore, close() {} };
  },
  async PGlite() {
    const db = new (await import('@electric-sql/pglite')).PGlite();
    return { client: db, store: postgresStore, close: () => db.close() };
  },
  async '@libsql/client'({ url }) {
    const client = (await import('@libsql/client')).createClient({ url });
    return { client, store: sqliteStore, close: () => client.close() };
  },
} satisfies Record<string, (address: Address, options?: object) => Promise<unknown>>;

export type DriverName = keyof typeof drivers;
