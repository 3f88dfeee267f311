import { createHash } from 'node:crypto';

/** A client, pool or Sentinel from node-redis. Its arguments differ between them. */
interface NodeRedis {
  sendCommand(...args: never[]): Promise<unknown>;
  evalSha(...args: never[]): Promise<unknown>;
}

/** A `Redis` or a `Cluster` from ioredis. */
interface IoRedis {
  get(key: string): Promise<string | null>;
  evalsha(sha: string, keyCount: number, ...args: string[]): Promise<unknown>;
  eval(source: string, keyCount: number, ...args: string[]): Promise<unknown>;
}

/** Any client of node-redis or ioredis. */
export type RedisClient = NodeRedis | IoRedis;

export interface Script {
  readonly source: string;
  readonly sha: string;
}

export type ScanPage = readonly [cursor: string, keys: readonly string[]];
export type Scan = (cursor: string, pattern: string, count: number) => Promise<ScanPage>;

/** The differences between the clients, levelled. Keys are given without the client's prefix. */
export interface RedisDriver {
  readonly isCluster: boolean;
  /** The client's own `keyPrefix`, which a scan's pattern and results include. */
  readonly keyPrefix: string;
  get(key: string): Promise<string | null>;
  /** Runs a script by its hash, or by its source, which also makes the server remember it. */
  evaluate(script: Script, bySource: boolean, keys: string[], args: string[]): Promise<unknown>;
  /** A way to scan each primary that the client knows. */
  scanners(): Scan[];
}

interface IoRedisNode {
  scan(
    cursor: string,
    match: 'MATCH',
    pattern: string,
    count: 'COUNT',
    n: number,
  ): Promise<ScanPage>;
}

interface IoRedisInFull extends IoRedis, IoRedisNode {
  readonly options?: { readonly keyPrefix?: string };
  nodes?(role: 'master'): IoRedisNode[];
}

interface NodeRedisInFull {
  readonly _keyPrefix?: string;
  readonly masters?: readonly unknown[];
  readonly getMasterNode?: unknown;
  nodeClient?(node: unknown): Promise<NodeRedisInFull> | NodeRedisInFull;
  withTypeMapping?(mapping: object): NodeRedisInFull;
  sendCommand<Reply>(...args: unknown[]): Promise<Reply>;
}

export function script(source: string): Script {
  return { source, sha: createHash('sha1').update(source).digest('hex') };
}

export function redisDriver(client: RedisClient, name: string): RedisDriver {
  const methods = Object(client) as Record<string, unknown>;
  if (typeof methods.evalsha === 'function') return ioRedisDriver(client as IoRedisInFull);
  if (typeof methods.evalSha === 'function') return nodeRedisDriver(client as NodeRedisInFull);
  throw new TypeError(`${name} must be a client of node-redis or ioredis`);
}

function ioRedisDriver(client: IoRedisInFull): RedisDriver {
  return {
    isCluster: client.nodes !== undefined,
    keyPrefix: String(client.options?.keyPrefix ?? ''),
    get: (key) => client.get(key),
    evaluate: ({ source, sha }, bySource, keys, args) =>
      bySource
        ? client.eval(source, keys.length, ...keys, ...args)
        : client.evalsha(sha, keys.length, ...keys, ...args),
    scanners: () =>
      (client.nodes?.('master') ?? [client]).map(
        (node) => (cursor, pattern, count) => node.scan(cursor, 'MATCH', pattern, 'COUNT', count),
      ),
  };
}

/** A view that answers in strings. Asking for that with each command would triple its CPU time. */
function withPlainReplies(client: NodeRedisInFull): NodeRedisInFull {
  return client.withTypeMapping?.({}) ?? client;
}

/**
 * `sendCommand` is the cheapest way in, and goes past the client-side cache and the replicas,
 * where a logout could arrive late. It leaves the key prefix to us.
 */
function nodeRedisDriver(given: NodeRedisInFull): RedisDriver {
  const client = withPlainReplies(given);
  const keyPrefix = String(client._keyPrefix ?? '');
  const isCluster = client.nodeClient !== undefined;

  let send = <Reply>(command: string[], _key?: string): Promise<Reply> =>
    client.sendCommand(command);
  if (isCluster) send = (command, key) => client.sendCommand(key, false, command);
  else if (client.getMasterNode) send = (command) => client.sendCommand(false, command);

  return {
    isCluster,
    keyPrefix,
    get(key) {
      const fullKey = keyPrefix + key;
      return send(['GET', fullKey], fullKey);
    },
    evaluate({ source, sha }, bySource, keys, args) {
      const command = [bySource ? 'EVAL' : 'EVALSHA', bySource ? source : sha, `${keys.length}`];
      for (const key of keys) command.push(keyPrefix + key);
      command.push(...args);
      return send(command, command[3]);
    },
    scanners: () =>
      (client.masters ?? [undefined]).map((node) => async (cursor, pattern, count) => {
        const command = ['SCAN', cursor, 'MATCH', pattern, 'COUNT', `${count}`];
        if (!isCluster) return send(command);
        return withPlainReplies(await client.nodeClient!(node)).sendCommand(command);
      }),
  };
}

/** Runs a script, sending its source only if the server has forgotten it. */
export function run<Result>(
  driver: RedisDriver,
  script: Script,
  keys: string[],
  args: string[],
  parse: (reply: unknown) => Result,
): Promise<Result> {
  return driver.evaluate(script, false, keys, args).then(parse, (error: unknown) => {
    if (!isRedisError(error, 'NOSCRIPT')) throw error;
    return driver.evaluate(script, true, keys, args).then(parse);
  });
}

export function isRedisError(error: unknown, code: string): boolean {
  return error instanceof Error && error.message.startsWith(code);
}

/** ioredis gives integers as text under `stringNumbers`. */
export function isOne(reply: unknown): boolean {
  return reply === 1 || reply === '1';
}
