import { readFileSync } from 'node:fs';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { findTool } from './find-tool.ts';
import { freePort, launch } from './server-process.ts';

const HOST = '127.0.0.1';

export const findTwemproxy = () => findTool('nutcracker', 'nutcracker');

/** twemproxy in front of these Redis servers, until the test ends. */
export async function startTwemproxy(shards: { port: number }[]) {
  const folder = await mkdtemp(join(tmpdir(), 'session-models-twemproxy-'));
  const port = await freePort();
  const config = join(folder, 'proxy.yml');
  const servers = shards.map((shard) => `${HOST}:${shard.port}:1`);
  const pool = [`listen: ${HOST}:${port}`, 'redis: true', 'hash_tag: "{}"', 'servers:'];
  const lines = [...pool, ...servers.map((server) => `  - ${server}`)];
  await writeFile(config, `pool:\n${lines.map((line) => `  ${line}\n`).join('')}`);
  const log = join(folder, 'log');
  await writeFile(log, '');
  const args = ['-c', config, '-o', log, '-a', HOST, '-s', `${await freePort()}`];
  // It logs nothing once it listens, but every client tries again until then.
  const isReady = () => readFileSync(log, 'utf8').includes('started on pid');
  const proxy = await launch(findTwemproxy()!, args, isReady);
  onTestFinished(async () => {
    await proxy.kill();
    await rm(folder, { recursive: true });
  });
  return { port, url: `redis://${HOST}:${port}` };
}
