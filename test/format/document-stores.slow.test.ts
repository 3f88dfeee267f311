// These fixtures pin how MongoDB and DynamoDB hold a record. The records are those of `populate`.
import { readFile } from 'node:fs/promises';
import { PutItemCommand } from '@aws-sdk/client-dynamodb';
import { BSON } from 'mongodb';
import { dynamodbStore } from 'session-models/dynamodb';
import { mongodbStore } from 'session-models/mongodb';
import { expect, onTestFinished, test, vi } from 'vitest';
import { connect } from '../stores/dynamodb/relay.ts';
import { mongoClient } from '../stores/mongodb/connect.ts';
import { createTable } from '../support/document-clients.ts';
import { describeServer } from '../support/use-server.ts';
import { encrypt, START } from './content.ts';
import { expectContent } from './rules.ts';

const VARIANTS = ['plain', 'encrypted'];
const TITLE = 'opens whole, and can be written and revoked: %s';

const load = () => import('session-models');

async function fixture(name: string, variant: string) {
  const path = new URL(`../fixtures/1.2-${name}/${variant}.json`, import.meta.url);
  return JSON.parse(await readFile(path, 'utf8'));
}

async function expectWhole(store, variant: string, tokens) {
  await expectContent(load, variant === 'plain' ? store : await encrypt(load, store), tokens);
}

// The fixtures are past their time, so the server must not remove them.
const args = ['--setParameter', 'ttlMonitorEnabled=false'];

describeServer('what release 1.2 left in MongoDB', 'mongodb', { args }, (server) => {
  test.for(VARIANTS)(TITLE, async (variant) => {
    const { tokens, indexes, documents } = await fixture('mongodb', variant);
    const db = mongoClient(server).db(variant);
    const collection = db.collection('session_models');
    await collection.createIndexes(indexes.slice(1));
    await collection.insertMany(BSON.EJSON.deserialize(documents) as any);
    const store = mongodbStore(db);
    expect((await store.scan!()).ids).toHaveLength(documents.length);
    await expectWhole(store, variant, tokens);
    expect((await store.sweep!(START + 3_600_000)).removed).toBeGreaterThan(0);
    expect(await collection.indexes()).toEqual(indexes);
  });
});

describeServer('what release 1.2 left in DynamoDB', 'dynalite', {}, (server) => {
  test.for(VARIANTS)(TITLE, async (variant) => {
    const { tokens, schema, items } = await fixture('dynamodb', variant);
    const client = await connect(server);
    await createTable(client, variant, schema);
    for (const Item of items) {
      if (Item.data?.B) Item.data.B = Buffer.from(Item.data.B, 'base64');
      await client.send(new PutItemCommand({ TableName: variant, Item }));
    }
    vi.useFakeTimers({ toFake: ['Date'], now: START });
    onTestFinished(() => void vi.useRealTimers());
    const store = dynamodbStore(client, { table: variant });
    await expectWhole(store, variant, tokens);
    expect(await store.list('some: é')).toEqual(['large: é']);
    expect((await store.read('large: é'))?.data === '😀 large '.repeat(50_000)).toBe(true);
    expect(await store.delete('large: é', 'first')).toBe(true);
    expect(await store.list('some: é')).toEqual([]);
  });
});
