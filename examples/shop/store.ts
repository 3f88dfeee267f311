import { join } from 'node:path';
import Database from 'libsql';
import { memoryStore, type SessionStore } from 'session-models';
import { fileStore } from 'session-models/file';
import { memcachedStore } from 'session-models/memcached';
import { mysqlStore } from 'session-models/mysql';
import { postgresStore } from 'session-models/postgres';
import { redisStore } from 'session-models/redis';
import { sqliteStore } from 'session-models/sqlite';

/** The store that a URL names. Your application needs only one of these cases. */
export async function openStore(url: string, dataDir: string): Promise<SessionStore> {
  const [, scheme, address = ''] = /^(\w+)(?::(?:\/\/)?(.*))?$/.exec(url) ?? [];
  switch (scheme) {
    case 'sqlite':
      return sqliteStore(new Database(decodeURI(address) || join(dataDir, 'sessions.db')));
    case 'file':
      return fileStore(decodeURI(address) || join(dataDir, 'sessions'));
    case 'memory':
      return memoryStore();
    case 'redis':
    case 'rediss': {
      const { createClient } = await import('redis');
      // A server that is down at start-up is an error. Later, the client keeps trying.
      let hasConnected = false;
      const reconnectStrategy = (tries: number): number | false =>
        hasConnected && Math.min(50 * 2 ** tries, 2000);
      const client = await createClient({ url, socket: { reconnectStrategy } }).connect();
      hasConnected = true;
      return redisStore(client.on('error', report));
    }
    case 'postgres':
    case 'postgresql': {
      const { Pool } = await import('pg');
      return postgresStore(new Pool({ connectionString: url }).on('error', report));
    }
    case 'mysql': {
      const { createPool } = await import('mysql2/promise');
      return mysqlStore(createPool(url));
    }
    case 'memcached': {
      const { MemcacheClient } = await import('memcache-client');
      const { hostname, port } = new URL(url);
      const server = `${hostname}:${port || 11211}`;
      return memcachedStore(new MemcacheClient({ server, noDelay: true }));
    }
    default:
      // The URL may hold a password, so it is not repeated.
      throw new Error(
        'STORE_URL must start with sqlite:, file:, memory:, redis:, postgres:, mysql: or memcached:',
      );
  }
}

/** Without a listener, a lost connection would end the process. */
function report(error: Error): void {
  console.error(`The session store's connection failed: ${error.message}`);
}
