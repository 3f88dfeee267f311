import { mysqlSchema, mysqlStore } from 'session-models/mysql';
import { describe, expect, onTestFinished, test } from 'vitest';
import { traitsOf } from '../../../src/contract/store-traits.ts';
import { storeContract } from '../../../src/testing/store-contract.ts';
import { HOUR, mustCreate, mustHold, numbered } from '../../../src/testing/store-probes.ts';
import { until } from '../../support/server-process.ts';
import type { Server } from '../../support/servers.ts';
import { connect, freshName } from '../../support/use-server.ts';
import { foreignRules } from './foreign-rules.ts';
import { filled, groupRules } from './group-rules.ts';
import { mustWork, serverRules } from './server-rules.ts';

/** What `mysqlStore` does on either server. `modes` are values of `sql_mode` that only this one has. */
export function mysqlRules(server: Server, modes: string[] = []) {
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

  serverRules({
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

  const driver = {
    open,
    store: mysqlStore,
    method: 'execute',
    text: 'sql',
    oneConnection: { connectionLimit: 1 },
  } as const;
  groupRules(driver);

  /** A pool whose connections the test has prepared, below anything that the store looks at. */
  const openPrepared = (prepare) => async (user?, options?) => {
    const pool = await open(user, options);
    pool.pool.on('connection', prepare);
    return pool;
  };

  describe('under READ COMMITTED', () => {
    const prepare = (connection) =>
      connection.query('SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED');
    groupRules({ ...driver, open: openPrepared(prepare) });
  });

  describe('on connections in Latin-1', () => {
    groupRules({
      ...driver,
      open: (user, options) => open(user, { ...options, charset: 'latin1_swedish_ci' }),
    });
  });

  foreignRules(async () => {
    const pool = await open();
    return {
      run: async (sql) => (await pool.query(sql))[0],
      store: (table) => mysqlStore(pool, { table }),
    };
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
    const metric =
      "SELECT count FROM information_schema.innodb_metrics WHERE name = 'lock_deadlocks'";
    const deadlocks = async () => Number((await pool.query(metric))[0][0].count);
    const earlier = await deadlocks();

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
    expect(await deadlocks()).toBeGreaterThan(earlier);
    await mustHold(store, 'a', record);
  });

  async function openWith(setting: string) {
    const pool = await connect('mysql2', server);
    return pool.on('connection', (connection) => connection.query(`SET ${setting}`));
  }

  test.for([
    ...modes.map((mode) => `sql_mode = '${mode}'`),
    "sql_mode = 'ANSI,TRADITIONAL,ONLY_FULL_GROUP_BY,HIGH_NOT_PRECEDENCE,PAD_CHAR_TO_FULL_LENGTH'",
    "sql_mode = ''",
    'sql_safe_updates = 1',
    'SESSION TRANSACTION ISOLATION LEVEL SERIALIZABLE',
  ])('it works after SET %s', async (setting) => {
    await mustWork(mysqlStore(await openWith(setting), { table: freshName() }));
  });

  test('it works where no statement can be prepared', async () => {
    const pool = await openWith("sql_mode = 'NO_BACKSLASH_ESCAPES'");
    const limit = (count) => pool.promise().query(`SET GLOBAL max_prepared_stmt_count = ${count}`);
    await limit(0);
    onTestFinished(() => limit('DEFAULT'));
    await mustWork(mysqlStore(pool, { table: freshName() }));
  });

  test("the server's quotation of a record is not passed on", async () => {
    const [pool, table] = [await open(), freshName()];
    await pool.query(mysqlSchema({ table }).replace('LONGBLOB', 'TEXT CHARSET utf8mb3'));
    const creating = mustCreate(mysqlStore(pool, { table }), 'a', { data: '\u{1f600}42' });
    await expect(creating).rejects.toThrow(/^Incorrect string value: \[the rest/);
  });

  test('it names the settings that weaken it', async () => {
    const [pool, table] = [await open(), freshName()];
    const weaknesses = async () =>
      (await traitsOf(mysqlStore(pool, { table })).weaknesses!()).join();
    await pool.query(mysqlSchema({ table }));
    expect(await weaknesses()).not.toMatch(/not InnoDB|autocommit|read-only/);
    await pool.query(`ALTER TABLE ${table} ENGINE = MyISAM`);
    expect(await weaknesses()).toContain('not InnoDB');
  });

  test('sql_select_limit hides no record', async () => {
    const store = mysqlStore(await openWith('sql_select_limit = 1'), { table: freshName() });
    await mustWork(store);
    for (const id of ['a', 'b']) await mustCreate(store, id, { owner: 'first' });
    expect(await store.list('first')).toEqual(['a', 'b']);
  });

  test('with autocommit off, a write fails instead of being lost', async () => {
    const table = freshName();
    await mustCreate(mysqlStore(await open(), { table }), 'a');
    const store = mysqlStore(await openWith('autocommit = 0'), { table });
    await expect(store.delete('a')).rejects.toThrow('autocommit');
  });

  const SETTINGS = {
    'a typeCast that reads blobs as JSON': {
      typeCast: (field, next) => (/BLOB/.test(field.type) ? JSON.parse(field.string()) : next()),
    },
    'typeCast off': { typeCast: false },
    'rows as arrays': { rowsAsArray: true },
  };

  test.for(Object.keys(SETTINGS))('it works with %s', async (name) => {
    await mustWork(mysqlStore(await open('root', SETTINGS[name]), { table: freshName() }));
  });

  test('it works where a migration made the columns text', async () => {
    const [pool, table] = [await open(), freshName()];
    const schema = mysqlSchema({ table })
      .replaceAll('VARBINARY', 'VARCHAR')
      .replace('LONGBLOB', 'LONGTEXT');
    await pool.query(`${schema} CHARSET utf8mb4`);
    await mustWork(mysqlStore(pool, { table }));
  });

  test('groups of every size need only five prepared statements of each kind', async () => {
    const pool = await open('root', { connectionLimit: 1 });
    const store = mysqlStore(pool, { table: freshName() });
    const { ids, replace } = await filled(store, 64);
    const prepared = async () =>
      Number((await pool.query("SHOW STATUS LIKE 'Com_stmt_prepare'"))[0][0].Value);
    const together = (size) =>
      Promise.all(ids.slice(0, size).flatMap((id, at) => [store.read(id), replace(at)]));
    // The first group also finds out which statement the server takes.
    await together(2);
    const before = await prepared();
    for (let size = 2; size <= 64; size++) await together(size);
    expect((await prepared()) - before).toBe(2 * 4);
  });
}
