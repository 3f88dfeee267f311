import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { QUIET_ENV } from './packed.ts';
import { until } from './server-process.ts';

/** Starts a program whose output, and whether it ends by itself, are under test. */
export function start(cwd: string, command: string, args: string[], env: NodeJS.ProcessEnv = {}) {
  const child = spawn(command, args, { cwd, env: { ...QUIET_ENV, ...env } });
  const closed = once(child, 'close');
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));

  async function stop() {
    child.kill();
    await closed;
  }

  return {
    stop,
    output: () => output,
    exitCode: () => child.exitCode,
    endInput: () => void child.stdin.end(),
    /** Stops it if it never gets there. */
    async ready(check: () => boolean | Promise<boolean>) {
      try {
        await until(`${command} to start`, () => {
          if (child.exitCode !== null) throw new Error('It exited');
          return check();
        });
      } catch (cause) {
        await stop();
        throw new Error(`${command} did not start:\n${output}`, { cause });
      }
    },
  };
}
