import assert from 'node:assert/strict';
import { execFile, fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const SESSIONS = 256;
const CONNECTIONS = 32;
const here = (name) => fileURLToPath(new URL(name, import.meta.url));

/** Starts one contender on one framework, logs its users in, and checks that it really works. */
export async function startApp(framework, contender, databaseUrl, execArgv = []) {
  const child = fork(here('app.mjs'), [framework, contender, databaseUrl], {
    execArgv,
    env: { ...process.env, NODE_ENV: 'production' },
  });
  const exited = once(child, 'exit');
  const [port] = await Promise.race([once(child, 'message'), exited.then(() => [])]);
  assert.ok(port, `${contender} on ${framework} did not start`);
  const url = `http://127.0.0.1:${port}`;

  const cookies = [];
  while (cookies.length < SESSIONS) {
    const response = await fetch(`${url}/login`);
    const sent = response.headers.getSetCookie().map((cookie) => cookie.split(';')[0]);
    cookies.push((await response.json()).cookie ?? [...new Set(sent)].join('; '));
  }
  const get = async (route) =>
    (await fetch(`${url}/${route}`, { headers: { cookie: cookies[7] } })).json();
  await get('write');
  assert.deepEqual(await get('read'), { user: 'user-7', lines: 8, views: 1 });

  const folder = await mkdtemp(join(tmpdir(), 'session-models-bench-'));
  const file = join(folder, 'cookies');
  await writeFile(file, cookies.join('\n'));

  async function usage() {
    child.send('usage');
    const [{ cpu, heap }] = await once(child, 'message');
    return { cpu: cpu.user + cpu.system, heap };
  }

  return {
    url,
    cookies,
    usage,
    /** `cpu` is the application's, in microseconds for each request. */
    async load(route, seconds) {
      const before = await usage();
      const args = [
        '-t1',
        `-c${CONNECTIONS}`,
        `-d${Math.ceil(seconds)}s`,
        '-s',
        here('cookies.lua'),
        `${url}/${route}`,
        '--',
        file,
      ];
      const running = promisify(execFile)('wrk', args);
      // wrk takes whole seconds only. Interrupted, it ends at its next tenth of a second and reports.
      if (!Number.isInteger(seconds)) {
        running.child.stderr.once('data', () => {
          setTimeout(() => running.child.kill('SIGINT'), seconds * 1000 - 50);
        });
      }
      const { stdout } = await running;
      const { requests, errors, p99, seconds: took } = JSON.parse(stdout.trim().split('\n').at(-1));
      assert.equal(errors, 0, `${contender} on ${framework} failed requests to /${route}`);
      return {
        cpu: ((await usage()).cpu - before.cpu) / requests,
        rate: requests / took,
        p99,
        requests,
      };
    },
    async stop() {
      child.disconnect();
      await exited;
      await rm(folder, { recursive: true });
    },
  };
}
