import { redisStore } from 'session-models/redis';
import { describe, expect, test } from 'vitest';
import { finish, forEachId, mustCreate, numbered } from '../../../src/testing/store-probes.ts';
import { startCluster, startRedis } from '../../support/redis-topologies.ts';
import { until } from '../../support/server-process.ts';
import { installed } from '../../support/servers.ts';
import { connect, freshName } from '../../support/use-server.ts';

const CLIENTS = ['ioredis 5 Cluster', 'ioredis 6 Cluster', 'node-redis Cluster'] as const;

/** Runs the scenario through each client in turn, with 60 records of its own on one cluster. */
async function throughEachClient(scenario) {
  const cluster = await startCluster();
  for (const name of CLIENTS) {
    const prefix = freshName();
    const store = redisStore(await connect(name, cluster.nodes[0]!), { prefix });
    const fill = () => forEachId(numbered(freshName(), 60), (id) => mustCreate(store, id));
    const left = async () =>
      (await Promise.all(cluster.nodes.map((node) => node.call('KEYS', `${prefix}*`)))).flat();
    await fill();
    await scenario({ ...cluster, store, fill, left, pattern: `${prefix}*` });
    expect(await left(), name).toEqual([]);
  }
}

describe.skipIf(!installed('redis'))('clear', () => {
  test('it reaches a primary whose connection had dropped', () =>
    throughEachClient(async ({ nodes, store, fill, left }) => {
      for (const node of nodes.slice(0, 3)) {
        await fill();
        await node.call('CLIENT', 'KILL', 'TYPE', 'normal');
        // A call that meets the closing connection may fail, but none may succeed in part.
        await until('a clear', () => finish(store.clear()).then(Boolean, () => false));
        expect(await left()).toEqual([]);
      }
    }));

  test('it reaches a primary that the client has never heard of, with a single slot', () =>
    throughEachClient(async ({ nodes, store, beginMove, slotsInUse, pattern }) => {
      const [slot] = await slotsInUse(nodes[1], pattern);
      await (
        await beginMove(slot, nodes[1], nodes[3])
      )();
      await finish(store.clear());
      await (
        await beginMove(slot, nodes[3], nodes[1])
      )();
    }));

  test('it misses no key that moves to a primary already scanned', () =>
    throughEachClient(async ({ nodes, store, beginMove, slotsInUse, pattern }) => {
      const first = await store.clear();
      const slots = await Promise.all(nodes.slice(0, 3).map((node) => slotsInUse(node, pattern)));
      const scanned = slots.findIndex((inUse) => inUse.length === 0);
      const other = (scanned + 1) % 3;
      await (
        await beginMove(slots[other][0], nodes[other], nodes[scanned])
      )();
      await finish(Promise.resolve(first));
    }));

  test('it fails while a slot is moving, after removing what it can reach', () =>
    throughEachClient(async ({ nodes, store, beginMove, slotsInUse, pattern }) => {
      const [slot] = await slotsInUse(nodes[0], pattern);
      const complete = await beginMove(slot, nodes[0], nodes[1]);
      await expect(finish(store.clear())).rejects.toThrow('is moving slots');
      await complete();
    }));

  test('it fails while a primary is down, after clearing the others', async () => {
    const { nodes } = await startCluster();
    for (const node of nodes)
      await node.call('CONFIG', 'SET', 'cluster-require-full-coverage', 'no');
    const store = redisStore(
      await connect('ioredis 5 Cluster', nodes[0]!, { retryDelayOnFailover: 1 }),
    );
    await forEachId(numbered('id', 60), (id) => mustCreate(store, id));
    await nodes[2]!.kill();
    await expect(finish(store.clear())).rejects.toThrow(
      'No primary of the Redis Cluster answered for slot 10923',
    );
    expect([await nodes[0]!.call('DBSIZE'), await nodes[1]!.call('DBSIZE')]).toEqual([0, 0]);
  });

  test('it starts again when the server does, since a cursor does not outlive it', async () => {
    const server = await startRedis();
    const store = redisStore(await connect('ioredis 5', server));
    await forEachId(numbered('id', 2000), (id) => mustCreate(store, id));
    const first = await store.clear();
    await server.call('SAVE');
    await server.restart();
    await until('the keys to load', () => server.call('DBSIZE').then(Boolean, () => false));
    await finish(Promise.resolve(first));
    expect(await server.call('DBSIZE')).toBe(0);
  });
});
