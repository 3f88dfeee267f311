/**
 * Throw-away servers on free loopback ports, each with a temporary folder of its own.
 * A suite gets one from `describeServer`. A test that calls `startServer` itself skips on `installed`.
 */
import { execFile } from 'node:child_process';
import { existsSync, readdirSync, rmSync } from 'node:fs';
import { chown, mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { dynalite, findMongod, findMoto, mongodb, moto } from './document-servers.ts';
import { findMysql, findTool } from './find-tool.ts';
import { freePort, launch, until, type ServerProcess } from './server-process.ts';

export type ServerKind = keyof typeof RECIPES;

export interface Server {
  /** With the server's own scheme, or `http://` for DynamoDB. A Redis cluster's first node. */
  readonly url: string;
  readonly port: number;
  /** The port of every node. */
  readonly ports: number[];
  /** kill -9, on every node or on the one with this port. The files stay. */
  kill(port?: number): Promise<void>;
  /** Kills it if it runs, and starts it again on the same ports and files. */
  restart(): Promise<void>;
  /** Freezes it: connections stay open, and nothing is answered. */
  pause(): Promise<void>;
  resume(): void;
  /** Ends it and removes its files. */
  stop(): Promise<void>;
}

export interface ServerOptions {
  /** Redis only: log each write before answering. The SQL servers always do. */
  durable?: boolean;
  /** Added to the server's command line. */
  args?: string[];
  /** MongoDB only: a replica set of so many members, of which the first starts as the primary. */
  members?: number;
}

export interface Recipe {
  url: string;
  ports: number[];
  /** Launches each node. */
  nodes: (() => Promise<ServerProcess>)[];
  /** Runs whenever the nodes have been launched. */
  settle?(first: boolean): Promise<void>;
  stopSignal?: NodeJS.Signals;
}

const HOST = '127.0.0.1';
const run = promisify(execFile);
const isRoot = process.getuid?.() === 0;

const PROGRAMS = {
  redis: ['redis-server', 'redis-server'],
  'redis-cluster': ['redis-server', 'redis-server'],
  postgres: ['initdb', 'postgresql'],
  mariadb: ['mariadbd', 'mariadb-server'],
  memcached: ['memcached', 'memcached'],
} satisfies Record<string, [name: string, debianPackage: string]>;

/** The servers that do not come from Debian. dynalite is a development dependency. */
const FINDERS = {
  mysql: findMysql,
  mongodb: findMongod,
  moto: findMoto,
  dynalite: () => 'dynalite',
};

function postgresFolders() {
  const root = '/usr/lib/postgresql';
  return existsSync(root) ? readdirSync(root).map((version) => join(root, version, 'bin')) : [];
}

function program(name: string, debianPackage: string) {
  const path = findTool(name, debianPackage, postgresFolders());
  if (path === undefined) throw new Error(`${name} is not installed`);
  return path;
}

const askedFor = new Set<ServerKind>();

/** Whether the server can be started. If not, prints how to get it, and under CI throws. */
export function installed(kind: ServerKind): boolean {
  askedFor.add(kind);
  const path = kind in FINDERS ? FINDERS[kind]() : findTool(...PROGRAMS[kind], postgresFolders());
  return path !== undefined;
}

function redisNode(folder: string, port: number, options: ServerOptions, more: string[] = []) {
  const args = ['--bind', HOST, '--port', `${port}`, '--dir', folder, '--save', '', ...more];
  // The log is written before each answer but not synced, which only a power cut would notice.
  if (options.durable) args.push('--appendonly', 'yes', '--appendfsync', 'no');
  args.push(...(options.args ?? []));
  return () =>
    launch(program(...PROGRAMS.redis), args, (log) => log.includes('Ready to accept connections'));
}

async function redis(folder: string, options: ServerOptions): Promise<Recipe> {
  const port = await freePort();
  return {
    url: `redis://${HOST}:${port}`,
    ports: [port],
    nodes: [redisNode(folder, port, options)],
  };
}

async function redisCluster(folder: string, options: ServerOptions): Promise<Recipe> {
  const cli = program('redis-cli', 'redis-tools');
  const ports: number[] = [];
  const nodes: Recipe['nodes'] = [];
  for (const name of ['a', 'b', 'c']) {
    const port = await freePort();
    const cluster = ['--cluster-enabled', 'yes', '--cluster-port', `${await freePort()}`];
    await mkdir(join(folder, name));
    ports.push(port);
    nodes.push(redisNode(join(folder, name), port, options, cluster));
  }
  return {
    url: `redis://${HOST}:${ports[0]}`,
    ports,
    nodes,
    async settle(first) {
      const addresses = ports.map((port) => `${HOST}:${port}`);
      if (first) await run(cli, ['--cluster', 'create', ...addresses, '--cluster-yes']);
      for (const port of ports) {
        await until('the cluster to form', async () => {
          const { stdout } = await run(cli, ['-h', HOST, '-p', `${port}`, 'cluster', 'info']);
          return stdout.includes('cluster_state:ok');
        });
      }
    },
  };
}

/** PostgreSQL refuses to run as root. */
async function postgresAccount(folder: string) {
  if (!isRoot) return {};
  const uid = Number((await run('id', ['-u', 'postgres'])).stdout);
  const gid = Number((await run('id', ['-g', 'postgres'])).stdout);
  await chown(folder, uid, gid);
  return { uid, gid };
}

async function postgres(folder: string, options: ServerOptions): Promise<Recipe> {
  const account = { ...(await postgresAccount(folder)), cwd: folder };
  const data = ['-D', join(folder, 'data')];
  const setUp = ['-U', 'postgres', '-A', 'trust', '-E', 'UTF8', '--locale=C', '--no-sync'];
  await run(program(...PROGRAMS.postgres), [...data, ...setUp], account);
  const port = await freePort();
  // -F skips fsync, which only a power cut would notice.
  const args = [...data, '-h', HOST, '-p', `${port}`, '-k', '', '-F', ...(options.args ?? [])];
  const isReady = (log: string) => log.includes('ready to accept connections');
  return {
    url: `postgres://postgres@${HOST}:${port}/postgres`,
    ports: [port],
    nodes: [() => launch(program('postgres', 'postgresql'), args, isReady, account)],
    // An immediate shutdown, which unlike SIGKILL frees the shared memory.
    stopSignal: 'SIGQUIT',
  };
}

/** What MariaDB and MySQL are both given, to make their files and to run. */
const innodbArgs = (folder: string) => [
  '--no-defaults',
  `--datadir=${join(folder, 'data')}`,
  `--tmpdir=${folder}`,
  // Each commit is written but not synced, which only a power cut would notice.
  '--innodb-flush-log-at-trx-commit=2',
  ...(isRoot ? ['--user=root'] : []),
];

async function innodbServer(path: string, folder: string, args: string[]): Promise<Recipe> {
  const port = await freePort();
  const address = [
    `--bind-address=${HOST}`,
    `--port=${port}`,
    `--socket=${join(folder, 'socket')}`,
  ];
  const isReady = (log: string) => log.includes('ready for connections');
  return {
    url: `mysql://root@${HOST}:${port}/app`,
    ports: [port],
    nodes: [() => launch(path, [...args, ...address, '--skip-name-resolve'], isReady)],
  };
}

async function mariadb(folder: string, { args = [] }: ServerOptions): Promise<Recipe> {
  const common = [...innodbArgs(folder), '--innodb-log-file-size=16M'];
  const install = program('mariadb-install-db', 'mariadb-server');
  await run(install, [...common, '--auth-root-authentication-method=normal', '--skip-test-db']);
  await mkdir(join(folder, 'data', 'app'));
  return innodbServer(program(...PROGRAMS.mariadb), folder, [...common, ...args]);
}

async function mysql(folder: string, { args = [] }: ServerOptions): Promise<Recipe> {
  const path = findMysql();
  if (path === undefined) throw new Error('MySQL is not installed');
  const script = join(folder, 'first.sql');
  const root = `root@'${HOST}'`;
  const statements = [
    'CREATE DATABASE app',
    `CREATE USER ${root}`,
    `GRANT ALL ON *.* TO ${root} WITH GRANT OPTION`,
  ];
  await writeFile(script, statements.map((statement) => `${statement};\n`).join(''));
  await run(path, [...innodbArgs(folder), '--initialize-insecure', `--init-file=${script}`]);
  // The X protocol would listen on a fixed port.
  const own = ['--mysqlx=OFF', '--sync-binlog=0'];
  return innodbServer(path, folder, [...innodbArgs(folder), ...own, ...args]);
}

async function memcached(folder: string, options: ServerOptions): Promise<Recipe> {
  const port = await freePort();
  // It logs nothing, but writes this file once it listens.
  const pidFile = join(folder, 'pid');
  const args = ['-l', HOST, '-p', `${port}`, '-U', '0', '-P', pidFile, ...(options.args ?? [])];
  if (isRoot) args.push('-u', 'root');
  const start = () => {
    rmSync(pidFile, { force: true });
    return launch(program(...PROGRAMS.memcached), args, () => existsSync(pidFile));
  };
  return { url: `memcached://${HOST}:${port}`, ports: [port], nodes: [start] };
}

const RECIPES = {
  redis,
  'redis-cluster': redisCluster,
  postgres,
  mariadb,
  mysql,
  memcached,
  mongodb,
  dynalite,
  moto,
};

/** Starts an empty server. The SQL servers' URLs name a database and an account with all rights. */
export async function startServer(kind: ServerKind, options: ServerOptions = {}): Promise<Server> {
  // A test file that never asks fails everywhere, not only where the server is missing.
  if (process.env.VITEST && !askedFor.has(kind))
    throw new Error(`Put this suite under describe.skipIf(!installed('${kind}'))`);
  const folder = await mkdtemp(join(tmpdir(), `session-models-${kind}-`));
  let nodes: ServerProcess[] = [];

  async function kill(signal?: NodeJS.Signals) {
    await Promise.all(nodes.map((node) => node.kill(signal)));
    nodes = [];
  }

  async function stop(signal?: NodeJS.Signals) {
    await kill(signal);
    await rm(folder, { recursive: true, force: true, maxRetries: 3 });
  }

  async function start(recipe: Recipe, first: boolean) {
    for (const launchNode of recipe.nodes) nodes.push(await launchNode());
    await recipe.settle?.(first);
  }

  try {
    const recipe = await RECIPES[kind](folder, options);
    await start(recipe, true);
    return {
      url: recipe.url,
      port: recipe.ports[0]!,
      ports: recipe.ports,
      kill: (port) => (port === undefined ? kill() : nodes[recipe.ports.indexOf(port)]!.kill()),
      async restart() {
        await kill();
        await start(recipe, false);
      },
      async pause() {
        await Promise.all(nodes.map((node) => node.pause()));
      },
      resume() {
        for (const node of nodes) node.resume();
      },
      stop: () => stop(recipe.stopSignal),
    };
  } catch (error) {
    await stop();
    throw error;
  }
}
