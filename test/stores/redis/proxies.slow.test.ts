import { redisStore } from 'session-models/redis';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { traitsOf } from '../../../src/contract/store-traits.ts';
import {
  finish,
  forEachId,
  mustCreate,
  mustHold,
  mustLack,
  mustList,
  newRecord,
  numbered,
  scanned,
} from '../../../src/testing/store-probes.ts';
import { intercept } from '../../support/intercept.ts';
import { startRedis } from '../../support/redis-topologies.ts';
import { freePort, until } from '../../support/server-process.ts';
import { installed } from '../../support/servers.ts';
import { findTwemproxy, startTwemproxy } from '../../support/twemproxy.ts';
import { connect, describeServer, freshName } from '../../support/use-server.ts';
import { traitRules } from '../trait-rules.ts';

/** twemproxy closes the connection of a client that greets it. */
const QUIET = {
  'ioredis 5': { enableReadyCheck: false, disableClientInfo: true },
  'node-redis': { RESP: 2, disableClientInfo: true },
} as const;

const ids = numbered('id', 40);

async function keepsEveryLogin(store) {
  await forEachId(ids, async (id) => {
    await mustHold(store, id, await mustCreate(store, id, { owner: 'first' }));
  });
  await mustList(store, 'first', ids);
}

describe.skipIf(!installed('redis') || !findTwemproxy())('behind twemproxy', () => {
  async function setUp(name: keyof typeof QUIET = 'ioredis 5') {
    const shards = await Promise.all([startRedis(), startRedis()]);
    const client = await connect(name, await startTwemproxy(shards), QUIET[name]);
    return { shards, client, store: redisStore(client) };
  }

  traitRules(async () => (await setUp()).store, {
    keepsRecords: true,
    scan: true,
    replaceUnless: 'cannot',
    listRecords: 'cannot',
  });

  test.for(['ioredis 5', 'node-redis'] as const)(
    'through %s, no login is lost and no probe is left',
    async (name) => {
      const { shards, store } = await setUp(name);
      await keepsEveryLogin(store);
      const sizes = await Promise.all(shards.map((shard) => shard.call('DBSIZE')));
      expect(sizes[0] + sizes[1]).toBe(ids.length + 1);
    },
  );

  test('a clear and a scan fail with the reason, and the connection lives on', async () => {
    const { store } = await setUp();
    await expect(store.clear()).rejects.toThrow('A proxy spreads the sessions');
    await expect(store.scan!()).rejects.toThrow('hash tag');
    await keepsEveryLogin(store);
  });

  test('with a hash tag in the prefix, everything works', async () => {
    const store = redisStore((await setUp()).client, { prefix: '{session}:' });
    await keepsEveryLogin(store);
    expect((await traitsOf(store).listRecords!('first', 40))?.size).toBe(40);
    expect(await scanned(store.scan!())).toEqual(new Set(ids));
    await finish(store.clear());
    await forEachId(ids, (id) => mustLack(store, id));
  });

  test('the policy of each server counts', async () => {
    const { shards, client } = await setUp();
    for (const shard of shards) {
      await shard.call('CONFIG', 'SET', 'maxmemory-policy', 'allkeys-lru');
      expect(await traitsOf(redisStore(client)).indexRisk!()).toContain('allkeys-lru');
      await shard.call('CONFIG', 'SET', 'maxmemory-policy', 'noeviction');
    }
  });
});

describe.skipIf(!installed('redis'))('behind a proxy that refuses keys which lie apart', () => {
  test.for([
    'CROSSSLOT Keys in request',
    'ERR CROSSSLOT Keys in request',
    "ERR 'EVAL' command keys must in same slot",
    'ERR in words that nobody has seen yet',
  ])('logins work where it says %s', async (wording) => {
    const busPort = `${await freePort()}`;
    const node = await startRedis('--cluster-enabled', 'yes', '--cluster-port', busPort);
    await node.call('CLUSTER', 'ADDSLOTSRANGE', 0, 16_383);
    await until('the slots', async () => (await node.call('CLUSTER', 'INFO')).includes('state:ok'));
    const rewording = intercept(await connect('ioredis 5', node), (_, send) =>
      send().catch((error) => {
        throw error.message.startsWith('CROSSSLOT') ? new Error(wording) : error;
      }),
    );
    const store = redisStore(rewording);
    await keepsEveryLogin(store);
    await finish(store.clear());
    await mustList(store, 'first', []);
  });
});

describeServer('the probe', 'redis', {}, (server) => {
  async function setUp(around) {
    const client = await connect('ioredis 5', server);
    return redisStore(intercept(client, around), { prefix: freshName() });
  }
  const isProbe = (args) => args[1] > 100;

  test('one that is stuck holds up no other login', async () => {
    const store = await setUp((_, send, args) => (isProbe(args) ? new Promise(() => {}) : send()));
    void store.create('stuck', newRecord({ owner: 'second' }));
    await keepsEveryLogin(store);
  });

  test('it runs once a minute, and a login waits only for the first', async () => {
    let probes = 0;
    const store = await setUp((_, send, args) =>
      isProbe(args) && ++probes > 1 ? new Promise(() => {}) : send(),
    );
    await keepsEveryLogin(store);
    expect(probes).toBe(1);
    const later = vi.spyOn(performance, 'now').mockReturnValue(performance.now() + 61_000);
    onTestFinished(() => later.mockRestore());
    expect(await traitsOf(store).listRecords!('first', 40)).toBeDefined();
    expect(probes).toBe(2);
  });

  test('a server that begins to refuse several keys after it loses no login', async () => {
    let isSharded = false;
    const store = await setUp((_, send, args) =>
      isSharded && args[1] > 1 ? Promise.reject(new Error('ERR CROSSSLOT Keys')) : send(),
    );
    await mustCreate(store, 'early', { owner: 'second' });
    isSharded = true;
    await keepsEveryLogin(store);
  });
});
