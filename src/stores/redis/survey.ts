import { asIs, isOne, run, type Primary, type RedisDriver } from './driver.ts';
import { EXISTS, RELAY } from './scripts.ts';
import { nameInSlot, slotsFor } from './slots.ts';
import type { Topology } from './topology.ts';

/** Where the keys of one kind are, by the servers' own account. */
export interface Survey {
  readonly primaries: readonly Primary[];
  /** Differs between two surveys if a server was restarted or replaced, or slots have moved. */
  readonly fingerprint: string;
  /** Why a scan of these primaries may miss keys, if it may. */
  readonly gap?: Error | undefined;
}

interface ClusterNode {
  readonly primary: Primary;
  readonly fingerprint: string;
  readonly slots: readonly number[];
  readonly isMovingSlots: boolean;
}

/** `start` begins the keys, after the client's own prefix. */
export async function survey(
  driver: RedisDriver,
  topology: Topology,
  start: string,
): Promise<Survey> {
  if (driver.isCluster) return surveyCluster(driver, start);
  const layout = await topology.layout();
  if (layout === 'shards') {
    throw new Error(
      "A proxy spreads the sessions over several Redis servers, so they cannot be scanned. With a hash tag in the store's prefix, such as '{session}:', one server holds them all.",
    );
  }
  const [direct] = driver.primaries() as [Primary];
  const primary =
    layout === 'together' && !driver.isUpstash ? byKey(driver, start, direct) : direct;
  return { primaries: [primary], fingerprint: await runIdOf(primary) };
}

/**
 * Sends commands within a script, which a proxy passes to the server of its key. twemproxy answers
 * a command without a key by closing the connection, and ioredis then sends it again, for ever.
 */
function byKey(driver: RedisDriver, key: string, direct: Primary): Primary {
  return async (command) => (await run(driver, RELAY, [key], command, asIs)) || direct(command);
}

/** A scan's cursor is valid for one run of one server. A server that hides its run id gives ''. */
async function runIdOf(primary: Primary): Promise<string> {
  const info = await primary(['INFO', 'server']).catch(() => '');
  return /run_id:(\w+)/.exec(String(info))?.[1] ?? '';
}

/**
 * A client forgets a primary whose connection has dropped, and hears of a new one only when a
 * command is redirected there. So while a slot has no known primary, a command is sent to that slot.
 */
async function surveyCluster(driver: RedisDriver, start: string): Promise<Survey> {
  const fullStart = driver.keyPrefix + start;
  const needed = slotsFor(fullStart);
  let cause: unknown;
  const remember = (error: unknown): undefined => void (cause = error);

  for (let slot = needed[0]!; ;) {
    await run(driver, EXISTS, [start + nameInSlot(fullStart, slot)], [], isOne).catch(remember);
    const answers = await Promise.all(
      driver.primaries().map((primary) => describe(primary, needed).catch(remember)),
    );
    const nodes = answers.filter((node) => node !== undefined);
    const covered = new Set(nodes.flatMap((node) => node.slots));
    const missing = needed.find((one) => !covered.has(one));
    if (missing !== undefined && missing > slot) {
      slot = missing;
      continue;
    }
    let gap: Error | undefined;
    if (missing !== undefined) {
      gap = new Error(`No primary of the Redis Cluster answered for slot ${missing}`, { cause });
    } else if (nodes.some((node) => node.isMovingSlots)) {
      gap = new Error('The Redis Cluster is moving slots, so a scan may have missed sessions');
    }
    const fingerprints = nodes.map((node) => node.fingerprint).toSorted();
    return { primaries: nodes.map((node) => node.primary), fingerprint: fingerprints.join(), gap };
  }
}

/**
 * Reads a node's line about itself in `CLUSTER NODES`, and gives nothing if it has no part in the
 * needed slots. The line has eight fields, of which the seventh is an epoch that rises when the node
 * gains slots. Then come slots (`7`), ranges (`0-99`) and slots on the move (`[7->-<node>]`).
 */
async function describe(primary: Primary, needed: number[]): Promise<ClusterNode | undefined> {
  const [table, runId] = await Promise.all([primary(['CLUSTER', 'NODES']), runIdOf(primary)]);
  const fields = /^\S+ \S+ myself,master.*/m.exec(String(table))?.[0].split(' ') ?? [];
  const entries = fields.slice(8);
  const ranges = entries
    .filter((entry) => /^\d/.test(entry))
    .map((range) => range.split('-').map(Number));
  const slots = needed.filter((slot) =>
    ranges.some(([first, last = first]) => slot >= first! && slot <= last!),
  );
  const isMovingSlots = entries.some(
    (entry) => entry.startsWith('[') && needed.includes(Number.parseInt(entry.slice(1))),
  );
  if (slots.length === 0 && !isMovingSlots) return undefined;
  return {
    primary,
    slots,
    isMovingSlots,
    fingerprint: [fields[0], runId, fields[6], ...entries].join(' '),
  };
}
