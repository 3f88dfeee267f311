import { fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { ROOT } from '../support/packed.ts';

/** The name of one of the steps in app.ts, and its arguments. */
type Step = [name: string, ...args: unknown[]];
type Cookie = string | undefined;

export type App = Awaited<ReturnType<typeof startApp>>;

/** Starts app.ts on the built `release`, or on today's source. It takes one command at a time. */
export async function startApp(now: () => number, release?: string) {
  const child = fork(join(import.meta.dirname, 'app.ts'), release ? [release] : [], {
    execArgv: ['--import', 'tsx'],
    cwd: ROOT,
    serialization: 'advanced',
  });
  const exited = once(child, 'exit');

  async function reply() {
    const [{ result, error }] = await Promise.race([
      once(child, 'message'),
      exited.then(() => [{ error: { message: 'The application has exited' } }]),
    ]);
    if (error) throw Object.assign(new Error(), error);
    return result;
  }

  function call(command: string, ...args: unknown[]) {
    child.send({ time: now(), command, args });
    return reply();
  }

  /** Runs a handler, and leaves its request in flight. `result` is that of the last step. */
  async function begin(cookie: Cookie, ...steps: Step[]) {
    const request = await call('open', cookie);
    let result;
    for (const step of steps) result = await call('step', request, ...step);
    /** Runs any further steps first. Gives the cookie that the browser holds afterwards. */
    async function commit(...more: Step[]): Promise<Cookie> {
      for (const step of more) await call('step', request, ...step);
      return (await call('commit', request)) ?? cookie;
    }
    return { result, commit };
  }

  /** Runs a whole request, and gives the result of its last step. */
  async function ask(cookie: Cookie, ...steps: Step[]) {
    const { result, commit } = await begin(cookie, ...steps);
    await commit();
    return result;
  }

  await reply();
  return {
    call,
    begin,
    ask,
    read: (cookie: Cookie) => ask(cookie, ['read']),
    /** Runs a whole request, and gives the cookie that the browser holds afterwards. */
    visit: async (cookie: Cookie, ...steps: Step[]) => (await begin(cookie, ...steps)).commit(),
    async stop() {
      child.kill();
      await exited;
    },
  };
}
