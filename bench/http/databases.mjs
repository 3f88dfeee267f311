// Each database gives one client for every contender: `get`, `set` and `update` are its cheapest
// calls, `store` is ours on it, and `peerStore` is the usual library's if that is not built from those.
import { ROOT } from '../../scripts/packages.mjs';
import { importFrom } from '../../scripts/releases.mjs';
import { mongodb } from './mongodb-database.mjs';

/** `folder` is that of a built release, or by default this checkout. */
const ours = async (name, folder = ROOT) => (await importFrom(folder, `/${name}`))[`${name}Store`];
const expressSession = async () => (await import('express-session')).default;

async function redis(url) {
  const { createClient } = await import('redis');
  // By default each command gets a timer, which would add to the floor and flatter every ratio.
  const client = await createClient({ url, commandOptions: { timeout: 0 } }).connect();
  const set = (key, value) =>
    client.sendCommand(['SET', key, JSON.stringify(value), 'EX', '86400']);
  return {
    client,
    get: (key) => client.sendCommand(['GET', key]),
    set,
    update: set,
    remove: (key) => client.sendCommand(['DEL', key]),
    store: async (folder) => (await ours('redis', folder))(client),
  };
}

const FLOOR_TABLE =
  'CREATE TABLE IF NOT EXISTS plain (id varchar(64) PRIMARY KEY, data text NOT NULL)';

async function postgres(url) {
  const pool = new (await import('pg')).Pool({ connectionString: url });
  await pool.query(FLOOR_TABLE);
  const write = (sql) => (key, value) => pool.query(sql, [JSON.stringify(value), key]);
  return {
    client: pool,
    get: async (key) =>
      (await pool.query('SELECT data FROM plain WHERE id = $1', [key])).rows[0].data,
    set: write('INSERT INTO plain (data, id) VALUES ($1, $2)'),
    update: write('UPDATE plain SET data = $1 WHERE id = $2'),
    store: async (folder) => (await ours('postgres', folder))(pool),
    async peerStore() {
      const Store = (await import('connect-pg-simple')).default(await expressSession());
      return new Store({ pool, createTableIfMissing: true, disableTouch: true });
    },
  };
}

async function mysql(url) {
  const pool = (await import('mysql2/promise')).createPool(url);
  await pool.query(FLOOR_TABLE);
  const write = (sql) => (key, value) => pool.execute(sql, [JSON.stringify(value), key]);
  return {
    get: async (key) =>
      (await pool.execute('SELECT data FROM plain WHERE id = ?', [key]))[0][0].data,
    set: write('INSERT INTO plain (data, id) VALUES (?, ?)'),
    update: write('UPDATE plain SET data = ? WHERE id = ?'),
    store: async (folder) => (await ours('mysql', folder))(pool),
    async peerStore() {
      const Store = (await import('express-mysql-session')).default(await expressSession());
      const store = new Store({ disableTouch: true, schema: { tableName: 'session' } }, pool);
      await store.onReady();
      return store;
    },
  };
}

export const connect = (url) => ({ redis, postgres, mysql, mongodb })[url.split(':')[0]](url);
