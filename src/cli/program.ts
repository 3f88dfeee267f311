/* The command as a process, which it shares with whatever the application's module does. */
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { run } from './run.ts';

/** The application's listeners get this long to record an ending, if anything is still open. */
const LINGER = 300;

export async function runAsProgram(): Promise<void> {
  const { stdout, stderr } = process;
  const writeOut = stdout.write.bind(stdout);
  // What the application logs must not end up in a table or in JSON.
  stdout.write = stderr.write.bind(stderr);
  // A write's own callback reports its failure.
  for (const stream of [stdout, stderr]) stream.on('error', () => {});

  let status: number | undefined = undefined;
  process.on('exit', () => {
    if (status === undefined)
      stderr.write('session-models: The application ended the process before the command did.\n');
    process.exitCode = status ?? 1;
  });

  status = await run(process.argv.slice(2), {
    stdin: () => process.stdin,
    stdout: { write: writeOut, isTTY: stdout.isTTY },
    stderr,
    crashed: new Promise((resolve) => {
      process.on('uncaughtException', resolve).on('unhandledRejection', resolve);
    }),
    loaded() {
      // A handler for a graceful shutdown could otherwise swallow Ctrl-C.
      process.removeAllListeners('SIGINT').removeAllListeners('SIGTERM');
    },
    async runAgain(args, timeout) {
      const child = fork(process.argv[1]!, args, {
        stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
        timeout,
        killSignal: 'SIGKILL',
      });
      return ((await once(child, 'exit')) as [number | null])[0];
    },
  });
  setTimeout(() => process.exit(), LINGER).unref();
}
