import { execFile } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { inject } from 'vitest';
import { ROOT } from '../../scripts/packages.mjs';

export { ROOT };

/** For other programs: no telemetry, no update checks, and no trace of the test runner. */
export const QUIET_ENV = {
  ...process.env,
  NODE_ENV: undefined,
  NO_COLOR: '1',
  DO_NOT_TRACK: '1',
  DENO_NO_UPDATE_CHECK: '1',
  ASTRO_TELEMETRY_DISABLED: '1',
  NEXT_TELEMETRY_DISABLED: '1',
  NUXT_TELEMETRY_DISABLED: '1',
  npm_config_audit: 'false',
  npm_config_fund: 'false',
  npm_config_update_notifier: 'false',
};

/** Resolves to what the program printed, and rejects with it if the program fails. */
export function run(cwd: string, command: string, args: string[], env: NodeJS.ProcessEnv = {}) {
  return new Promise<string>((resolve, reject) => {
    const options = { cwd, env: { ...QUIET_ENV, ...env }, maxBuffer: 2 ** 26, timeout: 840_000 };
    execFile(command, args, options, (error, stdout, stderr) => {
      if (error === null) resolve(stdout);
      else reject(new Error(`${[command, ...args].join(' ')} failed:\n${stdout}${stderr}`));
    });
  });
}

/** Installs a suite's own package if need be, and gives its node_modules. */
export async function installSuite(name: string) {
  await run(ROOT, process.execPath, ['scripts/install.mjs', `test/${name}`]);
  return join(ROOT, 'test', name, 'node_modules');
}

/** Outside the checkout, and removed at the end of the run. */
export function emptyFolder() {
  return mkdtempSync(join(inject('packed').folder, 'app-'));
}

/** Makes `folder` an application that has the packed package installed, and no peer of it. */
export function withPackage(folder = emptyFolder()) {
  cpSync(inject('packed').modules, join(folder, 'node_modules'), { recursive: true });
  writeFiles(folder, { 'package.json': '{ "type": "module" }' });
  return folder;
}

export function writeFiles(folder: string, files: Record<string, string>) {
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
}
