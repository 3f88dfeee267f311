import { inspect } from 'node:util';
import { MongoClient } from 'mongodb';
import mongoose from 'mongoose';
import { mongodbStore } from 'session-models/mongodb';
import { storeContract } from 'session-models/testing';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { traitsOf } from '../../../src/contract/store-traits.ts';
import {
  finish,
  HOUR,
  mustCreate,
  mustHold,
  mustLack,
  mustList,
  mustReplace,
  newRecord,
  numbered,
} from '../../../src/testing/store-probes.ts';
import { until } from '../../support/server-process.ts';
import { describeServer, freshName } from '../../support/use-server.ts';
import { labelRules } from '../labelled-rules.ts';
import { traitRules } from '../trait-rules.ts';
import { mongoClient, watchedClient } from './connect.ts';

const PRIVATE = 'very-private';
const logged = (error) => inspect(error, { depth: 10, showHidden: true });
const failureOf = (call: Promise<unknown>) => call.then(expect.unreachable, (error) => error);

function warnings() {
  const spy = vi.spyOn(console, 'warn').mockImplementation(() => {});
  onTestFinished(() => spy.mockRestore());
  return spy.mock.calls;
}

describe('a wrong argument is named:', () => {
  const client = new MongoClient('mongodb://127.0.0.1:1');
  test.each<any>([
    [[undefined], /db must be a Db/],
    [['mongodb://127.0.0.1/app'], /db must be a Db/],
    [[client.db().collection('a')], /db must be a Db/],
    [[client], /pass client\.db\(\)/],
    [[mongoose], /pass mongoose\.connection/],
    [[client.db(), { table: 'a' }], /unknown option "table"/],
    ...['', 'a$b', 'a\0b', 'system.users', 7].map((collection) => [
      [client.db(), { collection }],
      /options\.collection must be/,
    ]),
  ])('%#', (args, message) => {
    const make = () => (mongodbStore as any)(...args);
    expect(make).toThrow(TypeError);
    expect(make).toThrow(message);
  });

  test('in a promise, at each call', async () => {
    await expect(mongodbStore(Promise.resolve(client) as any).read('a')).rejects.toThrow(
      /pass client\.db\(\)/,
    );
    await expect(mongodbStore(Promise.reject(new Error('No way'))).list('a')).rejects.toThrow(
      'No way',
    );
  });
});

const args = ['--setParameter', 'ttlMonitorSleepSecs=1', '--setParameter', 'enableTestCommands=1'];

describeServer('on one MongoDB server', 'mongodb', { args }, (server) => {
  function open(options?: object) {
    const { client, sent } = watchedClient(server, options);
    const db = client.db(freshName());
    return { client, sent, db, raw: db.collection<any>('session_models'), store: mongodbStore(db) };
  }

  describe('the contract, on a collection that ignores case and a client that alters every reply', () => {
    storeContract(
      async () => {
        const settings = { raw: true, promoteValues: false, ignoreUndefined: true, w: 0 };
        const { db, store } = open(settings);
        const collation = { locale: 'en', strength: 1, alternate: 'shifted' };
        const plain = mongoClient(server).db(db.databaseName);
        await plain.createCollection('session_models', { collation });
        return store;
      },
      { test },
    );
  });

  traitRules(() => open().store, { keepsRecords: true, scan: true, listRecords: true });
  labelRules(() => open().store);

  test('each command states its own concerns and collation', async () => {
    const { store, sent } = open({ w: 0, journal: false, readConcernLevel: 'available' });
    const record = await mustReplace(store, 'a', await mustCreate(store, 'a', { owner: 'first' }));
    await mustHold(store, 'a', record);
    await store.list('first');
    await store.delete('a');
    const writes = sent.filter((one) => one.insert || one.update || one.delete);
    const reads = sent.filter((one) => one.find);
    expect(writes).toMatchObject(Array(3).fill({ writeConcern: { w: 'majority', j: true } }));
    expect(reads).toMatchObject(Array(2).fill({ readConcern: { level: 'majority' } }));
    const statements = [...reads, ...writes.flatMap((one) => one.updates ?? one.deletes ?? [])];
    expect(statements).toMatchObject(Array(4).fill({ collation: { locale: 'simple' } }));
  });

  test('reads that arrive together share a query, and each gets its own record', async () => {
    const { store, sent } = open();
    const ids = numbered('id', 8);
    for (const id of ids) await mustCreate(store, id, { data: id });
    sent.length = 0;
    const found = await Promise.all([...ids, 'id-0', 'absent'].map((id) => store.read(id)));
    expect(found.map((record) => record?.data)).toEqual([...ids, 'id-0', undefined]);
    expect(sent.filter((one) => one.find)).toHaveLength(1);
  });

  describe('writes that arrive together', () => {
    /** Creates a record for each of the data, and gives the function that replaces them all at once. */
    async function writer(store, data: string[]) {
      const ids = numbered(freshName(), data.length);
      const before = await Promise.all(ids.map((id) => mustCreate(store, id)));
      const after = data.map((text) => newRecord({ data: text }));
      const write = (id: string, at: number) =>
        store.replace(id, data[at] === 'stale' ? 'other' : before[at]!.revision, after[at]);
      return async () => {
        const results = await Promise.allSettled(ids.map(write));
        const answers = results.map((one) => (one.status === 'fulfilled' ? one.value : one.reason));
        for (const [at, id] of ids.entries()) {
          await mustHold(store, id, (answers[at] === true ? after : before)[at]!);
        }
        return answers;
      };
    }

    test('share a command that waits for a majority, and each gets its own answer', async () => {
      const { store, sent } = open({ w: 0, raw: true, promoteValues: false });
      const write = await writer(store, ['a', 'stale', '$b', 'x'.repeat(20_000)]);
      expect(await write()).toEqual([true, false, true, true]);
      expect(sent.filter((one) => one.bulkWrite)).toMatchObject([
        { ops: { length: 3 }, writeConcern: { w: 'majority', j: true } },
      ]);
      expect(sent.filter((one) => one.update)).toHaveLength(1);
    });

    test('are not failed by one that the server refuses', async () => {
      const { db, store } = open();
      await db.createCollection('session_models', { validator: { data: { $ne: PRIVATE } } });
      const answers = await (await writer(store, ['a', PRIVATE, 'b']))();
      expect(answers).toMatchObject([true, { code: 121 }, true]);
      expect(logged(answers)).not.toContain(PRIVATE);
    });

    test('go one by one to a server that lacks the command, which is not asked again', async () => {
      const { client, store, sent } = open();
      await client.db('admin').command({
        configureFailPoint: 'failCommand',
        mode: { times: 1 },
        data: { failCommands: ['bulkWrite'], errorCode: 59 },
      });
      for (const _ of [1, 2]) {
        expect(await (await writer(store, ['a', 'stale']))()).toEqual([true, false]);
      }
      expect(sent.filter((one) => one.bulkWrite)).toHaveLength(1);
    });

    test('are not reported as stored if they have not reached a majority', async () => {
      const { client, store } = open({ retryWrites: false });
      const records = [await mustCreate(store, '0'), await mustCreate(store, '1')];
      const writeConcernError = { code: 64, errmsg: 'waiting for replication timed out' };
      await client.db('admin').command({
        configureFailPoint: 'failCommand',
        mode: { times: 3 },
        data: { failCommands: ['bulkWrite', 'update'], writeConcernError },
      });
      const writes = records.map(({ revision }, at) =>
        store.replace(`${at}`, revision, newRecord()),
      );
      expect(await Promise.allSettled(writes)).toMatchObject(
        Array(2).fill({ reason: { code: 64 } }),
      );
    });
  });

  test('it makes its indexes, and no command reads the whole collection', async () => {
    const { db, raw, store } = open();
    await db.createCollection('session_models', { collation: { locale: 'en', strength: 1 } });
    await Promise.all(numbered('id', 50).map((id) => mustCreate(store, id, { owner: id })));
    expect(await raw.indexes()).toMatchObject([
      { key: { _id: 1 } },
      { key: { owner: 1 } },
      { key: { expiresAt: 1 } },
      { key: { purgeAt: 1 }, expireAfterSeconds: 0 },
    ]);
    await db.command({ profile: 2 });
    await mustReplace(store, 'id-1', (await store.read('id-1'))!);
    await store.list('id-2');
    await store.delete('id-3');
    await store.sweep!(Date.now());
    const work = await db
      .collection('system.profile')
      .find({ keysExamined: { $gte: 0 } })
      .toArray();
    expect(work).toHaveLength(5);
    expect(work.filter((one) => one.keysExamined > 2 || one.docsExamined > 2)).toEqual([]);
  });

  test('a sweep brings back the indexes of a dropped collection', async () => {
    const { raw, store } = open();
    const weaknesses = () => traitsOf(store).weaknesses!();
    expect(await weaknesses()).toEqual([]);
    await mustCreate(store, 'a');
    await raw.drop();
    await mustCreate(store, 'a', { owner: 'first' });
    await mustList(store, 'first', ['a']);
    expect(await weaknesses()).toHaveLength(3);
    await finish(store.sweep!(Date.now()));
    expect(await weaknesses()).toEqual([]);
  });

  test("the TTL index removes what is long expired, whatever the application's clock says", async () => {
    const { raw, store } = open();
    const in1970 = { ...newRecord(), expiresAt: HOUR };
    await store.create('live', in1970);
    vi.useFakeTimers({ toFake: ['Date'], now: Date.now() - 4 * HOUR });
    await mustCreate(store, 'old').finally(() => vi.useRealTimers());
    await until('the TTL monitor', async () => (await raw.countDocuments()) < 2);
    await mustLack(store, 'old');
    await mustHold(store, 'live', in1970);
  });

  test("another library's documents are neither read nor removed", async () => {
    const { raw, store } = open();
    const theirs = [
      { _id: 'a', session: '{}', expiresAt: 1 },
      { _id: Buffer.from('b'), expiresAt: 1 },
    ];
    await raw.insertMany(theirs);
    await mustLack(store, 'a');
    await mustCreate(store, 'a');
    expect((await store.scan!()).ids).toEqual(['a']);
    await finish(store.sweep!(Date.now()));
    await finish(store.clear());
    expect(await raw.countDocuments()).toBe(2);
  });

  test('damaged data reads as empty, and can be removed', async () => {
    const { raw, store } = open();
    const { revision } = await mustCreate(store, 'a');
    await raw.updateMany({}, { $set: { data: { not: 'text' } } });
    expect(await store.read('a')).toEqual({ data: '', revision });
    expect(await store.delete('a', revision)).toBe(true);
  });

  test('a document that a validator refuses is not in the error', async () => {
    const { db, store } = open();
    await db.createCollection('session_models', { validator: { data: 'something else' } });
    const error = await failureOf(store.create('a', newRecord({ data: PRIVATE })));
    expect(error).toMatchObject({ code: 121, message: expect.stringMatching(/failed validation/) });
    expect(logged(error)).not.toContain(PRIVATE);
  });

  test('two stores on one collection have one place', () => {
    const client = mongoClient(server);
    const placeOf = (db: string, collection?: string) =>
      traitsOf(mongodbStore(client.db(db), { collection })).place!;
    expect(placeOf('a').client).toBe(placeOf('a').client);
    const names = [placeOf('a'), placeOf('a'), placeOf('b'), placeOf('a', 'c')].map(
      (at) => at.name,
    );
    expect(new Set(names).size).toBe(3);
  });

  test('it takes a promise of a Db', async () => {
    const store = mongodbStore(
      mongoClient(server)
        .connect()
        .then((one) => one.db(freshName())),
    );
    await mustHold(store, 'a', await mustCreate(store, 'a'));
  });

  describe('with Mongoose', () => {
    function instance() {
      const own = new mongoose.Mongoose();
      onTestFinished(() => own.disconnect());
      return own;
    }

    test('the store can be made before the connection, and outlasts a reconnection', async () => {
      const own = instance();
      const store = mongodbStore(own.connection, { collection: freshName() });
      await expect(store.read('a')).rejects.toThrow(/Call mongoose\.connect\(\) first/);
      void own.connect(server.url);
      const record = await mustCreate(store, 'a');
      await own.disconnect();
      await own.connect(server.url);
      await mustHold(store, 'a', record);
    });

    test('it takes a promise of a connection, and one from useDb', async () => {
      const connection = instance().createConnection(server.url);
      const name = freshName();
      const record = await mustCreate(mongodbStore(connection.useDb(name)), 'a');
      const promised = connection.asPromise().then((open) => open.useDb(name));
      await mustHold(mongodbStore(promised), 'a', record);
    });
  });
});

describeServer(
  'on a MongoDB server that checks rights',
  'mongodb',
  { args: ['--auth'] },
  (server) => {
    const as = (username: string) =>
      mongoClient(server, { auth: { username, password: 'made-up' }, authSource: 'admin' });
    let hasRoot = false;

    /** A store whose user may do only this, and the same store for a user with all rights. */
    async function allowed(actions: string[]) {
      const root = { createUser: 'root', pwd: 'made-up', roles: ['root'] };
      if (!hasRoot) await mongoClient(server).db('admin').command(root);
      hasRoot = true;
      const [name, client] = [freshName(), as('root')];
      const privileges = [{ resource: { db: name, collection: 'session_models' }, actions }];
      await client.db('admin').command({ createRole: name, privileges, roles: [] });
      await client.db('admin').command({ createUser: name, pwd: 'made-up', roles: [name] });
      return { store: mongodbStore(as(name).db(name)), asRoot: mongodbStore(client.db(name)) };
    }

    test('a missing right is named, and the error holds no data', async () => {
      warnings();
      const { store, asRoot } = await allowed(['find']);
      const { revision } = await mustCreate(asRoot, 'a');
      const record = newRecord({ data: PRIVATE });
      for (const write of [
        () => store.create('b', record),
        () => store.replace('a', revision, record),
      ]) {
        const error = await failureOf(write());
        expect(error.message).toMatch(
          /^not authorized.* needs the role readWrite.*"session_models"/,
        );
        expect(logged(error)).not.toContain(PRIVATE);
      }
    });

    test('a client that has not logged in is told so', async () => {
      await allowed(['find']);
      await expect(mongodbStore(mongoClient(server).db()).read('a')).rejects.toThrow(
        /requires authentication/,
      );
    });

    const WRITER = ['find', 'insert', 'update', 'remove'];

    test('without the right to make indexes it works, and warns once', async () => {
      const warned = warnings();
      const { store } = await allowed(WRITER);
      await mustCreate(store, 'a', { owner: 'first' });
      await mustList(store, 'first', ['a']);
      await finish(store.sweep!(Date.now()));
      expect(warned).toEqual([[expect.stringMatching(/indexes .* could not be created/)]]);
    });

    test('it does not warn if somebody else has made them', async () => {
      const warned = warnings();
      const { store, asRoot } = await allowed([...WRITER, 'listIndexes']);
      await mustCreate(asRoot, 'a');
      await mustCreate(store, 'b');
      expect(warned).toEqual([]);
    });
  },
);
