import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { freePort, launch, type ServerProcess } from '../support/server-process.ts';

const ROOT = join(import.meta.dirname, '../..');

export interface Shop {
  /** As the shop printed it. */
  readonly url: string;
  readonly dataDir: string;
  /** kill -9, and a start on the same port and files. */
  readonly restart: () => Promise<void>;
  readonly stop: () => Promise<void>;
}

/** Runs the example shop in a process of its own, with a temporary folder for its files. */
export async function startShop(settings: Record<string, string> = {}): Promise<Shop> {
  const dataDir = await mkdtemp(join(tmpdir(), 'session-models-shop-'));
  const env = {
    ...process.env,
    PORT: String(await freePort()),
    STORE_URL: '',
    TLS_CERT: '',
    TLS_KEY: '',
    DATA_DIR: dataDir,
    ...settings,
  };
  let child: ServerProcess | undefined;
  let url: string | undefined;

  async function restart() {
    await child?.kill();
    child = await launch(
      process.execPath,
      ['--import', 'tsx', 'examples/shop/server.ts'],
      (output) => (url = /open at (https?:\S+)\n/.exec(output)?.[1]) !== undefined,
      { cwd: ROOT, env },
    );
  }

  async function stop() {
    await child?.kill();
    await rm(dataDir, { recursive: true, force: true });
  }

  try {
    await restart();
  } catch (error) {
    await stop();
    throw error;
  }
  return { url: url!, dataDir, restart, stop };
}
