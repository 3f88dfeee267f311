/** A database whose default privileges open each new table to a public API, as Supabase's do. */
import { postgresSchema, postgresStore } from 'session-models/postgres';
import { beforeAll, beforeEach, expect, test, vi } from 'vitest';
import { traitsOf } from '../../../../src/contract/store-traits.ts';
import { mustCreate, mustHold } from '../../../../src/testing/store-probes.ts';
import { clients } from '../../../support/clients.ts';
import { connect, describeServer, freshName } from '../../../support/use-server.ts';

describeServer('on PostgreSQL', 'postgres', {}, (server) => {
  const open = (user: string) =>
    connect('pg', { ...server, url: server.url.replace('postgres@', `${user}@`) });
  let warn;

  beforeAll(async () => {
    const admin = await clients.pg(server, {});
    await admin.client.query(`
      CREATE USER app; CREATE USER worker; CREATE USER anon; CREATE USER authenticated;
      GRANT ALL ON SCHEMA public TO app, worker, anon, authenticated;
      ALTER DEFAULT PRIVILEGES FOR ROLE app GRANT ALL ON TABLES TO worker, anon, authenticated`);
    await admin.close();
  });
  beforeEach(() => {
    warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
    return () => warn.mockRestore();
  });

  test.for(['the store', 'a migration'])(
    'a table that %s makes is closed to the API, and open to the other roles',
    async (maker) => {
      const [app, table] = [await open('app'), freshName()];
      if (maker === 'a migration') {
        for (const statement of postgresSchema({ table }).split(';')) await app.query(statement);
      }
      const record = await mustCreate(postgresStore(app, { table }), 'a');
      await mustHold(postgresStore(await open('worker'), { table }), 'a', record);
      for (const role of ['anon', 'authenticated']) {
        await expect((await open(role)).query(`TABLE ${table}`)).rejects.toThrow('denied');
      }
      expect(warn).not.toHaveBeenCalled();
    },
  );

  test('an application that connects under one of those names keeps its table', async () => {
    const store = postgresStore(await open('authenticated'), { table: freshName() });
    await mustHold(store, 'a', await mustCreate(store, 'a'));
    expect(warn).not.toHaveBeenCalled();
  });

  const SECURED = 'GRANT ALL ON $ TO anon; ALTER TABLE $ ENABLE ROW LEVEL SECURITY';

  test.for([
    ['GRANT ALL ON $ TO anon, authenticated', true],
    ['GRANT UPDATE ON $ TO PUBLIC', true],
    ['GRANT SELECT (data) ON $ TO anon', true],
    [`${SECURED}; CREATE POLICY everyone ON $ USING (true)`, true],
    [`${SECURED}; CREATE POLICY workers ON $ TO worker USING (true)`, false],
  ] as const)('after %s, it is %s that the store warns', async ([grant, isOpen]) => {
    const [app, table] = [await open('app'), freshName()];
    await app.query(postgresSchema({ table }) + grant.replaceAll('$', table));
    await mustCreate(postgresStore(app, { table }), 'a');
    await mustCreate(postgresStore(app, { table }), 'b');
    expect(warn).toHaveBeenCalledTimes(isOpen ? 1 : 0);
    if (!isOpen) return;

    const exposures = async () =>
      (await traitsOf(postgresStore(app, { table })).weaknesses!()).filter((one) =>
        /API/.test(one),
      );
    expect(await exposures()).toHaveLength(1);
    await app.query(/REVOKE .*/.exec(warn.mock.calls[0][0])![0]);
    expect(await exposures()).toEqual([]);
  });

  test('a role that may not look at the catalog still has a store', async () => {
    const admin = await open('postgres');
    await admin.query('REVOKE SELECT ON pg_policy FROM PUBLIC');
    const store = postgresStore(await open('app'), { table: freshName() });
    await mustHold(store, 'a', await mustCreate(store, 'a'));
    await admin.query('GRANT SELECT ON pg_policy TO PUBLIC');
  });
});
