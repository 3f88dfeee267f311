import { randomBytes } from 'node:crypto';
import { RESP_TYPES } from 'redis';
import { encrypted } from 'session-models';
import { redisStore } from 'session-models/redis';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { storeContract } from '../../../src/testing/store-contract.ts';
import {
  DAY,
  HOUR,
  finish,
  forEachId,
  mustCreate,
  mustHold,
  mustLack,
  mustReplace,
  newRecord,
  numbered,
} from '../../../src/testing/store-probes.ts';
import type { ClientName } from '../../support/clients.ts';
import { startSentinel } from '../../support/redis-topologies.ts';
import { freePort, until } from '../../support/server-process.ts';
import { startServer, type Server } from '../../support/servers.ts';
import { connect, describeServer, freshName } from '../../support/use-server.ts';
import { indexRules } from '../index-rules.ts';
import { traitRules } from '../trait-rules.ts';

/** Sends a command to each of the server's nodes. */
async function onEachNode(server: Server) {
  const nodes = await Promise.all(
    server.ports.map((port) => connect('ioredis 5', { port, url: `redis://127.0.0.1:${port}` })),
  );
  return (...command) => Promise.all(nodes.map((node) => node.call(...command)));
}

async function lifeOfARecord(store) {
  const first = await mustCreate(store, 'a', { owner: 'first' });
  const second = await mustReplace(store, 'a', first, { owner: 'first' });
  await mustHold(store, 'a', second);
  expect(await store.list('first')).toEqual(['a']);
  expect(await store.delete('a', second.revision)).toBe(true);
  await mustCreate(store, 'b');
  await finish(store.clear());
  await mustLack(store, 'b');
}

function clientRules(name: ClientName, server: Server) {
  // Nobody may use KEYS: both servers are started without it.
  storeContract(
    async () => {
      await (
        await onEachNode(server)
      )('FLUSHALL');
      return redisStore(await connect(name, server));
    },
    { test },
  );

  const both = name.includes('Cluster') ? 'cannot' : true;
  const traits = {
    keepsRecords: true,
    scan: true,
    replaceUnless: both,
    listRecords: both,
  } as const;
  const prefixed = async () =>
    redisStore(await connect(name, server, { keyPrefix: 'app:' }), { prefix: freshName() });
  traitRules(prefixed, traits);
  describe('encrypted', () => {
    const keys = [randomBytes(32)];
    traitRules(async () => encrypted(await prefixed(), { keys }), traits);
  });

  test('it goes on working after SCRIPT FLUSH', async () => {
    const store = redisStore(await connect(name, server), { prefix: freshName() });
    await lifeOfARecord(store);
    await (
      await onEachNode(server)
    )('SCRIPT', 'FLUSH');
    await lifeOfARecord(store);
  });

  test.for(['app:', '[a-z]*?\\', '{tag}', '{}', 'é '])(
    "with %s as the client's prefix or the store's, clear removes its own keys only",
    async (text) => {
      const each = await onEachNode(server);
      await each('FLUSHALL');
      const plain = await connect(name, server);
      const neighbour = redisStore(plain, { prefix: 'abc' });
      const kept = await mustCreate(neighbour, 'a');
      const byStore = redisStore(plain, { prefix: text });
      const ids = numbered('id', 12);

      for (const keyPrefix of [text, '']) {
        await forEachId(ids, (id) => mustCreate(byStore, id, { owner: id }));
        // A new client, whose first command is part of the clear.
        const client = await connect(name, server, { keyPrefix });
        const store = redisStore(client, { prefix: keyPrefix ? '' : text });
        await finish(store.clear());
        await lifeOfARecord(store);
        await mustHold(byStore, 'c', await mustCreate(store, 'c'));
        await store.delete('c');
        expect((await each('DBSIZE')).reduce((sum, size) => sum + size)).toBe(1);
      }
      await mustHold(neighbour, 'a', kept);
    },
  );

  test('a read is one GET, and a replace one EVALSHA', async () => {
    const each = await onEachNode(server);
    const store = redisStore(await connect(name, server), { prefix: freshName() });
    const first = await mustCreate(store, 'a', { owner: 'first' });
    const second = await mustReplace(store, 'a', first, { owner: 'first' });
    const calls = async (action: () => Promise<unknown>) => {
      await each('CONFIG', 'RESETSTAT');
      await action();
      const stats = (await each('INFO', 'commandstats')).join('');
      const counted = [...stats.matchAll(/cmdstat_(get|eval\w*|z\w+):calls=(\d+)/g)];
      return counted.map(([, command, count]) => `${count} ${command}`);
    };
    expect(await calls(() => store.read('a'))).toEqual(['1 get']);
    expect(await calls(() => mustReplace(store, 'a', second, { owner: 'first' }))).toEqual([
      '1 evalsha',
    ]);
  });
}

const AS_BUFFERS = { commandOptions: { typeMapping: { [RESP_TYPES.BLOB_STRING]: Buffer } } };
const WITHOUT_KEYS = { args: ['--rename-command', 'KEYS', ''] };

describeServer('on one Redis server', 'redis', WITHOUT_KEYS, (server) => {
  describe.for(['node-redis', 'ioredis 5', 'ioredis 6'] as const)('through %s', (name) => {
    clientRules(name, server);
  });

  describe.for(['node-redis 4', 'node-redis 5'] as const)('through %s', (name) => {
    storeContract(async () => redisStore(await connect(name, server), { prefix: freshName() }), {
      test,
    });
  });

  indexRules(() => connect('ioredis 5', server), redisStore);

  test.for([
    ['node-redis', { RESP: 2 }],
    ['node-redis', AS_BUFFERS],
    ['node-redis 5', AS_BUFFERS],
    ['node-redis 4', { legacyMode: true }],
    ['node-redis pool', { ...AS_BUFFERS, keyPrefix: 'pool:' }],
    ['ioredis 5', { stringNumbers: true, enableAutoPipelining: true, keyPrefix: 'piped:' }],
    ['ioredis 6', { lazyConnect: true }],
  ] as const)('it works through %s with the options %o', async ([name, options]) => {
    await lifeOfARecord(redisStore(await connect(name, server, options), { prefix: freshName() }));
  });

  test('a read never comes from the client-side cache', async () => {
    const client = await connect('node-redis', server, { clientSideCache: { maxEntries: 10 } });
    const store = redisStore(client, { prefix: freshName() });
    const record = await mustCreate(store, 'a');
    await client.configResetStat();
    await mustHold(store, 'a', record);
    await mustHold(store, 'a', record);
    expect(await client.info('commandstats')).toContain('cmdstat_get:calls=2,');
  });

  test('a record expires by ttl, and the index by the longest maxTtl', async () => {
    const client = await connect('ioredis 5', server);
    const store = redisStore(client, { prefix: 'ttl:' });
    const minutesLeft = async (key) => Math.round((await client.pttl(key)) / 600_000) * 10;
    // The application's clock says 1970.
    const first = { ...newRecord({ owner: 'first' }), expiresAt: HOUR, maxTtl: DAY };
    await store.create('a', first);
    await store.create('b', { ...newRecord({ owner: 'first' }), maxTtl: HOUR });
    expect(await minutesLeft('ttl:r:a')).toBe(60);
    await mustReplace(store, 'a', first, { owner: 'first', ttl: 2 * HOUR });
    expect(await minutesLeft('ttl:r:a')).toBe(120);
    expect(await minutesLeft('ttl:u:first')).toBe(24 * 60);
  });

  test('an entry goes at the end of its maxTtl, and the index with its last entry', async () => {
    const client = await connect('ioredis 5', server);
    const store = redisStore(client, { prefix: 'end:' });
    const brief = (owner) => ({ ...newRecord({ owner, ttl: 1 }), maxTtl: 1 });
    await mustCreate(store, 'long', { owner: 'first' });
    await store.create('brief', brief('first'));
    await store.create('only', brief('second'));
    await until(
      'the keys to expire',
      async () => !(await client.exists('end:r:only', 'end:u:second')),
    );
    await mustCreate(store, 'next', { owner: 'first' });
    expect((await store.list('first')).toSorted()).toEqual(['long', 'next']);
  });

  test.for(['', 'no revision', ':x', `${'a'.repeat(33)}:x`])(
    'the damaged value "%s" reads as empty, and can be replaced or deleted',
    async (value) => {
      const client = await connect('ioredis 5', server);
      const store = redisStore(client, { prefix: 'damaged:' });
      await client.mset('damaged:r:a', value, 'damaged:r:b', value);
      const found = (await store.read('a'))!;
      expect(found.data).toBe('');
      await mustHold(store, 'a', await mustReplace(store, 'a', found));
      expect(await store.delete('b', found.revision)).toBe(true);
      expect(await store.replace('b', found.revision, newRecord())).toBe(false);
    },
  );

  test('a server that is out of memory rejects writes, and does all else', async () => {
    const client = await connect('ioredis 5', server);
    const store = redisStore(client, { prefix: freshName() });
    const { revision } = await mustCreate(store, 'a');
    for (const id of ['c', 'd']) await mustCreate(store, id, { owner: 'first' });
    await client.script('FLUSH');
    await client.config('SET', 'maxmemory', '1');
    onTestFinished(() => client.config('SET', 'maxmemory', '0'));
    await expect(store.replace('a', revision, newRecord())).rejects.toThrow('OOM');
    await expect(store.create('b', newRecord({ owner: 'first' }))).rejects.toThrow('OOM');
    expect((await store.read('a'))?.revision).toBe(revision);
    expect(await store.list('first')).toHaveLength(2);
    expect(await store.delete('a', revision)).toBe(true);
    expect(await store.delete('c')).toBe(true);
    await finish(store.clear());
    await mustLack(store, 'd');
    expect(await store.list('first')).toEqual([]);
  });

  test.for([
    ['node-redis Sentinel', {}, 0],
    ['ioredis 5 Sentinel', { failoverDetector: true }, 0],
    ['ioredis 5 Sentinel', {}, 1],
    ['ioredis 6 Sentinel', {}, 1],
  ] as const)('it works through %s with %o, and warns %i times', async ([name, options, times]) => {
    const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
    onTestFinished(() => warn.mockRestore());
    const keyPrefix = freshName();
    const client = await connect(name, await startSentinel(server), { keyPrefix, ...options });
    await lifeOfARecord(redisStore(client));
    const direct = redisStore(await connect('ioredis 5', server, { keyPrefix }));
    await mustHold(direct, 'a', await mustCreate(redisStore(client), 'a'));
    expect(warn.mock.calls).toEqual(
      Array.from({ length: times }, () => [expect.stringContaining('failoverDetector: true')]),
    );
  });

  test('what only looks like a client is refused by name', async () => {
    const [ioredis, nodeRedis] = [
      await connect('ioredis 5', server),
      await connect('node-redis', server),
    ];
    expect(() => redisStore(ioredis.pipeline())).toThrow('not a pipeline');
    expect(() => redisStore(nodeRedis.multi())).toThrow('not a pipeline');
    expect(() => redisStore(nodeRedis.legacy())).toThrow('not the result of its legacy()');
    const version3 = { evalsha() {}, internal_send_command() {} };
    expect(() => redisStore(version3 as never)).toThrow('not one of node-redis 3');
  });

  test('it notices a cluster that looks like one server', async () => {
    const args = ['--cluster-enabled', 'yes', '--cluster-port', `${await freePort()}`];
    const node = await startServer('redis', { args });
    onTestFinished(() => node.stop());
    const client = await connect('ioredis 5', node);
    await client.cluster('ADDSLOTS', ...Array.from({ length: 16_384 }, (_, slot) => slot));
    await until('the slots', async () => (await client.cluster('INFO')).includes('state:ok'));
    await lifeOfARecord(redisStore(client));
  });

  test('bad arguments are refused by name', async () => {
    const client = await connect('ioredis 5', server);
    expect(() => redisStore(undefined as never)).toThrow('redisStore: client must be');
    expect(() => redisStore(Promise.resolve(client) as never)).toThrow(TypeError);
    expect(() => redisStore(client, { prefix: 1 } as never)).toThrow('options.prefix');
    expect(() => redisStore(client, { ttl: 1 } as never)).toThrow('unknown option "ttl"');
  });
});

describeServer('on a Redis Cluster of three nodes', 'redis-cluster', WITHOUT_KEYS, (server) => {
  const names = ['node-redis Cluster', 'ioredis 5 Cluster', 'ioredis 6 Cluster'] as const;

  describe.for(names)('through %s', (name) => clientRules(name, server));

  indexRules(() => connect('ioredis 5 Cluster', server), redisStore);

  test('it works through a client that answers in buffers', async () => {
    const client = await connect('node-redis Cluster', server, AS_BUFFERS);
    await lifeOfARecord(redisStore(client, { prefix: freshName() }));
  });

  test.for(['node-redis 4 Cluster', 'node-redis 5 Cluster'] as const)(
    'it works through %s',
    async (name) => {
      await lifeOfARecord(redisStore(await connect(name, server), { prefix: freshName() }));
    },
  );

  test('records spread over all the nodes', async () => {
    const each = await onEachNode(server);
    await each('FLUSHALL');
    const store = redisStore(await connect('node-redis Cluster', server));
    await forEachId(numbered('id', 60), (id) => mustCreate(store, id, { owner: 'first' }));
    expect(Math.min(...(await each('DBSIZE')))).toBeGreaterThan(5);
  });
});
