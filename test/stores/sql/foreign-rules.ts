import type { SessionStore } from 'session-models';
import { expect, test } from 'vitest';
import { DAY, mustCreate, mustHold, newRecord } from '../../../src/testing/store-probes.ts';
import { freshName } from '../../support/use-server.ts';

interface Database {
  /** Runs a statement, and gives its rows. */
  run(sql: string): Promise<unknown[]>;
  store(table: string): SessionStore;
}

type Shape = [columns: string, row: string];

const SHAPES: Shape[] = [
  ['id varchar(64) PRIMARY KEY, user_id int, expires_at bigint', "'a', 1, 5"],
  ['sid varchar(64) PRIMARY KEY, sess text, expire bigint', "'a', '{}', 5"],
  ['id varchar(64), data text, expires_at bigint, owner text', "'a', '{}', 5, 'first'"],
  ['id varchar(64), data text, expires_at bigint, revision text', "'a', '{}', 5, 'r'"],
];

/** Every call on another library's table fails by name, and changes nothing. */
export function foreignRules(open: () => Promise<Database>, moreShapes: Shape[] = []) {
  test.for([...SHAPES, ...moreShapes])('a table of (%s) is foreign', async ([columns, row]) => {
    const [database, table] = [await open(), freshName()];
    await database.run(`CREATE TABLE ${table} (${columns})`);
    await database.run(`INSERT INTO ${table} VALUES (${row})`);
    const before = await database.run(`SELECT * FROM ${table}`);

    const calls: ((store: SessionStore) => Promise<unknown>)[] = [
      (store) => store.read('a'),
      (store) =>
        Promise.any([store.read('a'), store.read('b')]).catch((all) =>
          Promise.reject(all.errors[0]),
        ),
      (store) => store.create('b', newRecord()),
      (store) => store.replace('a', 'r', newRecord()),
      (store) => store.delete('a'),
      (store) => store.delete('a', 'r'),
      (store) => store.list('first'),
      (store) => store.clear(),
      (store) => store.sweep!(Date.now()),
    ];
    for (const call of calls) {
      await expect(call(database.store(table))).rejects.toThrow(
        new RegExp(`table .${table}. is foreign.*option "table"`),
      );
    }
    expect(await database.run(`SELECT * FROM ${table}`)).toEqual(before);
  });

  test('a foreign table that takes the place of ours is spared too', async () => {
    const [database, table] = [await open(), freshName()];
    const store = database.store(table);
    await mustHold(store, 'a', await mustCreate(store, 'a'));
    await store.sweep!(0);
    await database.run(`DROP TABLE ${table}`);
    await database.run(`CREATE TABLE ${table} (${SHAPES[0]![0]})`);
    await database.run(`INSERT INTO ${table} VALUES (${SHAPES[0]![1]})`);
    await expect(store.sweep!(Date.now())).rejects.toThrow('is foreign');
    await expect(store.delete('a')).rejects.toThrow('is foreign');
    expect(await database.run(`SELECT * FROM ${table}`)).toHaveLength(1);
  });

  test('our table is still ours with a column that the application added', async () => {
    const [database, table] = [await open(), freshName()];
    await mustCreate(database.store(table), 'a');
    await database.run(`ALTER TABLE ${table} ADD COLUMN note int`);
    const store = database.store(table);
    await mustHold(store, 'b', await mustCreate(store, 'b'));
    expect((await store.sweep!(Date.now() + DAY)).removed).toBe(2);
  });
}
