import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { testClient } from 'session-models/testing';
import { startGate } from '../../runtimes/gate.ts';
import { binaryOf } from '../../runtimes/runtimes.ts';
import { installSuite, run, withPackage } from '../../support/packed.ts';
import { start } from '../../support/program.ts';
import { freePort } from '../../support/server-process.ts';

export type Mode = 'production' | 'dev';

/** Each command is the arguments of `node`, run in a copy of the site. */
export interface AppOptions {
  /** The folder in test/apps that has the framework's package.json and lock file. */
  name: string;
  /** The application's source, from test/apps. Default: `<name>/site`. */
  site?: string;
  /** Where the site imports the shop from. Default: `shop`, which Vite's dev server takes for /shop. */
  shop?: string;
  /** Whether the framework needs Node 24. Default: it runs on the Node that runs the tests. */
  node24?: boolean;
  /** Whether the commands are arguments of `bun` instead. */
  bun?: boolean;
  /** Changes the copy of the site, before it is built. */
  prepare?: (folder: string) => void;
  build?: string[];
  /** Serves the build on 127.0.0.1. `PORT` and `HOST` are in the environment too. */
  start: (port: string) => string[];
  /** The same for the dev server, if there is one. */
  dev?: (port: string) => string[];
  /** Whether the dev server keeps the client's address from the application. */
  devHidesAddress?: boolean;
  env?: (url: string) => NodeJS.ProcessEnv;
}

export type App = Awaited<ReturnType<typeof launch>>;

async function runtimeOf({ node24, bun }: AppOptions) {
  if (bun) return binaryOf('Bun');
  return node24 ? join(await installSuite('apps/node24'), 'node/bin/node') : process.execPath;
}

/**
 * Copies the site and the shop into a folder inside the framework's package, so that the framework
 * is at `../node_modules`. Then it installs the packed library there, and serves the site.
 */
export async function launch(options: AppOptions, mode: Mode) {
  const { name, site = `${name}/site`, shop = 'shop' } = options;
  const home = dirname(await installSuite(`apps/${name}`));
  const node = await runtimeOf(options);
  const folder = withPackage(mkdtempSync(join(home, '.build-')));
  cpSync(join(home, 'package.json'), join(folder, 'package.json'));
  cpSync(join(home, '..', site), folder, { recursive: true });
  cpSync(join(import.meta.dirname, 'shop'), join(folder, shop), { recursive: true });
  options.prepare?.(folder);
  // Below node_modules, where no dev server watches for changes.
  const state = join(folder, 'node_modules', '.shop');
  mkdirSync(state);

  const gate = await startGate();
  const port = String(await freePort());
  const url = `http://127.0.0.1:${port}`;
  const env = {
    ASTRO_DISABLE_UPDATE_CHECK: 'true',
    PATH: `${dirname(node)}${delimiter}${process.env.PATH}`,
    // Frameworks change their behaviour when they find a test runner.
    VITEST: undefined,
    TEST: undefined,
    HOST: '127.0.0.1',
    PORT: port,
    SHOP_STATE: state,
    SHOP_GATE: new URL(gate.url).origin,
    ...options.env?.(url),
  };

  async function cleanUp() {
    await gate.close();
    rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  }

  async function startServer() {
    if (mode === 'dev') return start(folder, node, options.dev!(port), env);
    if (options.build) await run(folder, node, options.build, env);
    return start(folder, node, options.start(port), { ...env, NODE_ENV: 'production' });
  }

  try {
    const server = await startServer();
    await server.ready(async () => (await fetch(`${url}/shop`).catch(() => {}))?.ok === true);
    return {
      url,
      folder,
      log: server.output,
      stop: () => server.stop().then(cleanUp),
      /** A new visitor, whose requests come from the application's own origin. */
      visitor: () => testClient(url, { headers: { origin: url } }),
      /** The test's side of `meet` in shop/index.js. */
      meet: (count: number) => fetch(`${gate.url}/meet/${count}`),
      /** Makes the store's reads, or its writes, fail while `during` runs. */
      async outage<Result>(kind: 'reads' | 'writes', during: () => Promise<Result>) {
        writeFileSync(join(state, kind), '');
        return during().finally(() => rmSync(join(state, kind)));
      },
      /** Changes the source of `Cart`, and gives what its `edition()` now returns. */
      editModel() {
        const path = join(folder, shop, 'models.js');
        const source = readFileSync(path, 'utf8');
        const edition = Number(/return (\d+)/.exec(source)![1]) + 1;
        writeFileSync(path, source.replace(/return \d+/, `return ${edition}`));
        return edition;
      },
    };
  } catch (error) {
    await cleanUp();
    throw error;
  }
}
