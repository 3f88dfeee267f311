import { redisStore } from 'session-models/redis';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { traitsOf } from '../../../src/contract/store-traits.ts';
import { forEachId, mustCreate, newRecord, numbered } from '../../../src/testing/store-probes.ts';
import { startCluster, startRedis } from '../../support/redis-topologies.ts';
import { until } from '../../support/server-process.ts';
import { installed } from '../../support/servers.ts';
import { connect } from '../../support/use-server.ts';

const VOLATILE = ['volatile-lru', 'volatile-lfu', 'volatile-random', 'volatile-ttl'];

let warn;
beforeEach(() => void (warn = vi.spyOn(console, 'warn').mockImplementation(() => {})));
afterEach(() => void vi.restoreAllMocks());

async function setUp(policy: string, ...args: string[]) {
  const server = await startRedis('--maxmemory-policy', policy, ...args);
  const client = await connect('node-redis', server);
  const indexes = () => server.call('KEYS', 'session:u:*');
  const isKept = async (owner) => (await server.call('PTTL', `session:u:${owner}`)) === -1;
  return { server, client, indexes, isKept, store: redisStore(client) };
}

/** Creates records until the check holds, as a site in use would. */
function untilInUse(store, what: string, check) {
  let count = 0;
  return until(what, async () => {
    await forEachId(numbered(`${what} ${count++}`, 8), (id) => mustCreate(store, id));
    return check();
  });
}

describe.skipIf(!installed('redis'))('eviction', () => {
  test.for(VOLATILE)('under %s, records are evicted and no index is', async (policy) => {
    // Managed services forbid CONFIG.
    const { server, store } = await setUp(
      policy,
      '--maxmemory',
      '3mb',
      '--rename-command',
      'CONFIG',
      '',
    );
    const users = numbered('user', 50);
    await forEachId(users, (id) => mustCreate(store, id, { owner: id }));
    for (const round of numbered('round', 60)) {
      await Promise.all(users.map((id) => store.read(id)));
      await mustCreate(store, round, { data: 'x'.repeat(40_000), ttl: 60_000 });
    }
    expect(await server.call('INFO', 'stats')).toMatch(/evicted_keys:[1-9]/);
    const listings: boolean[] = [];
    for (const id of users) {
      const listed = (await store.list(id)).includes(id);
      if (await store.read(id)) listings.push(listed);
    }
    expect(new Set(listings)).toEqual(new Set([true]));
    expect(warn).not.toHaveBeenCalled();
  });

  test('indexes without a lifetime are pruned, and those of live records stay', async () => {
    const { store, indexes, isKept } = await setUp('volatile-lru');
    await mustCreate(store, 'live', { owner: 'live' });
    await mustCreate(store, 'ended', { owner: 'ended' });
    expect(await isKept('ended')).toBe(true);
    await store.delete('ended');
    await mustCreate(store, 'expired', { owner: 'expired', ttl: 1 });
    await store.create('overdue', { ...newRecord({ owner: 'overdue', ttl: 1 }), maxTtl: 1 });
    await untilInUse(store, 'a pass', async () => (await indexes()).length === 1);
    expect(await store.list('live')).toEqual(['live']);
  });

  test('a server that is full of indexes prunes them', async () => {
    const { server, client, store, indexes } = await setUp('volatile-lru');
    await mustCreate(store, 'a', { owner: 'first' });
    await server.call('CONFIG', 'SET', 'maxmemory', '1');
    await until('a pass', async () => {
      await expect(mustCreate(redisStore(client), 'b')).rejects.toThrow('OOM');
      return (await indexes()).length === 0;
    });
  });

  test('an index that has a lifetime, as release 1.0 gives it, loses that', async () => {
    const { server, client, store, isKept } = await setUp('noeviction');
    await mustCreate(store, 'a', { owner: 'first' });
    expect(await isKept('first')).toBe(false);
    await server.call('CONFIG', 'SET', 'maxmemory-policy', 'volatile-lru');
    const started = redisStore(client);
    await started.read('a');
    await until('the first pass', () => isKept('first'));
    await server.call('PEXPIRE', 'session:u:first', 3_600_000);
    await untilInUse(started, 'a later pass', () => isKept('first'));
  });

  test('processes take turns, so starting one does not start a pass', async () => {
    const { server, client, store } = await setUp('volatile-lru');
    const scans = async () =>
      /cmdstat_scan:calls=(\d+)/.exec(await server.call('INFO', 'commandstats'))?.[1];
    await store.read('a');
    await until('the first pass', async () => (await scans()) === '1');
    for (let count = 0; count < 5; count++) await redisStore(client).read('a');
    expect(await scans()).toBe('1');
  });

  test('where INFO is forbidden, indexes are kept as under a volatile policy', async () => {
    const { server, store, indexes, isKept } = await setUp('volatile-lru');
    await server.call('ACL', 'SETUSER', 'default', '-info');
    await mustCreate(store, 'a', { owner: 'first' });
    expect(await isKept('first')).toBe(true);
    await store.delete('a');
    await untilInUse(store, 'a pass', async () => (await indexes()).length === 0);
  });

  test.for(['allkeys-lru', 'allkeys-lfu', 'allkeys-random'])(
    '%s gets one warning',
    async (policy) => {
      const { client, store } = await setUp(policy);
      for (const [id, one] of [store, redisStore(client)].entries())
        await mustCreate(one, `${id}`, { owner: 'first' });
      expect(warn.mock.calls).toEqual([[expect.stringContaining(`maxmemory-policy ${policy}`)]]);
    },
  );

  test.for([
    ['noeviction', true, undefined, []],
    ['volatile-lru', false, undefined, [expect.stringContaining('evicts sessions')]],
    [
      'allkeys-lru',
      false,
      expect.stringContaining('evict an index'),
      [expect.stringContaining('allkeys-lru')],
    ],
  ] as const)('the traits under %s', async ([policy, keeps, risk, weaknesses]) => {
    const { store } = await setUp(policy);
    const traits = traitsOf(store);
    expect(traits.keepsRecords!()).toBe(false);
    expect(await traits.indexRisk!()).toEqual(risk);
    expect(await traits.weaknesses!()).toEqual(weaknesses);
    await mustCreate(store, 'a', { owner: 'first' });
    expect(traits.keepsRecords!()).toBe(keeps);
  });

  test('on a cluster, the policy of each primary counts', async () => {
    const { nodes } = await startCluster();
    const client = await connect('ioredis 5 Cluster', nodes[0]!);
    for (const node of nodes.slice(0, 3)) {
      await node.call('CONFIG', 'SET', 'maxmemory-policy', 'allkeys-lru');
      const store = redisStore(client);
      await store.read('a');
      traitsOf(store).keepsRecords!();
      expect(await traitsOf(store).indexRisk!()).toContain('allkeys-lru');
      expect(traitsOf(store).keepsRecords!()).toBe(false);
      await node.call('CONFIG', 'SET', 'maxmemory-policy', 'noeviction');
    }
  });

  test('under noeviction there is no warning, and every key has a lifetime', async () => {
    const { server, store } = await setUp('noeviction');
    await mustCreate(store, 'a', { owner: 'first' });
    expect(await server.call('INFO', 'keyspace')).toContain('keys=2,expires=2');
    expect(warn).not.toHaveBeenCalled();
  });
});
