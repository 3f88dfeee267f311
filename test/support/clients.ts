/** Real clients, set up as an application would. Each loads its driver only when it is used. */

export interface Address {
  readonly url: string;
  readonly port: number;
}

export interface Connection {
  readonly client: any;
  close(): void | Promise<void>;
}

const HOST = '127.0.0.1';

// Without a listener, a lost connection would end the process. Commands report it themselves.
const ignore = () => {};

async function nodeRedis(client): Promise<Connection> {
  await client.on('error', ignore).connect();
  return { client, close: () => client.destroy() };
}

function ioRedis(client): Connection {
  return { client: client.on('error', ignore), close: () => client.disconnect() };
}

export const clients = {
  async 'node-redis'({ url }, options) {
    return nodeRedis((await import('redis')).createClient({ url, ...options }));
  },
  async 'node-redis pool'({ url }, options) {
    return nodeRedis((await import('redis')).createClientPool({ url, ...options }));
  },
  async 'node-redis Sentinel'({ port }, options) {
    const { createSentinel } = await import('redis');
    const sentinelRootNodes = [{ host: HOST, port }];
    return nodeRedis(createSentinel({ name: 'main', sentinelRootNodes, ...options }));
  },
  async 'node-redis Cluster'({ url }, options) {
    return nodeRedis((await import('redis')).createCluster({ rootNodes: [{ url }], ...options }));
  },
  async 'node-redis 4'({ url }, options) {
    const client = (await import('redis4')).createClient({ url, ...options });
    await client.on('error', ignore).connect();
    return { client, close: () => client.disconnect() };
  },
  async 'node-redis 4 Cluster'({ url }, options) {
    const client = (await import('redis4')).createCluster({ rootNodes: [{ url }], ...options });
    await client.on('error', ignore).connect();
    return { client, close: () => client.disconnect() };
  },
  async 'node-redis 5'({ url }, options) {
    return nodeRedis((await import('redis5')).createClient({ url, ...options }));
  },
  async 'node-redis 5 Cluster'({ url }, options) {
    return nodeRedis((await import('redis5')).createCluster({ rootNodes: [{ url }], ...options }));
  },
  async 'ioredis 5'({ url }, options) {
    return ioRedis(new (await import('ioredis')).Redis(url, { ...options }));
  },
  async 'ioredis 6'({ url }, options) {
    return ioRedis(new (await import('ioredis6')).Redis(url, { ...options }));
  },
  async 'ioredis 5 Sentinel'({ port }, options) {
    const { Redis } = await import('ioredis');
    return ioRedis(new Redis({ name: 'main', sentinels: [{ host: HOST, port }], ...options }));
  },
  async 'ioredis 6 Sentinel'({ port }, options) {
    const { Redis } = await import('ioredis6');
    return ioRedis(new Redis({ name: 'main', sentinels: [{ host: HOST, port }], ...options }));
  },
  async 'ioredis 5 Cluster'({ port }, options) {
    return ioRedis(new (await import('ioredis')).Cluster([{ host: HOST, port }], options));
  },
  async 'ioredis 6 Cluster'({ port }, options) {
    return ioRedis(new (await import('ioredis6')).Cluster([{ host: HOST, port }], options));
  },
  async '@upstash/redis'({ url }, options) {
    const relay = await (await import('./upstash-relay.ts')).startUpstashRelay(url);
    const { Redis } = await import('@upstash/redis');
    const client = new Redis({ url: relay.url, token: 'any', ...options });
    return { client, relay, close: () => relay.close() };
  },
  async pg({ url }, options) {
    const client = new (await import('pg')).Pool({ connectionString: url, ...options });
    return { client: client.on('error', ignore), close: () => client.end() };
  },
  async 'mysql2/promise'({ url }, options) {
    const client = (await import('mysql2/promise')).createPool({ uri: url, ...options });
    return { client, close: () => client.end() };
  },
  async mysql2({ url }, options) {
    const client = (await import('mysql2')).createPool({ uri: url, ...options });
    return { client, close: () => client.promise().end() };
  },
  async 'memcache-client'({ port }, options) {
    const { MemcacheClient } = await import('memcache-client');
    const client = new MemcacheClient({ server: `${HOST}:${port}`, noDelay: true, ...options });
    return { client, close: () => client.shutdown() };
  },
} satisfies Record<string, (address: Address, options?: object) => Promise<Connection>>;

export type ClientName = keyof typeof clients;
