/** How to start MongoDB, and the two emulators of DynamoDB. Tests get them through servers.ts. */
import { mkdir } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { createTable, dynamodbClient, TABLE } from './document-clients.ts';
import { findCondaTool } from './find-tool.ts';
import { freePort, launch, until } from './server-process.ts';
import type { Recipe, ServerOptions } from './servers.ts';

const HOST = '127.0.0.1';

export const findMongod = () => findCondaTool('mongod', 'mongodb');
export const findMoto = () => findCondaTool('moto_server', 'moto');

/** Runs an administrative command on one member of a replica set. */
export async function askMongod(port: number, command: object) {
  const { MongoClient } = await import('mongodb');
  const client = new MongoClient(`mongodb://${HOST}:${port}/?directConnection=true`);
  try {
    return await client.db('admin').command(command);
  } finally {
    await client.close();
  }
}

/** Waits until one of these members is the primary, and gives its port. */
export async function mongodPrimary(ports: number[]) {
  let primary: number | undefined;
  await until('a primary', async () => {
    for (const port of ports) {
      if ((await askMongod(port, { hello: 1 })).isWritablePrimary) primary = port;
    }
    return primary !== undefined;
  });
  return primary!;
}

export async function mongodb(folder: string, options: ServerOptions): Promise<Recipe> {
  const { members } = options;
  const ports: number[] = [];
  const nodes: Recipe['nodes'] = [];
  while (ports.length < (members ?? 1)) {
    const port = await freePort();
    const data = join(folder, `${port}`);
    await mkdir(data);
    const args = ['--bind_ip', HOST, '--port', `${port}`, '--dbpath', data, '--nounixsocket'];
    args.push('--wiredTigerCacheSizeGB', '0.25', '--quiet');
    args.push('--setParameter', 'diagnosticDataCollectionEnabled=false');
    if (members) args.push('--replSet', 'main', '--oplogSize', '200');
    args.push(...(options.args ?? []));
    ports.push(port);
    nodes.push(() => launch(findMongod()!, args, (log) => log.includes('Waiting for connections')));
  }
  const hosts = ports.map((port) => `${HOST}:${port}`);
  return {
    url: `mongodb://${hosts.join()}/app${members ? '?replicaSet=main' : ''}`,
    ports,
    nodes,
    async settle(first) {
      if (!members) return;
      const replSetInitiate = {
        _id: 'main',
        members: hosts.map((host, _id) => ({ _id, host })),
        // The default waits ten seconds before an election.
        settings: { electionTimeoutMillis: 5000, heartbeatIntervalMillis: 300 },
      };
      if (first) await askMongod(ports[0]!, { replSetInitiate });
      await mongodPrimary(ports);
    },
  };
}

/** An emulator that starts with the table `TABLE`. */
function emulator(port: number, start: Recipe['nodes'][number]): Recipe {
  const url = `http://${HOST}:${port}`;
  return {
    url,
    ports: [port],
    nodes: [start],
    async settle(first) {
      if (!first) return;
      const client = await dynamodbClient({ url });
      await createTable(client, TABLE).finally(() => client.destroy());
    },
  };
}

/** It is quick, and with `durable` keeps its items through a kill. It has no TTL. */
export async function dynalite(folder: string, options: ServerOptions): Promise<Recipe> {
  const port = await freePort();
  const program = createRequire(import.meta.url).resolve('dynalite/cli.js');
  const args = [program, '--host', HOST, '--port', `${port}`, '--createTableMs', '0'];
  if (options.durable) args.push('--path', folder);
  return emulator(port, () => launch(process.execPath, args, (log) => log.includes('listening')));
}

/** It is slow, but knows the TTL setting. */
export async function moto(): Promise<Recipe> {
  const port = await freePort();
  const args = ['--host', HOST, '--port', `${port}`];
  const env = { PATH: process.env.PATH };
  const isReady = (log: string) => log.includes('Running on');
  return emulator(port, () => launch(findMoto()!, args, isReady, { env }));
}
