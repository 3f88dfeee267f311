import { warnOnce } from '../common/warn.ts';
import { run, type Primary, type RedisDriver } from './driver.ts';
import { GET } from './scripts.ts';

/** A `Redis` or a `Cluster` from ioredis. */
export interface IoRedis {
  get(key: string): Promise<string | null>;
  evalsha(sha: string, keyCount: number, ...args: string[]): Promise<unknown>;
  eval(source: string, keyCount: number, ...args: string[]): Promise<unknown>;
}

interface Internals {
  readonly options?: {
    readonly keyPrefix?: string;
    readonly scaleReads?: unknown;
    readonly sentinels?: unknown;
    readonly failoverDetector?: boolean;
  };
  nodes?(role: 'master'): object[];
}

export function ioRedisDriver(client: IoRedis): RedisDriver {
  const internals = client as Internals;
  const {
    keyPrefix = '',
    scaleReads = 'master',
    sentinels,
    failoverDetector,
  } = internals.options ?? {};
  if (sentinels && !failoverDetector) {
    warnOnce(
      client,
      'after a Sentinel failover, ioredis goes on writing to the old primary, where writes and ' +
        'logouts are lost. Create the client with failoverDetector: true.',
    );
  }
  const driver: RedisDriver = {
    isCluster: internals.nodes !== undefined,
    keyPrefix: String(keyPrefix),
    // Under `scaleReads` a GET goes to a replica, where a logout arrives late. A script does not.
    get: (key) =>
      scaleReads === 'master' ? client.get(key) : run(driver, GET, [key], [], (reply) => reply),
    evaluate: (command, script, keys, args) =>
      client[command === 'EVAL' ? 'eval' : 'evalsha'](script, keys.length, ...keys, ...args),
    primaries: () => (internals.nodes?.('master') ?? [client]).map(toPrimary),
  };
  return driver;
}

function toPrimary(node: object): Primary {
  const commands = node as Record<string, (...args: string[]) => Promise<unknown>>;
  return async ([name, ...args]) => commands[name.toLowerCase()]!(...args);
}
