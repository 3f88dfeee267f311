import { cpSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { installSuite, withPackage } from '../support/packed.ts';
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

/** Bundles the app as Wrangler would. */
export async function startWorker(gate: string) {
  await installSuite('runtimes');
  const require = createRequire(import.meta.url);
  const folder = programs();
  const scriptPath = join(folder, 'bundle.mjs');
  await require('esbuild').build({
    entryPoints: [join(folder, 'worker.mjs')],
    outfile: scriptPath,
    bundle: true,
    format: 'esm',
    external: ['node:*'],
    conditions: ['workerd', 'worker', 'browser'],
    define: { 'process.env.GATE': JSON.stringify(gate) },
  });
  const worker = new (require('miniflare').Miniflare)({
    scriptPath,
    modules: true,
    modulesRoot: folder,
    compatibilityDate: '2026-04-01',
    compatibilityFlags: ['nodejs_compat'],
    cf: false,
    host: '127.0.0.1',
  });
  const { origin } = (await worker.ready) as URL;
  return { url: origin, stop: (): Promise<void> => worker.dispose() };
}
