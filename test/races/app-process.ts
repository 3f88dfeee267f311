import { fork } from 'node:child_process';
import { once } from 'node:events';
import { Agent, request } from 'node:http';
import { json } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { afterAll, beforeAll, expect } from 'vitest';
import type { Conditions, RequestOptions, Step } from './app.ts';
import type { Backend } from './backend.ts';

export interface Reply {
  readonly status: number;
  /** What the last step returned. */
  readonly result?: any;
  readonly code?: string;
  readonly message?: string;
  /** `name=value` from Set-Cookie, which is `name=` if the cookie was expired. */
  readonly cookie?: string;
}

type Cookie = string | undefined;
export type App = Awaited<ReturnType<typeof startApp>>;

const path = (relative: string) => fileURLToPath(new URL(relative, import.meta.url));

export async function startApp(backend: Backend) {
  const child = fork(path('app.ts'), [JSON.stringify(backend)], {
    execArgv: ['--import', 'tsx'],
    cwd: path('../..'),
  });
  const exited = once(child, 'exit');
  const [{ port }] = await Promise.race([
    once(child, 'message'),
    exited.then(() => Promise.reject(new Error('The application did not start'))),
  ]);

  const agent = new Agent({ keepAlive: true });
  const arrivals = new Map<string, () => void>();
  child.on('message', ({ reached }: { reached: string }) => arrivals.get(reached)!());

  function newBarrier() {
    const name = String(arrivals.size);
    return { name, reached: new Promise<void>((resolve) => arrivals.set(name, resolve)) };
  }

  async function post(route: string, cookie: Cookie, body: object): Promise<Reply> {
    const headers = { 'content-type': 'application/json', ...(cookie && { cookie }) };
    const sent = request({ host: '127.0.0.1', port, path: route, method: 'POST', headers, agent });
    const [response] = await once(sent.end(JSON.stringify(body)), 'response');
    return {
      ...((await json(response)) as object),
      status: response.statusCode,
      cookie: response.headers['set-cookie']?.[0].split(';')[0],
    };
  }

  function send(cookie: Cookie, steps: Step[], options?: RequestOptions) {
    return post('/steps', cookie, { steps, ...options });
  }

  /** Sends a request that has to succeed. */
  async function run(cookie: Cookie, ...steps: Step[]) {
    return mustSucceed(await send(cookie, steps));
  }

  return {
    send,
    run,

    /** Starts a session, and gives its cookie. */
    async start(...steps: Step[]) {
      const { cookie } = await run(undefined, ...steps);
      expect(cookie).toMatch(/=./);
      return cookie!;
    },

    read: async (cookie: Cookie) => (await run(cookie, ['read'])).result,

    /** Starts a request and holds it, session open, between the two lists. Gives its release. */
    async hold(cookie: Cookie, before: Step[], after: Step[] = [], options?: RequestOptions) {
      const { name, reached } = newBarrier();
      const reply = send(cookie, [...before, ['wait', name], ...after], options);
      expect(await Promise.race([reached, reply])).toBeUndefined();
      return () => (child.send(name), reply);
    },

    /** Stops a commit for good before its nth command. Gives the reply if it needs fewer. */
    async stall(cookie: Cookie, steps: Step[], at: number) {
      const { name, reached } = newBarrier();
      return Promise.race([reached, send(cookie, steps, { stall: { at, barrier: name } })]);
    },

    /** By a route that does not open the session. */
    setConditions: (conditions: Partial<Conditions>, cookie?: Cookie) =>
      post('/conditions', cookie, conditions),

    async kill() {
      child.kill('SIGKILL');
      await exited;
      agent.destroy();
    },
  };
}

export function mustSucceed(reply: Reply) {
  expect(reply.status, reply.message).toBe(200);
  return reply;
}

/** Two processes for the enclosing suite. The objects are filled in before the first test. */
export function useApps(backends: () => [Backend, Backend]) {
  const apps = [{}, {}] as [App, App];
  beforeAll(async () => {
    await Promise.all(
      backends().map(async (one, n) => Object.assign(apps[n]!, await startApp(one))),
    );
  });
  afterAll(async () => {
    for (const app of apps) await app.kill?.();
  });
  return apps;
}
