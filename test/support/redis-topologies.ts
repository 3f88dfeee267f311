/** Redis servers that a test can fail over and reshard. Each is stopped when the test ends. */
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { findTool } from './find-tool.ts';
import { freePort, launch, until } from './server-process.ts';
import { startServer } from './servers.ts';
import { connect } from './use-server.ts';

const HOST = '127.0.0.1';

/** `call` sends a command over a connection of the test's own. */
export async function startRedis(...args: string[]) {
  const server = await startServer('redis', { args: ['--repl-diskless-sync-delay', '0', ...args] });
  onTestFinished(() => server.stop());
  const admin = await connect('ioredis 5', server);
  return { ...server, call: (...command) => admin.call(...command) };
}

export type RedisNode = Awaited<ReturnType<typeof startRedis>>;

export function untilInSync(replica: RedisNode) {
  return until('the replica', async () =>
    (await replica.call('INFO', 'replication')).includes('master_link_status:up'),
  );
}

/** One Sentinel, which knows the primary as `main` and takes it for dead after two seconds. */
export async function startSentinel(primary: { port: number }) {
  const folder = await mkdtemp(join(tmpdir(), 'session-models-sentinel-'));
  const port = await freePort();
  const config = join(folder, 'sentinel.conf');
  const lines = [
    `bind ${HOST}`,
    `port ${port}`,
    `sentinel monitor main ${HOST} ${primary.port} 1`,
    'sentinel down-after-milliseconds main 2000',
  ];
  await writeFile(config, lines.join('\n'));
  const program = findTool('redis-server', 'redis-server')!;
  const sentinel = await launch(program, [config, '--sentinel'], (log) => log.includes('+monitor'));
  onTestFinished(async () => {
    await sentinel.kill();
    await rm(folder, { recursive: true });
  });
  const address = { port, url: `redis://${HOST}:${port}` };
  const admin = await connect('ioredis 5', address);
  return { ...address, call: (...command) => admin.call('SENTINEL', ...command) };
}

/** Three primaries with a third of the slots each, and a fourth node that has none. */
export async function startCluster() {
  const nodes: (RedisNode & { id: string })[] = [];
  for (let count = 0; count < 4; count++) {
    const busPort = `${await freePort()}`;
    const options = ['--cluster-port', busPort, '--cluster-node-timeout', '2000'];
    // Otherwise a primary that gives away its last slot turns into a replica.
    options.push('--cluster-allow-replica-migration', 'no');
    const node = await startRedis('--cluster-enabled', 'yes', ...options);
    await node.call('CLUSTER', 'SET-CONFIG-EPOCH', count + 1);
    const slots = Array.from({ length: 16_384 }, (_, slot) => slot);
    const own = slots.filter((slot) => Math.floor((slot * 3) / slots.length) === count);
    if (own.length > 0) await node.call('CLUSTER', 'ADDSLOTS', ...own);
    for (const other of nodes) await other.call('CLUSTER', 'MEET', HOST, node.port, busPort);
    nodes.push({ ...node, id: await node.call('CLUSTER', 'MYID') });
  }
  for (const node of nodes) {
    await until('the cluster to form', async () => {
      const [info, table] = [
        await node.call('CLUSTER', 'INFO'),
        await node.call('CLUSTER', 'NODES'),
      ];
      return info.includes('cluster_state:ok') && nodes.every(({ id }) => table.includes(id));
    });
  }

  /** Marks the slot as moving and moves its keys. Gives the step that completes the move. */
  async function beginMove(slot: number, from: (typeof nodes)[0], to: (typeof nodes)[0]) {
    await to.call('CLUSTER', 'SETSLOT', slot, 'IMPORTING', from.id);
    await from.call('CLUSTER', 'SETSLOT', slot, 'MIGRATING', to.id);
    const keys = await from.call('CLUSTER', 'GETKEYSINSLOT', slot, 10_000);
    if (keys.length > 0) await from.call('MIGRATE', HOST, to.port, '', 0, 30_000, 'KEYS', ...keys);
    return async () => {
      for (const node of new Set([to, from, ...nodes])) {
        await node.call('CLUSTER', 'SETSLOT', slot, 'NODE', to.id);
      }
    };
  }

  /** The slots in which the node holds a key that matches. */
  async function slotsInUse(node: RedisNode, pattern: string): Promise<number[]> {
    const keys = await node.call('KEYS', pattern);
    return [
      ...new Set<number>(
        await Promise.all(keys.map((key) => node.call('CLUSTER', 'KEYSLOT', key))),
      ),
    ];
  }

  return { nodes, beginMove, slotsInUse };
}
