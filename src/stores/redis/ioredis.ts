import { warnOnce } from '../common/warn.ts';
import type { Primary, RedisDriver } from './driver.ts';

/** A `Redis` or a `Cluster` from ioredis. */
export interface IoRedis {
  get(key: string): Promise<string | null>;
  evalsha(sha: string, keyCount: number, ...args: string[]): Promise<unknown>;
  eval(source: string, keyCount: number, ...args: string[]): Promise<unknown>;
}

interface Internals {
  readonly options?: {
    readonly keyPrefix?: string;
    readonly sentinels?: unknown;
    readonly failoverDetector?: boolean;
  };
  nodes?(role: 'master'): object[];
}

export function ioRedisDriver(client: IoRedis): RedisDriver {
  const internals = client as Internals;
  const { keyPrefix = '', sentinels, failoverDetector } = internals.options ?? {};
  if (sentinels && !failoverDetector) {
    warnOnce(
      client,
      'after a Sentinel failover, ioredis goes on writing to the old primary, where writes and ' +
        'logouts are lost. Create the client with failoverDetector: true.',
    );
  }
  return {
    isCluster: internals.nodes !== undefined,
    keyPrefix: String(keyPrefix),
    get: (key) => client.get(key),
    evaluate: (command, script, keys, args) =>
      client[command === 'EVAL' ? 'eval' : 'evalsha'](script, keys.length, ...keys, ...args),
    primaries: () => (internals.nodes?.('master') ?? [client]).map(toPrimary),
  };
}

function toPrimary(node: object): Primary {
  const commands = node as Record<string, (...args: string[]) => Promise<unknown>>;
  return async ([name, ...args]) => commands[name.toLowerCase()]!(...args);
}
