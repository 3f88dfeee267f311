import { isUpstashAddress, type RedisDriver } from './driver.ts';

/** A client, pool, Sentinel or cluster from node-redis. Its arguments differ between them. */
export interface NodeRedis {
  sendCommand(...args: never[]): Promise<unknown>;
  evalSha(...args: never[]): Promise<unknown>;
}

interface Internals {
  readonly _keyPrefix?: string;
  readonly options?: { readonly url?: string; readonly socket?: { readonly host?: string } };
  readonly masters?: readonly unknown[];
  readonly getMasterNode?: unknown;
  nodeClient?(node: unknown): Promise<Internals> | Internals;
  sendCommand(...args: unknown[]): Promise<unknown>;
}

/**
 * `sendCommand` costs the least CPU, and bypasses the client-side cache and the replicas, where a
 * logout could arrive late. It does not add the client's key prefix, so this driver does.
 */
export function nodeRedisDriver(given: NodeRedis): RedisDriver {
  const client = given as Internals;
  const keyPrefix = String(client._keyPrefix ?? '');
  const isCluster = client.nodeClient !== undefined;

  let send = (command: string[], _key?: string): Promise<unknown> => client.sendCommand(command);
  if (isCluster) send = (command, key) => client.sendCommand(key, false, command);
  else if (client.getMasterNode) send = (command) => client.sendCommand(false, command);

  return {
    isCluster,
    isUpstash: [client.options?.url, client.options?.socket?.host].some(isUpstashAddress),
    keyPrefix,
    get(key) {
      const fullKey = keyPrefix + key;
      return send(['GET', fullKey], fullKey);
    },
    delete: (keys) => send(['DEL', ...keys.map((key) => keyPrefix + key)]),
    evaluate(name, { source, sha }, keys, args) {
      const command = [name, name === 'EVAL' ? source : sha, `${keys.length}`];
      for (const key of keys) command.push(keyPrefix + key);
      command.push(...args);
      return send(command, command[3]);
    },
    primaries: () =>
      client.masters?.map(
        (node) => async (command) => (await client.nodeClient!(node)).sendCommand(command),
      ) ?? [send],
  };
}
