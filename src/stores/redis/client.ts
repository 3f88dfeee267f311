import { hasMethods } from '../common/has-methods.ts';
import type { RedisDriver } from './driver.ts';
import { ioRedisDriver, type IoRedis } from './ioredis.ts';
import { nodeRedisDriver, type NodeRedis } from './node-redis.ts';
import { upstashDriver, type UpstashRedis } from './upstash.ts';

/** Any client of node-redis, ioredis or @upstash/redis. */
export type RedisClient = NodeRedis | IoRedis | UpstashRedis;

export function redisDriver(client: RedisClient): RedisDriver {
  const legacy = Object(client) as Legacy;
  if (legacy.options?.legacyMode && legacy.v4) return nodeRedisDriver(legacy.v4);

  const lookAlike = nameOfLookAlike(client);
  if (!lookAlike) {
    if (hasMethods(client, 'autoPipeline')) return upstashDriver(client as UpstashRedis);
    if (hasMethods(client, 'evalsha')) return ioRedisDriver(client as IoRedis);
    if (hasMethods(client, 'evalSha', 'sendCommand')) return nodeRedisDriver(client as NodeRedis);
  }
  throw new TypeError(
    `redisStore: client must be a client of node-redis 4 or later, ioredis or @upstash/redis${lookAlike ? `, and not ${lookAlike}` : ''}`,
  );
}

/** node-redis 4 in `legacyMode` takes callbacks, and keeps the methods that give promises in `v4`. */
interface Legacy {
  readonly options?: { readonly legacyMode?: boolean };
  readonly v4?: NodeRedis;
}

/** These have the methods of a client, but do not answer them with a promise. */
function nameOfLookAlike(client: unknown): string | undefined {
  if (hasMethods(client, 'then')) return 'a promise of one';
  if (hasMethods(client, 'internal_send_command')) return 'one of node-redis 3';
  if (hasMethods(client, 'fillResult') || hasMethods(client, 'execAsPipeline')) {
    return 'a pipeline or a transaction';
  }
  const className = (client as object | undefined)?.constructor?.name;
  return className === 'RedisLegacyClient' ? 'the result of its legacy()' : undefined;
}
