// Prints the figures of docs/stores/README.md. With MEASURE=1 it also runs the clients that are known to
// do badly, for up to 30 seconds after each event, and asserts nothing of them.
import { setTimeout as delay } from 'node:timers/promises';
import { createSessions } from 'session-models';
import { redisStore } from 'session-models/redis';
import { describe, expect, test } from 'vitest';
import { forEachId, mustCreate, mustHold, numbered } from '../../../src/testing/store-probes.ts';
import type { Address } from '../../support/clients.ts';
import {
  startCluster,
  startRedis,
  startSentinel,
  untilInSync,
} from '../../support/redis-topologies.ts';
import { until } from '../../support/server-process.ts';
import { installed } from '../../support/servers.ts';
import { connect, freshName } from '../../support/use-server.ts';

const MEASURE = process.env.MEASURE === '1';
const PACE_MS = 50;
const DETECTOR = { failoverDetector: true };

const SENTINEL_CLIENTS = [
  { name: 'ioredis 5 Sentinel', options: DETECTOR },
  { name: 'ioredis 6 Sentinel', options: DETECTOR },
  { name: 'node-redis Sentinel' },
  { name: 'ioredis 5 Sentinel', isPoor: true },
  { name: 'ioredis 6 Sentinel', isPoor: true },
];
const CLUSTER_CLIENTS = [
  { name: 'ioredis 5 Cluster' },
  { name: 'ioredis 6 Cluster' },
  { name: 'node-redis Cluster' },
  { name: 'node-redis 4 Cluster', isPoor: true },
  { name: 'node-redis 5 Cluster', isPoor: true },
];

/** An application that has sessions to log out of, and a log of how that went. */
async function startApp(client, address: Address) {
  const store = redisStore(await connect(client.name, address, client.options), {
    prefix: freshName(),
  });
  const sessions = createSessions({ store });
  async function visit(cookie, work) {
    const session = await sessions.open(new Request('https://app.test/', { headers: { cookie } }));
    const { userId } = session;
    await work(session);
    const headers = new Headers([...(await sessions.commit(session, new Response()))]);
    return { userId, cookie: headers.get('set-cookie')?.split(';')[0] };
  }
  const login = async (user) => (await visit('', (session) => session.login(user))).cookie;
  const isLive = async (cookie) => (await visit(cookie, () => {})).userId !== undefined;
  const cookies: unknown[] = [];
  await forEachId(numbered('user', 1000), async (user) => cookies.push(await login(user)));
  const log: { at: number; cookie: unknown; isAcknowledged?: boolean }[] = [];

  async function logOutOne() {
    if (cookies.length <= 100) return;
    const entry: (typeof log)[0] = { at: performance.now(), cookie: cookies.pop() };
    log.push(entry);
    entry.isAcknowledged = await visit(entry.cookie, (session) => session.destroy()).then(
      Boolean,
      () => false,
    );
  }

  /** The last 20 logouts that have been answered all began after `time`, and succeeded. */
  function hasRecovered(time: number) {
    const last = log.filter((entry) => entry.isAcknowledged !== undefined).slice(-20);
    const isStuck = log.some(
      (entry) => entry.isAcknowledged === undefined && entry.at < (last[0]?.at ?? 0),
    );
    return (
      last.length === 20 &&
      !isStuck &&
      last.every((entry) => entry.at > time && entry.isAcknowledged)
    );
  }

  return { ...client, sessions, cookies, log, isLive, logOutOne, hasRecovered };
}

/**
 * Logs out 20 sessions a second through each client while `event` runs, and until they have
 * recovered. `event` gives the time from which no acknowledged logout may be undone.
 */
async function logOutDuring(clients, address: Address, event: () => Promise<number>) {
  const chosen = clients.filter((client) => MEASURE || !client.isPoor);
  const apps = await Promise.all(chosen.map((client) => startApp(client, address)));
  const pending: Promise<void>[] = [];
  const timer = setInterval(() => pending.push(...apps.map((app) => app.logOutOne())), PACE_MS);
  let began, safeFrom;
  try {
    await until('the load', () => apps.every((app) => app.hasRecovered(0)));
    began = performance.now();
    safeFrom = await event();
    const ended = performance.now();
    while (performance.now() < began + 30_000 && !apps.every((app) => app.hasRecovered(ended)))
      await delay(PACE_MS);
  } finally {
    clearInterval(timer);
    await Promise.all(pending);
  }

  const seconds = (entry) => entry && Number(((entry.at - began) / 1000).toFixed(1));
  const report = {};
  for (const app of apps) {
    const failed = app.log.filter((entry) => !entry.isAcknowledged);
    const undone: typeof failed = [];
    const canCheck = app.hasRecovered(began);
    for (const entry of canCheck ? app.log : []) {
      if (entry.isAcknowledged && (await app.isLive(entry.cookie))) undone.push(entry);
    }
    report[`${app.name}${app.options ? ', failoverDetector' : ''}`] = {
      logouts: app.log.length,
      failed: failed.length,
      'last failure, s': seconds(failed.at(-1)),
      undone: canCheck ? undone.length : 'no recovery',
      'last undone, s': seconds(undone.at(-1)),
    };
    if (app.isPoor) continue;
    expect(canCheck, `${app.name} has recovered`).toBe(true);
    expect(
      undone.filter((entry) => entry.at >= safeFrom),
      app.name,
    ).toEqual([]);
    const countLive = async () =>
      (await Promise.all(app.cookies.map(app.isLive))).filter(Boolean).length;
    expect(await countLive(), app.name).toBe(app.cookies.length);
    await app.sessions.revokeAll();
    expect(await countLive(), app.name).toBe(0);
  }
  console.table(report);
}

async function sentinelWithReplica() {
  const primary = await startRedis();
  const replica = await startRedis('--replicaof', '127.0.0.1', `${primary.port}`);
  await untilInSync(replica);
  const sentinel = await startSentinel(primary);
  await until('Sentinel to see the replica', async () =>
    (await sentinel.call('REPLICAS', 'main')).flat().includes('ok'),
  );
  const listener = await connect('ioredis 5', sentinel);
  await listener.subscribe('+switch-master');
  const switched = new Promise((resolve) => listener.once('message', resolve));
  return { primary, sentinel, switched };
}

async function clusterWithReplica() {
  const { nodes } = await startCluster();
  const [primary, replica] = [nodes[2]!, nodes[3]!];
  await replica.call('CLUSTER', 'REPLICATE', primary.id);
  await untilInSync(replica);
  const untilAllSay = async (text: string) => {
    for (const node of nodes.slice(0, 2)) {
      await until(text, async () =>
        new RegExp(`${replica.id} \\S+ ${text}`).test(await node.call('CLUSTER', 'NODES')),
      );
    }
  };
  await untilAllSay('slave');
  return { address: nodes[0]!, primary, replica, promoted: () => untilAllSay('master') };
}

describe.skipIf(!installed('redis'))('logouts hold', { timeout: 180_000 }, () => {
  test('once Sentinel has announced a planned failover', async () => {
    const { primary, sentinel, switched } = await sentinelWithReplica();
    await logOutDuring(SENTINEL_CLIENTS, sentinel, async () => {
      await sentinel.call('FAILOVER', 'main');
      await switched;
      const announced = performance.now();
      await until(
        'the old primary to step down',
        async () => (await primary.call('ROLE'))[0] === 'slave',
      );
      // A client needs a moment to act on the announcement, and longer on a busy machine.
      return announced + 3000;
    });
  });

  test('throughout a planned Sentinel failover, if writes are paused for it', async () => {
    const { primary, sentinel, switched } = await sentinelWithReplica();
    const clients = SENTINEL_CLIENTS.filter((client) => !client.isPoor);
    await logOutDuring(clients, sentinel, async () => {
      await primary.call('CLIENT', 'PAUSE', 15_000, 'WRITE');
      await sentinel.call('FAILOVER', 'main');
      await switched;
      return 0;
    });
  });

  // About one run in fifty, some client has not found the new primary in time.
  test("after Sentinel's primary was killed", { retry: 1 }, async () => {
    const { primary, sentinel, switched } = await sentinelWithReplica();
    await logOutDuring(SENTINEL_CLIENTS, sentinel, async () => {
      await primary.kill();
      const killed = performance.now();
      await switched;
      return killed;
    });
  });

  test('under scaleReads, since no read goes to a replica', async () => {
    const { address, replica } = await clusterWithReplica();
    const client = await connect('ioredis 5 Cluster', address, { scaleReads: 'slave' });
    const store = redisStore(client);
    const gets = async () => (await replica.call('INFO', 'commandstats')).includes('cmdstat_get:');
    await until('the client to read from the replica', async () => {
      await client.refreshSlotsCache();
      await forEachId(numbered('id', 30), (id) => client.get(id));
      return gets();
    });
    await replica.call('CONFIG', 'RESETSTAT');
    await forEachId(numbered('id', 30), async (id) =>
      mustHold(store, id, await mustCreate(store, id)),
    );
    expect(await gets()).toBe(false);
  });

  test('throughout a planned failover in a cluster', async () => {
    const { address, replica, promoted } = await clusterWithReplica();
    await logOutDuring(CLUSTER_CLIENTS, address, async () => {
      await replica.call('CLUSTER', 'FAILOVER');
      await promoted();
      return 0;
    });
  });

  test("after a cluster's primary was killed", async () => {
    const { address, primary, promoted } = await clusterWithReplica();
    await logOutDuring(CLUSTER_CLIENTS, address, async () => {
      await primary.kill();
      const killed = performance.now();
      await promoted();
      return killed;
    });
  });

  test('throughout a resharding onto a new primary', async () => {
    const { nodes, beginMove } = await startCluster();
    await logOutDuring(CLUSTER_CLIENTS, nodes[0]!, async () => {
      for (let slot = 0; slot < 2000; slot++) await (await beginMove(slot, nodes[0]!, nodes[3]!))();
      return 0;
    });
  });
});
