import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { RESP_TYPES } from 'redis';
import { redisStore } from 'session-models/redis';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { storeContract } from '../../src/testing/store-contract.ts';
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
} from '../../src/testing/store-probes.ts';
import type { Address, ClientName } from '../support/clients.ts';
import { findTool } from '../support/find-tool.ts';
import { freePort, launch, until, type ServerProcess } from '../support/server-process.ts';
import { startServer, type Server } from '../support/servers.ts';
import { connect, describeServer, freshName } from '../support/use-server.ts';
import { indexRules } from './index-rules.ts';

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

  indexRules(() => connect('ioredis 5', server), redisStore);

  test.for([
    ['node-redis', { RESP: 2 }],
    ['node-redis', AS_BUFFERS],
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

  test('a server that is out of memory rejects writes, and still deletes', async () => {
    const client = await connect('ioredis 5', server);
    const store = redisStore(client, { prefix: freshName() });
    const { revision } = await mustCreate(store, 'a');
    await client.config('SET', 'maxmemory', '1');
    onTestFinished(() => client.config('SET', 'maxmemory', '0'));
    await expect(store.replace('a', revision, newRecord())).rejects.toThrow('OOM');
    await expect(store.create('b', newRecord({ owner: 'first' }))).rejects.toThrow('OOM');
    expect(await store.delete('a', revision)).toBe(true);
  });

  describe('behind Sentinel', () => {
    let folder: string, sentinel: ServerProcess, address: Address;
    beforeAll(async () => {
      folder = await mkdtemp(join(tmpdir(), 'session-models-sentinel-'));
      address = { url: '', port: await freePort() };
      const config = join(folder, 'sentinel.conf');
      const lines = ['bind 127.0.0.1', `port ${address.port}`];
      await writeFile(
        config,
        [...lines, `sentinel monitor main 127.0.0.1 ${server.port} 1`].join('\n'),
      );
      const program = findTool('redis-server', 'redis-server')!;
      sentinel = await launch(program, [config, '--sentinel'], (log) => log.includes('+monitor'));
    });
    afterAll(async () => {
      await sentinel?.kill();
      await rm(folder, { recursive: true });
    });

    test.for(['node-redis Sentinel', 'ioredis 5 Sentinel'] as const)(
      'it works through %s',
      async (name) => {
        const keyPrefix = freshName();
        const store = redisStore(await connect(name, address, { keyPrefix }));
        await lifeOfARecord(store);
        const direct = redisStore(await connect('ioredis 5', server, { keyPrefix }));
        await mustHold(direct, 'a', await mustCreate(store, 'a'));
      },
    );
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

  test('records spread over all the nodes', async () => {
    const each = await onEachNode(server);
    await each('FLUSHALL');
    const store = redisStore(await connect('node-redis Cluster', server));
    await forEachId(numbered('id', 60), (id) => mustCreate(store, id, { owner: 'first' }));
    expect(Math.min(...(await each('DBSIZE')))).toBeGreaterThan(5);
  });
});
