import { warnOnce } from '../../base/warn.ts';
import { asIs, isUpstashAddress, run, type Primary, type RedisDriver } from './driver.ts';
import { GET } from './scripts.ts';

/** A `Redis` or a `Cluster` from ioredis. */
export interface IoRedis {
  get(key: string): Promise<string | null>;
  evalsha(sha: string, keyCount: number, ...args: string[]): Promise<unknown>;
  eval(source: string, keyCount: number, ...args: string[]): Promise<unknown>;
}

interface Internals {
  readonly options?: {
    readonly host?: string;
    readonly keyPrefix?: string;
    readonly scaleReads?: unknown;
    readonly sentinels?: unknown;
    readonly failoverDetector?: boolean;
  };
  del(...keys: string[]): Promise<unknown>;
  nodes?(role: 'master'): object[];
}

const MISSES_FAILOVERS =
  'ioredis goes on writing to the old primary after a Sentinel failover, where writes and logouts ' +
  'are lost. Create the client with failoverDetector: true.';

export function ioRedisDriver(client: IoRedis): RedisDriver {
  const internals = client as IoRedis & Internals;
  const {
    host,
    keyPrefix = '',
    scaleReads = 'master',
    sentinels,
    failoverDetector,
  } = internals.options ?? {};
  const weakness = sentinels && !failoverDetector ? MISSES_FAILOVERS : undefined;
  if (weakness) warnOnce(client, weakness);
  const driver: RedisDriver = {
    isCluster: internals.nodes !== undefined,
    isUpstash: isUpstashAddress(host),
    keyPrefix: String(keyPrefix),
    weakness,
    delete: (keys) => internals.del(...keys),
    // Under `scaleReads` a GET goes to a replica, where a logout arrives late. A script does not.
    get: (key) => (scaleReads === 'master' ? client.get(key) : run(driver, GET, [key], [], asIs)),
    evaluate: (command, { source, sha }, keys, args) =>
      command === 'EVAL'
        ? client.eval(source, keys.length, ...keys, ...args)
        : client.evalsha(sha, keys.length, ...keys, ...args),
    primaries: () => (internals.nodes?.('master') ?? [client]).map(toPrimary),
  };
  return driver;
}

function toPrimary(node: object): Primary {
  const commands = node as Record<string, (...args: string[]) => Promise<unknown>>;
  return async ([name, ...args]) => commands[name.toLowerCase()]!(...args);
}
