import { inspect } from 'node:util';
import { redisStore } from 'session-models/redis';
import { storeContract } from 'session-models/testing';
import { describe, expect, onTestFinished, test } from 'vitest';
import {
  finish,
  forEachId,
  mustCreate,
  mustHold,
  mustLack,
  mustReplace,
  newRecord,
  numbered,
} from '../../src/testing/store-probes.ts';
import { clients } from '../support/clients.ts';
import { connect, describeServer, freshName } from '../support/use-server.ts';
import { indexRules } from './index-rules.ts';

describeServer('through @upstash/redis and a relay', 'redis', {}, (server) => {
  async function setUp(options?: object) {
    const { client, relay, close } = await clients['@upstash/redis'](server, options);
    onTestFinished(close);
    const prefix = freshName();
    const store = redisStore(client, { prefix });
    // From here on the server knows the scripts, and the store has checked its policy.
    await mustHold(store, 'a', await mustReplace(store, 'a', await mustCreate(store, 'a')));
    const requests: any[][] = [];
    relay.beforeAnswer = (commands) => void requests.push(commands);
    return { store, relay, prefix, requests };
  }

  describe('at its default settings', () => {
    storeContract(
      async () => redisStore(await connect('@upstash/redis', server), { prefix: freshName() }),
      { test },
    );
    indexRules(() => connect('@upstash/redis', server), redisStore);
  });

  test.for([
    { automaticDeserialization: false },
    { enableAutoPipelining: false },
    { responseEncoding: 'base64' },
  ])('it works with the options %o', async (options) => {
    const { store } = await setUp(options);
    await mustHold(store, '1', await mustCreate(store, '1', { owner: '2', data: '{"é":1}' }));
    expect(await store.list('2')).toEqual(['1']);
    await finish(store.clear());
    await mustLack(store, '1');
  });

  test('calls from separate callbacks of one turn share requests of equal size', async () => {
    const { store, requests } = await setUp();
    const calls = numbered('id', 40).map(
      (id, at) =>
        new Promise((resolve) =>
          setImmediate(() => resolve(at % 2 ? store.read(id) : mustCreate(store, id))),
        ),
    );
    await Promise.all(calls);
    expect(requests.map(({ length }) => length)).toEqual([20, 20]);
  });

  test('large records travel alone', async () => {
    const { store, requests } = await setUp();
    await forEachId(numbered('id', 3), (id) =>
      mustCreate(store, id, { data: 'x'.repeat(200_000) }),
    );
    expect(requests.map(({ length }) => length)).toEqual([1, 1, 1]);
  });

  test('a read neither joins nor waits for one that was sent before a logout', async () => {
    const { store, relay } = await setUp();
    let early!: Promise<unknown>;
    const release = await new Promise<() => void>((reached) => {
      relay.beforeAnswer = () => new Promise<void>((resolve) => reached(resolve));
      early = store.read('a');
    });
    relay.beforeAnswer = () => {};
    await store.delete('a');
    await mustLack(store, 'a');
    release();
    expect(await early).toBeDefined();
  });

  test('a bad record fails its own call only, and one that is JSON reads as damaged', async () => {
    const { store, prefix } = await setUp();
    const admin = await connect('ioredis 5', server);
    await admin.lpush(`${prefix}r:list`, 'x');
    await admin.set(`${prefix}r:json`, '["a:b"]');
    const [list, json, sound] = await Promise.allSettled(
      ['list', 'json', 'a'].map((id) => store.read(id)),
    );
    expect(list).toMatchObject({ reason: { message: expect.stringContaining('WRONGTYPE') } });
    expect(json).toMatchObject({ value: { data: '' } });
    expect(sound).toMatchObject({ value: { data: expect.stringContaining('data of') } });
  });

  test("a refused request's error holds no record", async () => {
    const { store, relay } = await setUp();
    relay.beforeAnswer = () => ({ error: 'ERR max daily request limit exceeded' });
    const error = await store.create('b', newRecord({ data: 'private' })).catch(inspect);
    expect(error).toContain('limit exceeded');
    expect(error).not.toContain('private');
  });

  test('a read that the client aborted is not taken for an absent record', async () => {
    const controller = new AbortController();
    const { store } = await setUp({ signal: controller.signal });
    controller.abort();
    await expect(store.read('a')).rejects.toBeInstanceOf(Error);
  });
});
