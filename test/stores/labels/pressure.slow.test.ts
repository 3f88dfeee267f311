/** Stores that are short of memory. A session that `revokeWhere` did not end must not open. */
import { memoryStore, type SessionStore } from 'session-models';
import { memcachedStore } from 'session-models/memcached';
import { redisStore } from 'session-models/redis';
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { mustCreate, numbered } from '../../../src/testing/store-probes.ts';
import { startRedis } from '../../support/redis-topologies.ts';
import { installed, startServer } from '../../support/servers.ts';
import { connect, describeServer, freshName } from '../../support/use-server.ts';
import { visit } from '../../support/visit.ts';
import { Access, ACME, idsOf, tenantOn, VARIANTS } from './tenant.ts';

const VOLATILE = ['--maxmemory-policy', 'volatile-lru'];

afterEach(() => void vi.restoreAllMocks());

async function startMemcached(...args: string[]) {
  const server = await startServer('memcached', { args });
  onTestFinished(() => server.stop());
  return connect('memcache-client', server);
}

/** Fills the store until it has evicted the index entry of a session whose record it kept. */
async function evictionRule(store: SessionStore, variant, fill: () => Promise<unknown>) {
  const app = tenantOn(store, variant);
  const tokens = await app.logInMany(60, (session) => {
    session.get(Access).notes = 'x'.repeat(1000);
  });
  // Reading only the records leaves the entries as the least recently used.
  const stored = async () =>
    (await Promise.all(idsOf(tokens).map((id) => store.read(id)))).filter(Boolean).length;
  for (let round = 1; (await app.working(tokens)).length >= (await stored()); round++) {
    expect(round).toBeLessThan(40);
    for (let count = 0; count < round; count++) await stored().then(fill);
  }

  const found = await app.foundIds();
  expect(found).toEqual(expect.arrayContaining(idsOf(await app.working(tokens))));
  tokens.push(...(await app.logInMany(20)));
  await Promise.all([app.change(), fill()]);
  for (const session of await Promise.all(tokens.map(app.open)))
    if (session.userId !== undefined) expect(session.get(Access).changes).toBe(1);

  tokens.push(...(await app.logInMany(20)));
  const [ended] = await Promise.all([app.sessions.revokeWhere(ACME), fill()]);
  expect(ended).toBeGreaterThan(0);
  expect(await app.working(tokens)).toEqual([]);
  // A request that may write must not put a lost entry back.
  for (const token of tokens)
    await visit(app.sessions, token, (session) => expect(session.userId).toBeUndefined());
}

const filling = (store: SessionStore, size: number) => () =>
  Promise.all(
    numbered(freshName(), 10).map((id) => mustCreate(store, id, { data: 'x'.repeat(size) })),
  );

/** Leaves a server this much room, whatever its version needs for itself. */
async function limit(node, room: number) {
  const used = Number(/used_memory:(\d+)/.exec(await node.call('INFO', 'memory'))![1]);
  await node.call('CONFIG', 'SET', 'maxmemory', used + room);
}

test.for(VARIANTS)('a memoryStore that evicts: %s', async (variant) => {
  const store = memoryStore({ maxRecords: 200 });
  await evictionRule(store, variant, filling(store, 1));
});

describe.skipIf(!installed('redis')).for(VARIANTS)('Redis, %s', (variant) => {
  test('under volatile-lru', async () => {
    const server = await startRedis(...VOLATILE);
    const store = redisStore(await connect('node-redis', server));
    await limit(server, 1_500_000);
    await evictionRule(store, variant, filling(store, 4000));
  });

  test('under allkeys-lru, a label alone is refused, and never reports a false success', async () => {
    vi.spyOn(console, 'warn').mockImplementation(() => {});
    const server = await startRedis('--maxmemory-policy', 'allkeys-lru');
    const app = tenantOn(redisStore(await connect('node-redis', server)), variant);
    const [first, second] = await app.logInMany(2);
    for (const operation of [app.foundIds, app.change, () => app.sessions.revokeWhere(ACME)])
      await expect(operation()).rejects.toThrow(/could miss sessions.*allkeys-lru/);
    expect(await app.sessions.revokeWhere({ ...ACME, userId: 'user-0' })).toBe(1);
    expect(await app.working([first, second])).toEqual([second]);
  });

  test.for([false, true])(
    'when full, it still ends sessions: pendingLogins %s',
    async (pendingLogins) => {
      const server = await startRedis();
      const app = tenantOn(redisStore(await connect('node-redis', server)), variant);
      const tokens = await app.logInMany(10);
      const bystander = await app.logIn('bystander', 'other');
      await server.call('CONFIG', 'SET', 'maxmemory', '1');
      await expect(app.logIn('late')).rejects.toThrow('OOM');
      expect(await app.foundIds()).toEqual(idsOf(tokens));
      await expect(app.change()).rejects.toThrow('OOM');
      const revoked = app.sessions.revokeWhere(ACME, { pendingLogins });
      // There is no room for the fence that stops logins, and the caller has to know.
      if (pendingLogins) await expect(revoked).rejects.toThrow('OOM');
      else expect(await revoked).toBe(10);
      await server.call('CONFIG', 'SET', 'maxmemory', '0');
      expect(await app.working([...tokens, bystander])).toEqual([bystander]);
    },
  );
});

describeServer('Redis Cluster', 'redis-cluster', { args: VOLATILE }, (server) => {
  test.for(VARIANTS)('under volatile-lru: %s', async (variant) => {
    const client = await connect('ioredis 5 Cluster', server);
    await client.ping();
    for (const node of client.nodes('master')) {
      await node.flushall();
      await limit(node, 800_000);
    }
    const store = redisStore(client);
    await evictionRule(store, variant, filling(store, 8000));
  });
});

describe.skipIf(!installed('memcached')).for(VARIANTS)('Memcached, %s', (variant) => {
  test('under memory pressure', async () => {
    // Memcached evicts only among items of about one size, and here in the order of their writes.
    const client = await startMemcached('-m', '2', '-f', '2', '-o', 'no_lru_maintainer');
    const fill = () =>
      Promise.all(
        numbered(freshName(), 150).map((key, at) =>
          client.set(key, 'x'.repeat(at % 2 ? 250 : 500)),
        ),
      );
    await evictionRule(memcachedStore(client), variant, fill);
  });

  test('at its limit for one label, a login fails and no session is missed', async () => {
    const client = await startMemcached('-I', '4k', '-o', 'slab_chunk_max=2048');
    const app = tenantOn(memcachedStore(client), variant);
    const logins = await Promise.allSettled(numbered('user', 60).map((user) => app.logIn(user)));
    const tokens = logins.flatMap((login: any) => login.value ?? []);
    expect(tokens.length).toBeGreaterThan(20);
    expect(new Set(logins.flatMap((login: any) => login.reason?.message ?? []))).toEqual(
      new Set([expect.stringContaining('sessions of this user or label')]),
    );
    expect(await app.sessions.list(`user-${logins.findIndex((one) => 'reason' in one)}`)).toEqual(
      [],
    );

    // A renewal needs an entry too. If it fails, the session stays as it was.
    await expect(visit(app.sessions, tokens[0], (session) => session.renew())).rejects.toThrow(
      'at most',
    );
    expect(await app.foundIds()).toEqual(idsOf(tokens));
    expect(await app.change()).toBe(tokens.length);
    expect(await app.sessions.revokeWhere(ACME)).toBe(tokens.length);
    expect(await app.working(tokens)).toEqual([]);
    expect(await app.working([await app.logIn('next')])).toHaveLength(1);
  });
});
