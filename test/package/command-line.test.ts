import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { testClient } from 'session-models/testing';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { startShop } from '../browser/shop-process.ts';
import { QUIET_ENV, ROOT, withPackage, writeFiles } from '../support/packed.ts';

const HEAD = `
  import { createSessions, memoryStore } from 'session-models';
  import { fileStore } from 'session-models/file';`;

const MODULES = {
  // It logs, leaves a timer running, and holds more than a pipe does.
  'untidy.js': `${HEAD}
    export const sessions = createSessions({ store: fileStore('untidy'), storeTimeout: '60s' });
    console.log('Connected');
    setInterval(() => {}, 1000);
    if ((await sessions.list('alice')).length === 0) {
      for (let count = 0; count < 150; count++) {
        const session = await sessions.open({ token: undefined });
        session.login('alice'.repeat(count === 0 ? 1 : 400));
        await sessions.commit(session);
      }
    }`,
  'own-local.js': `${HEAD} export default createSessions({ store: { ...memoryStore() } });`,
  'own-shared.cjs': `
    const store = { ...require('session-models/file').fileStore('own') };
    module.exports = { sessions: require('session-models').createSessions({ store }) };`,
  'exits.js': 'process.exit(0);',
  'crashes.js': `setTimeout(() => { throw new Error('No connection'); }); await new Promise(() => {});`,
  'enum.ts': 'enum Kind { a } export default Kind;',
};

let folder: string;
beforeAll(() => {
  folder = withPackage();
  writeFiles(folder, MODULES);
});

function start(args: string[], env = {}) {
  const options = { cwd: folder, env: { ...QUIET_ENV, ...env } };
  const child = spawn(join(folder, 'node_modules/.bin/session-models'), args, options);
  onTestFinished(() => void child.kill());
  const printed = { out: '', err: '' };
  child.stdout.on('data', (text) => (printed.out += text));
  child.stderr.on('data', (text) => (printed.err += text));
  return { child, result: once(child, 'close').then(([status]) => ({ status, ...printed })) };
}

const command = (...args: string[]) => start(args).result;

test('the installed command finds, shows and ends a session of the running shop', async () => {
  const shop = await startShop();
  onTestFinished(shop.stop);
  for (const file of ['sessions.ts', 'store.ts'])
    cpSync(join(ROOT, 'examples/shop', file), join(folder, file));
  for (const name of ['libsql', 'tsx'])
    symlinkSync(join(ROOT, 'node_modules', name), join(folder, 'node_modules', name));
  const env = { NODE_OPTIONS: '--import=tsx', DATA_DIR: shop.dataDir, STORE_URL: '', TLS_CERT: '' };
  function operator(args: string[], input = '') {
    const { child, result } = start(['--app', 'sessions.ts', '--load-timeout', '2m', ...args], env);
    child.stdin.end(input);
    return result;
  }

  const client = testClient(shop, { headers: { origin: shop.url, connection: 'close' } });
  await client.post('/cart/mug');
  const form = { name: 'demo', password: 'demo-password' };
  const login = await client.post('/login', { form, redirect: 'manual' });
  const [cookie, id, secret] = /^[^=]+=([^.]+)\.([^;]+)/.exec(login.headers.getSetCookie()[0])!;
  expect(await (await client.get('/devices')).text()).toContain('This device');

  expect(JSON.parse((await operator(['list', '--json'])).out)).toMatchObject({ id, userId: '1' });
  const shown = await operator(['show', '-', '--data'], `${cookie}\n`);
  expect(shown).toEqual({ status: 0, out: expect.stringMatching(/^cart .*"mug"/m), err: '' });
  expect(shown.out).not.toContain(secret);
  expect(await operator(['check'])).toMatchObject({ status: 0, err: '' });
  expect(await operator(['revoke', cookie])).toEqual({
    status: 0,
    out: 'Ended 1 session.\n',
    err: '',
  });
  expect(await (await client.get('/devices')).text()).toContain('Log in to see your devices');
  expect((await operator(['show', id])).status).toBe(1);
});

test('it exits whatever FILE left open, with whole output and none of the logging', async () => {
  const args = ['--app', 'untidy.js', '--load-timeout', '2m', 'list', '--json'];
  const { status, out, err } = await command(...args);
  expect([status, err]).toEqual([0, 'Connected\n']);
  expect(
    out
      .trimEnd()
      .split('\n')
      .map((line) => JSON.parse(line)),
  ).toHaveLength(150);

  const { child, result } = start(args);
  child.stdout.destroy();
  expect(await result).toEqual({ status: 0, out: '', err: 'Connected\n' });
});

test("a second process tells whether a store of the application's own is shared", async () => {
  const revoke = (file: string) => command('--app', file, 'revoke', '--user', 'alice');
  expect(await revoke('own-shared.cjs')).toEqual({
    status: 0,
    out: 'Ended 0 sessions.\n',
    err: '',
  });
  expect(await revoke('own-local.js')).toEqual({
    status: 1,
    out: '',
    err: expect.stringContaining('lives in one process'),
  });
});

test.for([
  ['exits.js', 'ended the process before the command did'],
  ['crashes.js', 'No connection'],
  ['enum.ts', 'NODE_OPTIONS=--import=tsx'],
])('%s is a failure, in one line', async ([file, problem]) => {
  const { status, err } = await start(['--app', file, 'list'], { NODE_NO_WARNINGS: '1' }).result;
  expect([status, err]).toEqual([1, expect.stringMatching(/^session-models: .+\n$/)]);
  expect(err).toContain(problem);
});
