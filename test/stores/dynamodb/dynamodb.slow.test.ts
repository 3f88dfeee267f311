import { randomBytes } from 'node:crypto';
import { PutItemCommand, ScanCommand, UpdateItemCommand } from '@aws-sdk/client-dynamodb';
import { createSessions, encrypted } from 'session-models';
import { dynamodbSchema, dynamodbStore } from 'session-models/dynamodb';
import { storeContract } from 'session-models/testing';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import {
  DAY,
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
import { createTable } from '../../support/document-clients.ts';
import { describeServer } from '../../support/use-server.ts';
import { visit } from '../../support/visit.ts';
import { labelRules } from '../labelled-rules.ts';
import { traitRules } from '../trait-rules.ts';
import { connect, newTable, onFirst, relayedTable } from './relay.ts';

const OWNED = { owner: 'first' };

async function itemsOf({ client, table }): Promise<any[]> {
  return (await client.send(new ScanCommand({ TableName: table }))).Items;
}

/** Moves the machine's clock, which the TTL attribute goes by. */
function passes(milliseconds: number) {
  const now = Date.now() + milliseconds;
  vi.useFakeTimers({ toFake: ['Date'], now });
  vi.setSystemTime(now);
  onTestFinished(() => void vi.useRealTimers());
}

test('a wrong argument is named', async () => {
  const client: any = await connect({ url: 'http://127.0.0.1:1' });
  const forS3 = Object.create(client, { config: { value: { serviceId: 'S3' } } });
  const cases: [any[], RegExp][] = [
    [[undefined, { table: 'abc' }], /client must be a DynamoDBClient/],
    [[{ send() {} }, { table: 'abc' }], /client must be a DynamoDBClient/],
    [[forS3, { table: 'abc' }], /is for S3/],
    [[client], /options\.table must be/],
    [[client, 'abc'], /options must be an object/],
    [[client, { table: 'a b c' }], /options\.table must be/],
    [[client, { tableName: 'abc' }], /unknown option "tableName"/],
  ];
  for (const [args, message] of cases) {
    expect(() => (dynamodbStore as any)(...args)).toThrow(TypeError);
    expect(() => (dynamodbStore as any)(...args)).toThrow(message);
  }
  expect(() => dynamodbSchema({ table: 'abc' } as any)).toThrow(/dynamodbSchema: table must be/);
  const table = 'arn:aws:dynamodb:us-east-1:123456789012:table/abc';
  expect(dynamodbStore(client, { table })).toHaveProperty('read');
});

describeServer('on dynalite', 'dynalite', {}, (server) => {
  describe('the contract', () => {
    storeContract(async () => (await newTable(server)).direct, { test });
  });

  traitRules(async () => (await newTable(server)).direct, { keepsRecords: true, scan: true });

  labelRules(async () => (await newTable(server)).direct);

  test('every read is strongly consistent, and no two requests are alike to a cache', async () => {
    const { store, relay } = await relayedTable(server);
    await mustCreate(store, 'a', OWNED);
    await store.read('a');
    await store.read('a');
    await store.replace('a', 'stale', newRecord(OWNED));
    await store.list('first');
    await store.scan!();
    await finish(store.clear());
    const reads = relay.calls.filter(({ action }) => /^(GetItem|Query|Scan)$/.test(action));
    expect(reads.map(({ input }) => [input.ConsistentRead, input.IndexName])).toEqual(
      Array(6).fill([true, undefined]),
    );
    const names = relay.calls.map(({ headers }) => headers['amz-sdk-invocation-id']);
    expect(new Set(names).size).toBe(relay.calls.length);
  });

  test('each call of the store takes the requests that the docs count', async () => {
    const { store, relay } = await relayedTable(server);
    const taken = () => relay.calls.splice(0).map(({ action }) => action);
    const anonymous = await mustCreate(store, 'a');
    expect(taken()).toEqual(['PutItem']);
    const owned = await mustCreate(store, 'b', OWNED);
    expect(taken()).toEqual(['PutItem', 'PutItem']);
    await mustReplace(store, 'a', anonymous);
    await mustReplace(store, 'b', owned, OWNED);
    expect(taken()).toEqual(['UpdateItem', 'UpdateItem']);
    await store.delete('b');
    expect(taken()).toEqual(['DeleteItem', 'DeleteItem']);
  });

  describe('the item of 400 KB', () => {
    const noise = (bytes: number) => randomBytes(bytes).toString('base64');

    test('holds the largest plain text beside the longest keys', async () => {
      const { direct } = await newTable(server);
      const fields = {
        data: 'x'.repeat(399 * 1024),
        owner: 'o'.repeat(64),
        revision: 'r'.repeat(32),
      };
      await mustHold(direct, 'i'.repeat(64), await mustCreate(direct, 'i'.repeat(64), fields));
    });

    test('holds a session of the default maxSize, encrypted', async () => {
      const { direct } = await newTable(server);
      const sessions = createSessions({
        store: encrypted(direct, { keys: [noise(32)] }),
        storeTimeout: '50s',
      });
      const value = noise(195_000);
      const token = await visit(sessions, undefined, (session) => session.values.set('a', value));
      await visit(sessions, token, (session) =>
        expect(session.values.get('a') === value).toBe(true),
      );
    });

    test('refuses more with an error that says so, and keeps what it had', async () => {
      const { direct } = await newTable(server);
      const kept = await mustCreate(direct, 'a', OWNED);
      for (const data of [noise(420 * 1024), 'x'.repeat(17 * 1024 * 1024)]) {
        const record = newRecord({ ...OWNED, data });
        await expect(direct.replace('a', kept.revision, record)).rejects.toThrow(/400 KB.*maxSize/);
        await expect(direct.create('b', record)).rejects.toThrow(/400 KB.*maxSize/);
      }
      await mustHold(direct, 'a', kept);
      await mustList(direct, 'first', ['a']);
    });
  });

  test.for([{ B: Buffer.from('not compressed') }, { N: '1' }])(
    'damaged data reads as empty: %o',
    async (data) => {
      const { client, table, direct } = await newTable(server);
      const { revision } = await mustCreate(direct, 'a');
      const Key = { pk: { S: 'sm:r:a' }, sk: { S: '-' } };
      const AttributeUpdates = { data: { Value: data } };
      await client.send(new UpdateItemCommand({ TableName: table, Key, AttributeUpdates }));
      expect(await direct.read('a')).toEqual({ data: '', revision });
    },
  );

  test("another application's items in the table are left alone", async () => {
    const made = await newTable(server);
    const Item = { pk: { S: 'order:1' }, sk: { S: '-' }, owner: { S: 'first' } };
    await made.client.send(new PutItemCommand({ TableName: made.table, Item }));
    await mustCreate(made.direct, 'a', OWNED);
    expect((await made.direct.scan!()).ids).toEqual(['a']);
    await finish(made.direct.clear());
    expect(await itemsOf(made)).toEqual([Item]);
  });

  test('a missing table and a table with other keys are named', async () => {
    const client = await connect(server);
    const table = 'ShopStack-SessionsTable1234ABCD-1A2B3C4D5E6F7G8H';
    const store = dynamodbStore(client, { table });
    await expect(createSessions({ store, storeTimeout: '50s' }).list('ada')).rejects.toThrow(
      /The table does not exist.*dynamodbSchema/,
    );
    await createTable(client, table, {
      ...dynamodbSchema(table),
      AttributeDefinitions: [{ AttributeName: 'id', AttributeType: 'S' }],
      KeySchema: [{ AttributeName: 'id', KeyType: 'HASH' }],
    });
    for (const call of [
      () => store.read('a'),
      () => mustCreate(store, 'a'),
      () => store.list('a'),
    ]) {
      await expect(call()).rejects.toThrow(/does not have the keys of dynamodbSchema/);
    }
  });

  describe("an owner's index", () => {
    test('keeps no entry of a record that was deleted, gave up its owner or was refused', async () => {
      const made = await newTable(server);
      const { direct } = made;
      for (const id of numbered('id', 5)) {
        await mustCreate(direct, id, OWNED);
        await direct.delete(id);
      }
      await mustReplace(direct, 'a', await mustCreate(direct, 'a', OWNED));
      expect(await direct.create('a', newRecord(OWNED))).toBe(false);
      expect(await itemsOf(made)).toMatchObject([{ pk: { S: 'sm:r:a' } }]);
    });

    test('has the entry first, and keeps it through a clear that comes before the record', async () => {
      const { store, direct, relay } = await relayedTable(server);
      let listed: string[] = [];
      relay.rule = onFirst(
        ({ input }) => input.Item?.data,
        async (_, forward) => {
          listed = await direct.list('first');
          await finish(direct.clear());
          return forward();
        },
      );
      await mustHold(direct, 'a', await mustCreate(store, 'a', OWNED));
      expect([listed, await direct.list('first')]).toEqual([['a'], ['a']]);
    });

    test('keeps the entry of a record that is created again while the old one is deleted', async () => {
      const { store, direct, relay } = await relayedTable(server);
      await mustCreate(direct, 'a', OWNED);
      relay.rule = onFirst(
        ({ input }) => input.Key.pk.S === 'sm:o:first',
        (_, forward) => mustCreate(direct, 'a', OWNED).then(() => forward()),
      );
      expect(await store.delete('a')).toBe(true);
      await mustList(direct, 'first', ['a']);
    });
  });

  describe('under a TTL that deletes days late,', () => {
    test('a record past its time is absent and unlisted, and its id is free', async () => {
      const made = await newTable(server);
      const { direct } = made;
      await mustCreate(direct, 'a', OWNED);
      await mustCreate(direct, 'b');
      passes(DAY);
      expect(await itemsOf(made)).toHaveLength(3);
      await mustLack(direct, 'a');
      await mustList(direct, 'first', []);
      expect(await direct.delete('b')).toBe(false);
      await mustHold(direct, 'a', await mustCreate(direct, 'a', OWNED));
      await mustList(direct, 'first', ['a']);
    });

    test('a record that is extended for weeks stays listed, and its entry is due after it', async () => {
      const made = await relayedTable(server);
      const fields = { ...OWNED, ttl: DAY };
      let record = await mustCreate(made.direct, 'a', fields);
      for (let step = 0; step < 40; step++) {
        passes(8 * HOUR);
        record = await mustReplace(made.store, 'a', record, fields);
        await mustList(made.direct, 'first', ['a']);
        const due = new Map(
          (await itemsOf(made)).map(({ pk, purgeAt }) => [pk.S, purgeAt.N * 1000]),
        );
        expect(due.get('sm:r:a')).toBeGreaterThan(record.expiresAt);
        expect(due.get('sm:o:first')).toBeGreaterThan(due.get('sm:r:a')!);
        expect(due.get('sm:o:first')).toBeLessThan(record.expiresAt + 2 * DAY);
      }
      expect(made.relay.calls.filter(({ action }) => action === 'PutItem')).toHaveLength(10);
    });

    test('of two writes that extend an entry, the loser does not shorten it', async () => {
      const { store, direct, relay } = await relayedTable(server);
      const first = await mustCreate(direct, 'a', OWNED);
      relay.rule = onFirst(
        ({ action }) => action === 'PutItem',
        (_, forward) =>
          mustReplace(direct, 'a', first, { ...OWNED, ttl: 30 * DAY }).then(() => forward()),
      );
      expect(await store.replace('a', first.revision, newRecord({ ...OWNED, ttl: DAY }))).toBe(
        false,
      );
      passes(29 * DAY);
      await mustList(direct, 'first', ['a']);
    });
  });
});
