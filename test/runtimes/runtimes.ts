import { cpSync } from 'node:fs';
import { builtinModules, createRequire } from 'node:module';
import { join } from 'node:path';
import { installSuite, ROOT, withPackage, writeFiles } from '../support/packed.ts';
import { start } from '../support/program.ts';

const COMMANDS = {
  'Node 20': ['node20/bin/node'],
  'Node 24': ['node/bin/node'],
  Bun: ['.bin/bun', '--no-install'],
  Deno: ['.bin/deno', 'run', '--allow-net=127.0.0.1', '--allow-env=GATE', '--cached-only'],
};

export type Runtime = keyof typeof COMMANDS;

export async function binaryOf(runtime: Runtime) {
  return join(await installSuite('runtimes'), COMMANDS[runtime][0]!);
}

function programs() {
  const folder = withPackage();
  cpSync(join(import.meta.dirname, 'programs'), folder, { recursive: true });
  return folder;
}

export async function startProcess(runtime: Runtime, gate: string) {
  const folder = programs();
  const args = [...COMMANDS[runtime].slice(1), 'serve.mjs'];
  const env = { GATE: gate, DENO_DIR: join(folder, '.deno') };
  const program = start(folder, await binaryOf(runtime), args, env);
  await program.ready(() => /^http:.*\n/.test(program.output()));
  return { ...program, url: program.output().trim() };
}

interface WorkerOptions {
  /** The program in `programs/`. Default: `worker.mjs`. */
  entry?: string;
  /** Its text, if it is not one of those. */
  source?: string;
  gate?: string;
  bindings?: Record<string, string>;
}

/** Bundles a program as Wrangler would, and gives it a D1 database as `env.DB`. */
export async function startWorker({
  entry = 'worker.mjs',
  source,
  gate = '',
  bindings,
}: WorkerOptions) {
  await installSuite('runtimes');
  const require = createRequire(import.meta.url);
  const folder = programs();
  if (source) writeFiles(folder, { [entry]: source });
  const scriptPath = join(folder, 'bundle.mjs');
  await require('esbuild').build({
    entryPoints: [join(folder, entry)],
    outfile: scriptPath,
    bundle: true,
    format: 'esm',
    external: ['node:*', 'cloudflare:*', ...builtinModules],
    // A CommonJS driver requires Node's modules, which Wrangler would turn into imports.
    banner: { js: 'const require = (name) => process.getBuiltinModule(name);' },
    nodePaths: [join(ROOT, 'node_modules')],
    conditions: ['workerd', 'worker', 'browser'],
    define: { 'process.env.GATE': JSON.stringify(gate) },
  });
  const worker = new (require('miniflare').Miniflare)({
    modules: [{ type: 'ESModule', path: scriptPath }],
    modulesRoot: folder,
    compatibilityDate: '2026-04-01',
    compatibilityFlags: ['nodejs_compat'],
    d1Databases: ['DB'],
    bindings,
    cf: false,
    host: '127.0.0.1',
  });
  const { origin } = (await worker.ready) as URL;
  return { url: origin, worker, stop: (): Promise<void> => worker.dispose() };
}
