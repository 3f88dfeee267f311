import { spawn, spawnSync, type ChildProcess, type SpawnOptions } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { setTimeout as delay } from 'node:timers/promises';

export interface ServerProcess {
  /** Sends the signal (default SIGKILL), and waits for the exit. */
  kill(signal?: NodeJS.Signals): Promise<void>;
  /** Freezes it: connections stay open, and nothing is answered. */
  pause(): Promise<void>;
  resume(): void;
}

/** Asks again and again until the answer is yes. For waiting on another process. */
export async function until(what: string, check: () => boolean | Promise<boolean>) {
  const deadline = Date.now() + 50_000;
  while (!(await check())) {
    if (Date.now() > deadline) throw new Error(`Gave up waiting for ${what}`);
    await delay(25);
  }
}

/** A port below the ephemeral range, so that no outgoing connection takes it during a restart. */
export async function freePort(): Promise<number> {
  for (;;) {
    const port = randomInt(12_000, 32_000);
    const probe = createServer().listen(port, '127.0.0.1');
    try {
      await once(probe, 'listening');
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'EADDRINUSE') continue;
      throw error;
    }
    await once(probe.close(), 'close');
    return port;
  }
}

const running = new Set<ChildProcess>();
process.on('exit', () => {
  for (const child of running) signalFamily(child, 'SIGKILL');
});

/** PostgreSQL's backends leave the process group, so they are found through their parent. */
function signalFamily(child: ChildProcess, signal: NodeJS.Signals) {
  child.kill('SIGSTOP');
  const { stdout } = spawnSync('pgrep', ['-P', String(child.pid)], { encoding: 'utf8' });
  const children = (stdout?.match(/\d+/g) ?? []).map(Number);
  for (const pid of children) process.kill(pid, signal);
  child.kill(signal);
  return [child.pid!, ...children];
}

function allFrozen(pids: number[]) {
  const { stdout } = spawnSync('ps', ['-o', 'stat=', '-p', pids.join()], { encoding: 'utf8' });
  return (stdout.match(/\S+/g) ?? []).every((state) => /^[TZ]/.test(state));
}

/**
 * Starts a server and waits until `isReady`. Readiness comes from the process itself, never from a
 * connection to the port, where a stranger could be answering.
 */
export async function launch(
  command: string,
  args: string[],
  isReady: (output: string) => boolean,
  options: SpawnOptions = {},
): Promise<ServerProcess> {
  const child = spawn(command, args, { ...options, stdio: ['ignore', 'pipe', 'pipe'] });
  await once(child, 'spawn');
  running.add(child);
  const exited = once(child, 'exit').then(() => void running.delete(child));

  let output = '';
  for (const stream of [child.stdout!, child.stderr!]) {
    stream.on('data', (chunk) => (output = (output + chunk).slice(-20_000)));
  }

  const server: ServerProcess = {
    async kill(signal = 'SIGKILL') {
      if (!running.has(child)) return;
      if (signal === 'SIGKILL') signalFamily(child, signal);
      else {
        signalFamily(child, 'SIGCONT');
        child.kill(signal);
      }
      await exited;
    },
    async pause() {
      const pids = signalFamily(child, 'SIGSTOP');
      await until(`${command} to freeze`, () => allFrozen(pids));
    },
    resume() {
      if (running.has(child)) signalFamily(child, 'SIGCONT');
    },
  };

  try {
    await until(`${command} to start`, () => {
      if (!running.has(child)) throw new Error('It exited');
      return isReady(output);
    });
  } catch (cause) {
    await server.kill();
    throw new Error(`${command} did not start:\n${output}`, { cause });
  }
  return server;
}
