import { mysqlSchema, mysqlStore } from 'session-models/mysql';
import { describe, expect, test } from 'vitest';
import { storeContract } from '../../src/testing/store-contract.ts';
import { HOUR, mustCreate, mustHold, numbered } from '../../src/testing/store-probes.ts';
import { until } from '../support/server-process.ts';
import { connect, describeServer, freshName } from '../support/use-server.ts';
import { sqlRules } from './sql-rules.ts';

describeServer('on MariaDB', 'mariadb', {}, (server) => {
  const open = (user = 'root', options?) =>
    connect('mysql2/promise', { ...server, url: server.url.replace('root@', `${user}@`) }, options);

  describe('through a promise pool', () => {
    storeContract(async () => mysqlStore(await open(), { table: freshName() }), { test });
  });

  describe('through a callback pool with unusual settings', () => {
    const options = {
      charset: 'latin1_swedish_ci',
      flags: ['-FOUND_ROWS'],
      namedPlaceholders: true,
      nestTables: true,
      supportBigNumbers: true,
      bigNumberStrings: true,
    };
    storeContract(
      async () => {
        const pool = await connect('mysql2', server, options);
        pool.on('connection', (connection) => {
          connection.query("SET sql_mode = 'NO_BACKSLASH_ESCAPES,ANSI_QUOTES'");
        });
        return mysqlStore(pool, { table: freshName() });
      },
      { test },
    );
  });

  sqlRules({
    open,
    store: mysqlStore,
    schema: mysqlSchema,
    invalidText: "X'ff'",
    addUser: (user, table) => [
      `CREATE USER ${user}@'127.0.0.1'`,
      `GRANT SELECT, INSERT, UPDATE, DELETE ON ${table} TO ${user}@'127.0.0.1'`,
    ],
    allowCreating: (user, table) => `GRANT CREATE ON ${table} TO ${user}@'127.0.0.1'`,
  });

  test('the table has indexes on the id, the expiry and the owner', async () => {
    const [pool, table] = [await open(), freshName()];
    await mysqlStore(pool, { table }).read('a');
    const [rows] = await pool.query(`SHOW INDEX FROM ${table}`);
    expect(rows.map((row) => row.Column_name)).toEqual(['id', 'expires_at', 'owner']);
  });

  test('a sweep that is rolled back in a deadlock runs again', async () => {
    const [pool, table] = [await open(), freshName()];
    const store = mysqlStore(pool, { table });
    const record = await mustCreate(store, 'a');
    for (const id of numbered('id', 50)) await mustCreate(store, id, { ttl: 9 * HOUR });
    const status = async (name) =>
      Number((await pool.query(`SHOW GLOBAL STATUS LIKE '${name}'`))[0][0].Value);
    const deadlocks = await status('Innodb_deadlocks');

    // The rival holds the row and then needs its expiry entry; the sweep takes them in reverse.
    // The rival changes more rows, so the server rolls back the sweep.
    const rival = await open('root', { connectionLimit: 1 });
    await rival.query('BEGIN');
    await rival.query(`UPDATE ${table} SET data = 'heavier' WHERE id > 'a'`);
    await rival.query(`SELECT id FROM ${table} WHERE id = 'a' FOR UPDATE`);
    const sweeping = store.sweep!(record.expiresAt);
    await until(
      'the sweep to wait',
      async () => (await status('Innodb_row_lock_current_waits')) > 0,
    );
    await rival.query(`UPDATE ${table} SET expires_at = expires_at + 1 WHERE id = 'a'`);
    await rival.query('COMMIT');

    expect((await sweeping).removed).toBe(0);
    expect(await status('Innodb_deadlocks')).toBeGreaterThan(deadlocks);
    await mustHold(store, 'a', record);
  });
});
