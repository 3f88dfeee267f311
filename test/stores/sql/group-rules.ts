import { AsyncLocalStorage } from 'node:async_hooks';
import type { SessionStore } from 'session-models';
import { expect, onTestFinished, test, vi } from 'vitest';
import {
  mustCreate,
  mustHold,
  mustReplace,
  newRecord,
  numbered,
} from '../../../src/testing/store-probes.ts';
import { freshName } from '../../support/use-server.ts';

interface Driver {
  open(user?: string, options?: object): Promise<any>;
  store(pool, options?): SessionStore;
  /** The pool's method that the store calls, and the statement's member that holds its text. */
  method: 'query' | 'execute';
  text: 'text' | 'sql';
  oneConnection: object;
}

/** Creates records, and gives functions that read or replace them all in one turn. */
export async function filled(store: SessionStore, count: number) {
  const ids = numbered('id', count);
  const records = [];
  for (const id of ids) records.push(await mustCreate(store, id, { owner: `owner of ${id}` }));
  const replace = async (at: number, fields = {}) => {
    const owner = `owner of ${ids[at]}`;
    records[at] = await mustReplace(store, ids[at]!, records[at], { owner, ...fields });
  };
  return {
    ids,
    records,
    replace,
    readAll: () => Promise.all(ids.map((id, at) => mustHold(store, id, records[at]))),
    replaceAll: (fields?) => Promise.all(ids.map((_, at) => replace(at, fields))),
  };
}

/** How the calls of one turn share statements on PostgreSQL and MySQL. */
export function groupRules(driver: Driver) {
  /** Watches the driver's class, as a tracer does. A wrapper around the pool would end grouping. */
  async function setUp(count: number) {
    const [pool, table] = [await driver.open(), freshName()];
    let owner = pool;
    while (!Object.hasOwn(owner, driver.method)) owner = Object.getPrototypeOf(owner);
    const original = owner[driver.method];
    const sent = vi.spyOn(owner, driver.method);
    onTestFinished(() => sent.mockRestore());
    const store = driver.store(pool, { table });
    const sessions = await filled(store, count);
    // The first group finds out which statement the server takes.
    await sessions.replaceAll();
    sent.mockClear();
    const send = (...args) => original.apply(pool, args);
    return { ...sessions, pool, table, store, sent, send };
  }

  test('the reads of one turn share a statement, 32 at a time, and so do the writes', async () => {
    const { store, sent, readAll, replaceAll } = await setUp(70);
    await replaceAll();
    expect(sent).toHaveBeenCalledTimes(3);
    await readAll();
    expect(sent).toHaveBeenCalledTimes(6);
    expect(await store.list('owner of id-69')).toEqual(['id-69']);
  });

  test('a busy turn is split in two, so that the server and the application work at once', async () => {
    const { store, sent, ids } = await setUp(17);
    await Promise.all(ids.slice(1).map((id) => store.read(id)));
    expect(sent).toHaveBeenCalledTimes(1);
    await Promise.all(ids.map((id) => store.read(id)));
    expect(sent).toHaveBeenCalledTimes(1 + 2);
  });

  test('any text passes through a group unchanged', async () => {
    const { store, sent } = await setUp(2);
    const texts = ['NULL', '{"a",b}', "\\x41 '\\", '\u00e9\u{1f600}', 'a\0b ', '? $1', '007'];
    const records = [];
    for (const text of texts) records.push(await mustCreate(store, text));
    sent.mockClear();
    const written = await Promise.all(
      texts.map((text, at) =>
        mustReplace(store, text, records[at], { data: text, owner: text, revision: text }),
      ),
    );
    await Promise.all(texts.map((text, at) => mustHold(store, text, written[at])));
    expect(sent).toHaveBeenCalledTimes(2);
    for (const text of texts) expect(await store.list(text)).toEqual([text]);
  });

  test('each write of a group sets its own expiry and owner', async () => {
    const { store, replace } = await setUp(3);
    await Promise.all([replace(0, { ttl: 1 }), replace(1, { owner: undefined }), replace(2)]);
    expect((await store.sweep!(Date.now() + 1000)).removed).toBe(1);
    const lists = await Promise.all([0, 1, 2].map((at) => store.list(`owner of id-${at}`)));
    expect(lists).toEqual([[], [], ['id-2']]);
  });

  test('a group tells absent, repeated and damaged records apart', async () => {
    const { pool, table, store, records } = await setUp(3);
    await pool.query(`UPDATE ${table} SET data = '' WHERE id = 'id-1'`);
    const found = await Promise.all(['id-0', 'none', 'id-1', 'id-0'].map((id) => store.read(id)));
    expect(found.map((one) => one?.data)).toEqual([
      records[0].data,
      undefined,
      '',
      records[0].data,
    ]);
  });

  test('a read never joins one that has been sent, which could miss a logout', async () => {
    const { store, sent, send, readAll } = await setUp(2);
    let deliver;
    const answered = new Promise((reached) => {
      sent.mockImplementationOnce(async (...args) => {
        const result = await send(...args);
        await new Promise((resolve) => reached((deliver = resolve)));
        return result;
      });
    });
    const early = readAll();
    await answered;
    await store.delete('id-0');
    const [late] = await Promise.all([store.read('id-0'), store.read('id-1')]);
    expect(late).toBeUndefined();
    deliver();
    await early;
  });

  test('a lone call is one statement, and waits for no timer', async () => {
    const { sent, readAll, replaceAll } = await setUp(1);
    vi.useFakeTimers();
    onTestFinished(() => void vi.useRealTimers());
    await replaceAll();
    await readAll();
    expect(sent).toHaveBeenCalledTimes(2);
  });

  test('large records travel alone', async () => {
    const { sent, readAll, replaceAll } = await setUp(3);
    await replaceAll({ data: '\u00e9'.repeat(9000) });
    expect(sent).toHaveBeenCalledTimes(3);
    await readAll();
    expect(sent).toHaveBeenCalledTimes(3 + 1 + 3);
  });

  test('a stale write and one to an absent id are refused, and the others stored', async () => {
    const { store, replace, readAll } = await setUp(3);
    const [stale, absent] = await Promise.all([
      store.replace('id-1', 'stale', newRecord()),
      store.replace('none', 'stale', newRecord()),
      replace(0),
      replace(2),
    ]);
    expect([stale, absent]).toEqual([false, false]);
    await readAll();
  });

  test.for([0, 1, 2])('a lock on row %i holds up only its own write', async (locked) => {
    const { table, replace, readAll } = await setUp(3);
    const rival = await driver.open(undefined, driver.oneConnection);
    await rival.query('BEGIN');
    await rival.query(`SELECT id FROM ${table} WHERE id = 'id-${locked}' FOR UPDATE`);
    const writes = [0, 1, 2].map((at) => replace(at));
    await Promise.all(writes.toSpliced(locked, 1));
    await readAll();
    await rival.query('COMMIT');
    await writes[locked];
    await readAll();
  });

  test('a write that the server refuses fails alone', async () => {
    const { pool, table, replace, readAll } = await setUp(3);
    await pool.query(`ALTER TABLE ${table} ADD CONSTRAINT ${table}c CHECK (data <> 'bad')`);
    const results = await Promise.allSettled([replace(0), replace(1, { data: 'bad' }), replace(2)]);
    expect(results.map(({ status }) => status)).toEqual(['fulfilled', 'rejected', 'fulfilled']);
    await readAll();
  });

  test('if the answer to a group is lost, its calls fail and are not taken for conflicts', async () => {
    const { store, sent, send, ids, records } = await setUp(2);
    sent.mockImplementation(async (...args) => {
      await send(...args);
      throw Object.assign(new Error('write EPIPE'), { code: 'EPIPE', errno: -32 });
    });
    const results = await Promise.allSettled([
      ...ids.map((id, at) => store.replace(id, records[at].revision, newRecord())),
      ...ids.map((id) => store.read(id)),
    ]);
    expect(results.map(({ reason }) => reason?.code)).toEqual(Array(4).fill('EPIPE'));
    expect(sent).toHaveBeenCalledTimes(2);
  });

  test('a server that cannot group writes is not asked again', async () => {
    const { sent, send, replaceAll, readAll } = await setUp(2);
    sent.mockImplementation((statement, ...rest) => {
      const text = statement[driver.text].replace('FOR UPDATE', 'FOR UNKNOWN');
      return send({ ...statement, [driver.text]: text }, ...rest);
    });
    await replaceAll();
    sent.mockClear();
    await replaceAll();
    expect(sent).toHaveBeenCalledTimes(2);
    await readAll();
  });

  test('of groups that take the same rows in opposite orders, one write wins each row', async () => {
    const { table, store, ids, records, readAll } = await setUp(16);
    const other = driver.store(await driver.open(), { table });
    for (let round = 0; round < 10; round++) {
      const wins = ids.map(() => 0);
      const expected = records.map(({ revision }) => revision);
      const write = async (through: SessionStore, at: number) => {
        const record = newRecord();
        if (!(await through.replace(ids[at]!, expected[at], record))) return;
        records[at] = record;
        wins[at]++;
      };
      // The second group starts further in each round, so the two meet in the middle of the first.
      const forwards = [...ids.keys()];
      const backwards = forwards.slice(round).toReversed();
      await Promise.all([
        ...forwards.map((at) => write(store, at)),
        ...backwards.map((at) => write(other, at)),
      ]);
      expect(wins).toEqual(ids.map(() => 1));
      await readAll();
    }
  });

  test("a shared statement runs in no request's context, and a lone one in its own", async () => {
    const { store, sent, send } = await setUp(2);
    const request = new AsyncLocalStorage();
    const seen = [];
    sent.mockImplementation((...args) => (seen.push(request.getStore()), send(...args)));
    const read = (id: string) => request.run(id, () => store.read(id));
    await Promise.all([read('id-0'), read('id-1')]);
    await read('id-1');
    expect(seen).toEqual([undefined, 'id-1']);
  });

  const { method } = driver;
  const WRAPPERS = {
    'an object': (_pool, call) => ({ [method]: call }),
    'a proxy': (pool, call) =>
      new Proxy(pool, { get: (target, name) => (name === method ? call : target[name]) }),
    'an assignment': (pool, call) => Object.assign(pool, { [method]: call }),
    'a subclass': (pool, call) =>
      Object.setPrototypeOf(pool, { __proto__: Object.getPrototypeOf(pool), [method]: call }),
  };

  test.for(Object.keys(WRAPPERS))(
    '%s that chooses a tenant sees each call in its own context',
    async (kind) => {
      const [pool, tenants] = [await driver.open(), [freshName(), freshName()]];
      const tenant = new AsyncLocalStorage<string>();
      const wrapper = WRAPPERS[kind](await driver.open(), (statement, ...rest) => {
        const text = statement[driver.text].replaceAll('sessions', tenant.getStore());
        return pool[method]({ ...statement, [driver.text]: text }, ...rest);
      });
      const store = driver.store(wrapper);
      await Promise.all(
        tenants.map((name) =>
          tenant.run(name, async () => {
            const { readAll, replaceAll } = await filled(store, 2);
            await replaceAll({ data: name });
            await readAll();
          }),
        ),
      );
      const found = await Promise.all(
        tenants.map((name) => tenant.run(name, () => store.read('id-0'))),
      );
      expect(found.map((one) => one?.data)).toEqual(tenants);
    },
  );

  test('a pool that gets a listener to prepare each connection shares nothing', async () => {
    const { pool, readAll } = await setUp(3);
    let acquired = 0;
    pool.on('acquire', () => acquired++);
    await readAll();
    expect(acquired).toBe(3);
  });
}
