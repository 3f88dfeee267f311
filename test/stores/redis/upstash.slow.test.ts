import { createHash } from 'node:crypto';
import { inspect } from 'node:util';
import { redisStore } from 'session-models/redis';
import { storeContract } from 'session-models/testing';
import { describe, expect, onTestFinished, test } from 'vitest';
import { traitsOf } from '../../../src/contract/store-traits.ts';
import {
  finish,
  forEachId,
  mustCreate,
  mustHold,
  mustLack,
  mustReplace,
  newRecord,
  numbered,
} from '../../../src/testing/store-probes.ts';
import { clients } from '../../support/clients.ts';
import { intercept } from '../../support/intercept.ts';
import { cacheEveryFetch } from '../../support/next-fetch.ts';
import { startRedis } from '../../support/redis-topologies.ts';
import { until } from '../../support/server-process.ts';
import { withKeyLocking } from '../../support/upstash-relay.ts';
import { connect, describeServer, freshName } from '../../support/use-server.ts';
import { indexRules } from '../index-rules.ts';
import { traitRules } from '../trait-rules.ts';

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
    const open = async () =>
      redisStore(await connect('@upstash/redis', server), { prefix: freshName() });
    traitRules(open, {
      keepsRecords: true,
      scan: true,
      replaceUnless: true,
      listRecords: 'cannot',
    });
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

  test('the error for a reply that was cut short holds no record', async () => {
    const { store, relay } = await setUp();
    await mustCreate(store, 'b', { data: 'private' });
    relay.beforeAnswer = () => 'cut short';
    const error = await store.read('b').catch(inspect);
    expect(error).toContain('not JSON');
    expect(error).not.toContain('private');
  });

  test('every script locks only its keys, and a full database still reads and removes', async () => {
    const { client, relay, close } = await clients['@upstash/redis'](await startRedis());
    onTestFinished(close);
    const sources: string[] = [];
    relay.beforeAnswer = (commands) => {
      for (const [name, source] of commands) if (name === 'eval') sources.push(source);
    };
    const store = redisStore(client);
    await forEachId(numbered('id', 12), (id) => mustCreate(store, id, { owner: 'first' }));
    await client.exec(['CONFIG', 'SET', 'maxmemory', '1']);
    await expect(mustCreate(store, 'a')).rejects.toThrow('OOM');
    expect(await store.delete('id-0', (await store.read('id-0'))!.revision)).toBe(true);
    await finish(store.clear());
    expect(await store.list('first')).toEqual([]);
    const flags = new Set(sources.map((source) => source.split(/[,\n]/)[0]));
    expect(flags).toEqual(new Set(['#!lua flags=allow-key-locking']));
  });

  test('it works through a relay whose Redis refuses that flag', async () => {
    const { client, relay, close } = await clients['@upstash/redis'](server);
    onTestFinished(close);
    relay.knowsFlags = false;
    const store = redisStore(client, { prefix: freshName() });
    await mustHold(store, 'a', await mustCreate(store, 'a', { owner: 'first' }));
    expect((await traitsOf(store).listRecords!('first', 1))?.size).toBe(1);
  });

  test('it asks for the policy outside a script if a script is not told', async () => {
    const { client, close } = await clients['@upstash/redis'](server);
    onTestFinished(close);
    const untold = intercept(client, async () => [{ result: 'unknown' }]);
    expect(await traitsOf(redisStore(untold)).indexRisk!()).toBeUndefined();
  });

  test.for(['force-cache', undefined])(
    'with cache: %s, no framework caches a call',
    async (cache) => {
      const { inRoute, modes } = cacheEveryFetch();
      await inRoute(async () => {
        const { store } = await setUp({ cache });
        await store.delete('a');
        await mustLack(store, 'a');
      });
      expect(modes).toEqual(new Set(['no-store']));
    },
  );

  test('a read that the client aborted is not taken for an absent record', async () => {
    const controller = new AbortController();
    const { store } = await setUp({ signal: controller.signal });
    controller.abort();
    await expect(store.read('a')).rejects.toBeInstanceOf(Error);
  });
});

describeServer('on Upstash over TCP', 'redis', {}, (server) => {
  /** A real client, whose plain GET is answered by a replica that has missed every write. */
  async function asUpstash(info: (source: string) => string) {
    const client = await connect('ioredis 5', server);
    const locking = withKeyLocking(client);
    const sources = new Map<string, string>();
    const state = { wasFlagged: false };
    const proxied = intercept(client, async (_, __, [first, ...rest], name) => {
      if (name === 'get') return 'stale:1';
      const source = name === 'eval' ? first : sources.get(first);
      if (source === undefined) throw new Error('NOSCRIPT');
      sources.set(createHash('sha1').update(source).digest('hex'), source);
      state.wasFlagged = source.startsWith('#!lua');
      return locking('eval', info(source), ...rest);
    });
    return { client, proxied, state };
  }

  const ASKS = "pcall(redis.call, 'INFO', 'server')";

  test.for([
    ['its INFO', (source) => source.replace(ASKS, "true, 'upstash_version:1.19'"), undefined],
    ['the flag that it accepts', (source) => source.replace(ASKS, 'false'), undefined],
    ['its host', (source) => source, 'eu1-example.upstash.io'],
  ] as const)('known by %s, no read reaches a replica', async ([, info, host]) => {
    const { client, proxied, state } = await asUpstash(info);
    await client.ping();
    // The connection is made, so only the store sees this name.
    const real = client.options.host;
    client.options.host = host ?? real;
    const store = redisStore(proxied, { prefix: freshName() });
    client.options.host = real;
    await mustLack(store, 'a');
    await until('the flag', () => mustLack(store, 'a').then(() => state.wasFlagged));
    await mustHold(store, 'a', await mustCreate(store, 'a', { owner: 'first' }));
    await finish(store.clear());
    await mustLack(store, 'a');
  });
});
