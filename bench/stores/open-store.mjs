import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { clients } from '../../test/support/clients.ts';
import { startServer } from '../../test/support/servers.ts';

const factory = async (name) =>
  (await import(`../../dist/stores/${name}/index.js`))[`${name}Store`];

const SERVERS = {
  Redis: ['redis', 'node-redis', 'redis', { commandOptions: { timeout: 0 } }],
  'Redis Cluster': [
    'redis-cluster',
    'node-redis Cluster',
    'redis',
    { commandOptions: { timeout: 0 } },
  ],
  PostgreSQL: ['postgres', 'pg', 'postgres'],
  MariaDB: ['mariadb', 'mysql2/promise', 'mysql'],
  Memcached: ['memcached', 'memcache-client', 'memcached'],
};

export const STORES = ['memory', 'cache (Keyv)', 'file', 'SQLite', ...Object.keys(SERVERS)];

/** Runs `use(store, client)` on an empty store, and cleans up. */
export async function withStore(name, use) {
  if (name === 'memory') return use((await factory('memory'))({ maxRecords: 2_000_000 }));
  if (name === 'cache (Keyv)')
    return use((await factory('cache'))(new (await import('keyv')).Keyv()));
  if (name in SERVERS) {
    const [kind, driver, store, options] = SERVERS[name];
    const server = await startServer(kind);
    const connection = await clients[driver](server, options);
    try {
      return await use((await factory(store))(connection.client), connection.client);
    } finally {
      await connection.close();
      await server.stop();
    }
  }
  const folder = await mkdtemp(join(tmpdir(), 'session-models-bench-'));
  try {
    if (name === 'file') return await use((await factory('file'))(folder));
    const db = new (await import('libsql')).default(join(folder, 'sessions.db'));
    db.exec('PRAGMA synchronous = NORMAL');
    return await use((await factory('sqlite'))(db), db);
  } finally {
    await rm(folder, { recursive: true });
  }
}
