import { types } from 'pg';
import { postgresSchema, postgresStore } from 'session-models/postgres';
import { expect, test } from 'vitest';
import { traitsOf } from '../../../src/contract/store-traits.ts';
import { storeContract } from '../../../src/testing/store-contract.ts';
import { mustCreate, mustHold, newRecord } from '../../../src/testing/store-probes.ts';
import { until } from '../../support/server-process.ts';
import { connect, describeServer, freshName } from '../../support/use-server.ts';
import { foreignRules } from './foreign-rules.ts';
import { filled, groupRules } from './group-rules.ts';
import { mustWork, serverRules } from './server-rules.ts';

describeServer('on PostgreSQL', 'postgres', {}, (server) => {
  const open = (user = 'postgres', options?) =>
    connect('pg', { ...server, url: server.url.replace('postgres@', `${user}@`) }, options);

  storeContract(async () => postgresStore(await open(), { table: freshName() }), { test });

  serverRules({
    open,
    store: postgresStore,
    schema: postgresSchema,
    invalidText: "decode('ff', 'hex')",
    addUser: (user, table) => [
      'REVOKE CREATE ON SCHEMA public FROM PUBLIC',
      `CREATE USER ${user}`,
      `GRANT SELECT, INSERT, UPDATE, DELETE ON ${table} TO ${user}`,
    ],
    allowCreating: (user) => `GRANT CREATE ON SCHEMA public TO ${user}`,
  });

  groupRules({
    open,
    store: postgresStore,
    method: 'query',
    text: 'text',
    oneConnection: { max: 1, idleTimeoutMillis: 0 },
  });

  foreignRules(async () => {
    const pool = await open();
    return {
      run: async (sql) => (await pool.query(sql)).rows,
      store: (table) => postgresStore(pool, { table }),
    };
  }, [
    [
      'id text, revision int, owner text, expires_at timestamptz, data jsonb',
      "'a', 1, 'first', '2001-01-01', '{}'",
    ],
  ]);

  test('the table has indexes on the id, the expiry and the owner', async () => {
    const [pool, table] = [await open(), 'i'.repeat(48)];
    await postgresStore(pool, { table }).read('a');
    const { rows } = await pool.query('SELECT indexdef FROM pg_indexes WHERE tablename = $1', [
      table,
    ]);
    const columns: string[] = rows.map((row) => /btree \((\w+)\)/.exec(row.indexdef)![1]);
    expect(columns.toSorted()).toEqual(['expires_at', 'id', 'owner']);
  });

  test("the database's encoding changes nothing", async () => {
    await (await open()).query("CREATE DATABASE latin ENCODING 'LATIN1' TEMPLATE template0");
    const pool = await connect('pg', { ...server, url: server.url.replace(/\w+$/, 'latin') });
    const store = postgresStore(pool);
    const text = '\u{1f600}\0\\x';
    await mustHold(store, text, await mustCreate(store, text, { data: text, owner: text }));
    expect(await store.list(text)).toEqual([text]);
  });

  test('under serializable isolation, the loser of a race is refused and does not fail', async () => {
    const table = freshName();
    const pool = await open('postgres', {
      options: '-c default_transaction_isolation=serializable',
    });
    const store = postgresStore(pool, { table });
    const { revision } = await mustCreate(store, 'a');
    const rival = await open('postgres', { max: 1, idleTimeoutMillis: 0 });
    await rival.query(`BEGIN; UPDATE ${table} SET revision = 'rival'`);
    const replacing = store.replace('a', revision, newRecord());
    await until('the replace to wait for the row', async () => {
      return (await pool.query('SELECT 1 FROM pg_locks WHERE NOT granted')).rowCount > 0;
    });
    await rival.query('COMMIT');
    expect(await replacing).toBe(false);
  });

  test('a read-only database rejects a write', async () => {
    const table = freshName();
    const { revision } = await mustCreate(postgresStore(await open(), { table }), 'a');
    const pool = await open('postgres', { options: '-c default_transaction_read_only=on' });
    const replacing = postgresStore(pool, { table }).replace('a', revision, newRecord());
    await expect(replacing).rejects.toThrow('read-only');
  });

  const parsing = (oid: number, parse) => ({
    types: {
      getTypeParser: (type, format) => (type === oid ? parse : types.getTypeParser(type, format)),
    },
  });
  const SETTINGS = {
    'binary results': { binary: true },
    'a parser that leaves bytea as text': parsing(17, String),
    'a parser that turns text into bytes': parsing(25, (text) => Buffer.from(text)),
    'the escape format for bytea': { options: '-c bytea_output=escape' },
  };

  test.for(Object.keys(SETTINGS))('it works with %s', async (name) => {
    await mustWork(postgresStore(await open('postgres', SETTINGS[name]), { table: freshName() }));
  });

  test.for(['text', 'varchar(64)'])(
    'it works where a migration made id and owner %s',
    async (type) => {
      const [pool, table] = [await open(), freshName()];
      await pool.query(postgresSchema({ table }).replaceAll(/(id|owner) bytea/g, `$1 ${type}`));
      const store = postgresStore(pool, { table });
      await mustWork(store);

      // The table takes no group, and is asked only once.
      const { readAll, replaceAll } = await filled(store, 2);
      await replaceAll();
      await readAll();
      let statements = 0;
      pool.on('release', () => statements++);
      await replaceAll();
      await readAll();
      expect(statements).toBe(4);
    },
  );

  test('a data column of text is an error, and not a damaged session', async () => {
    const [pool, table] = [await open(), freshName()];
    await pool.query(postgresSchema({ table }).replace('data bytea', 'data text'));
    await expect(postgresStore(pool, { table }).read('a')).rejects.toThrow(
      'does not have the columns',
    );
  });

  test('a client that changes columns or hides the count is an error', async () => {
    const [pool, table] = [await open(), freshName()];
    await mustCreate(postgresStore(pool, { table }), 'a');
    const through = (query) => postgresStore({ query }, { table });
    const asObjects = through(({ text, values }) => pool.query(text, values));
    await expect(asObjects.read('a')).rejects.toThrow('changed a column');
    await expect(asObjects.clear()).rejects.toThrow('changed a column');
    const rowsOnly = through(async (statement) => ({ rows: (await pool.query(statement)).rows }));
    await expect(rowsOnly.delete('a')).rejects.toThrow('how many rows');
  });

  test('it names the settings that weaken it', async () => {
    const table = freshName();
    const pool = await open('postgres', { options: '-c synchronous_commit=off' });
    await pool.query(postgresSchema({ table }));
    const weaknesses = async () =>
      (await traitsOf(postgresStore(pool, { table })).weaknesses!()).join();
    expect(await weaknesses()).toContain('synchronous_commit');
    expect(await weaknesses()).not.toMatch(/unlogged|replica/);
    await pool.query(`ALTER TABLE ${table} SET UNLOGGED`);
    expect(await weaknesses()).toContain('unlogged');
  });

  test('the deletes of one turn share a statement, and a locked row holds up only its own', async () => {
    const [pool, table] = [await open(), freshName()];
    const store = postgresStore(pool, { table });
    const { ids } = await filled(store, 5);
    const rival = await open('postgres', { max: 1, idleTimeoutMillis: 0 });
    await rival.query(`BEGIN; SELECT id FROM ${table} WHERE id = 'id-0' FOR UPDATE`);
    let statements = 0;
    pool.on('release', () => statements++);
    const [locked, ...free] = ids.map((id) => store.delete(id));
    expect([await Promise.all(free), statements]).toEqual([[true, true, true, true], 1]);
    await rival.query('COMMIT');
    expect(await locked).toBe(true);
  });

  test("a trigger's error does not pass the record on", async () => {
    const [pool, table] = [await open(), freshName()];
    const { replace } = await filled(postgresStore(pool, { table }), 2);
    await pool.query(`CREATE FUNCTION ${table}f() RETURNS trigger LANGUAGE plpgsql AS
      $$ BEGIN RAISE 'Refused: %', NEW.data USING ERRCODE = 'XX000'; END $$;
      CREATE TRIGGER refuse BEFORE UPDATE ON ${table} FOR EACH ROW EXECUTE FUNCTION ${table}f()`);
    const results = await Promise.allSettled([replace(0), replace(1)]);
    for (const { reason } of results) expect(reason.message).toMatch(/^Refused: \\x\[the rest/);
  });
});
