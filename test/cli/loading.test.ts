import Keyv from 'keyv';
import Database from 'libsql';
import {
  createSessions,
  encrypted,
  memoryStore,
  nullStore,
  type SessionStore,
} from 'session-models';
import { cacheStore } from 'session-models/cache';
import { fileStore } from 'session-models/file';
import { postgresStore } from 'session-models/postgres';
import { sqliteStore } from 'session-models/sqlite';
import { describe, expect, test } from 'vitest';
import { withTraits } from '../../src/contract/store-traits.ts';
import { freePort } from '../support/server-process.ts';
import { connect } from '../support/use-server.ts';
import { application, command, exporting, idsIn, moduleWith, scratchFolder } from './command.ts';

const KEY = 'for the tests only: 0123456789abcdefghijklmnopqrstuvwxyz';

/** Gives the one line of a failure. */
async function failureOf(file: string, args = ['list'], host = {}) {
  const result = await command(['--app', file, ...args], host);
  expect(result).toEqual({
    status: 1,
    out: '',
    err: expect.stringMatching(/^session-models: .+\n$/),
  });
  return result.err;
}

const throwing = (fields: object, name?: string) =>
  moduleWith(`throw Object.assign(new Error('It broke'), ${JSON.stringify(fields)});`, name);

describe('FILE', () => {
  test.for([
    'export default VALUE;',
    'export default { sessions: VALUE };',
    'export default { default: VALUE };',
    'export const sessions = Promise.resolve(VALUE);',
  ])('may say "%s"', async (source) => {
    const file = exporting(() => createSessions({ store: fileStore(scratchFolder()) }), source);
    expect(await command(['list', '--app', file])).toEqual({
      status: 0,
      out: 'No live sessions.\n',
      err: '',
    });
  });

  test('that gives no Sessions gets one line', async () => {
    expect(await failureOf('missing.js')).toContain('missing.js is not a file');
    expect(await failureOf(scratchFolder())).toContain('is not a file');
    expect(await failureOf(moduleWith('export default null;'))).toContain('exports no Sessions');
    expect(await failureOf(exporting(() => ({ revokeUser() {} })))).toContain('1.2 or later');
    expect(await failureOf(throwing({ message: 'No\n  redis://me:p@ss@db/1' }))).toMatch(
      /failed to load: No redis:\/\/me:…@db\/1\n$/,
    );
    expect(await failureOf(throwing({ message: '', code: 'ECONNREFUSED' }))).toContain(
      'load: ECONNREFUSED',
    );
    expect(await failureOf(throwing({ message: '' }))).toContain('no reason given');
  });

  test('that never finishes loading is given up', async () => {
    const file = moduleWith('await new Promise(() => {});');
    expect(await failureOf(file, ['list', '--load-timeout', '1ms'])).toContain(
      'a store that is down',
    );
    const crashed = Promise.resolve(new Error('EADDRINUSE'));
    expect(await failureOf(file, ['list', '--load-timeout', '1s'], { crashed })).toContain(
      'EADDRINUSE',
    );
  });

  test.for([
    [
      { code: 'ERR_UNKNOWN_FILE_EXTENSION', message: 'Unknown file extension ".ts"' },
      'app.mjs',
      true,
    ],
    [{ code: 'ERR_UNSUPPORTED_TYPESCRIPT_SYNTAX' }, 'app.ts', true],
    [{ code: 'ERR_MODULE_NOT_FOUND' }, 'app.mts', true],
    [{ name: 'SyntaxError' }, 'app.ts', true],
    [{ name: 'SyntaxError' }, 'app.mjs', false],
    [{}, 'app.ts', false],
  ] as const)('that fails with %j as %s is told of tsx: %s', async ([fields, name, isTold]) => {
    expect((await failureOf(throwing(fields, name))).includes('--import=tsx')).toBe(isTold);
  });
});

describe('a store', () => {
  const CALLS = [
    ['list'],
    ['stats'],
    ['check'],
    ['show', 'a'.repeat(22)],
    ['revoke', '--user', 'a'],
  ];

  test('that is down gets one line from each command', async () => {
    const port = await freePort();
    const pool = await connect('pg', { port, url: `postgres://me:hidden@127.0.0.1:${port}/db` });
    const { file } = application({ store: postgresStore(pool) });
    for (const args of CALLS)
      expect(await failureOf(file, args)).toMatch(/store failed.*ECONNREFUSED/);
  });

  test('that hangs is given up', async () => {
    const store = { ...memoryStore(), read: () => new Promise<never>(() => {}) };
    expect(await failureOf(application({ store, storeTimeout: '10ms' }).file)).toContain('10');
  });

  test('that fails to close does not change the result', async () => {
    const inner = fileStore(scratchFolder());
    const store = { ...inner, close: () => Promise.reject(new Error('No')) };
    expect(await application({ store }).cli('list')).toMatchObject({ status: 0, err: '' });
  });

  function knownLate() {
    const inner = memoryStore();
    let isLocal = false;
    return withTraits(
      { ...inner, read: (id) => ((isLocal = true), inner.read(id)) },
      {
        get isLocal() {
          return isLocal;
        },
        keepsRecords: () => true,
      },
    );
  }

  test.for<[string, () => SessionStore]>([
    ['memoryStore', memoryStore],
    ['nullStore', nullStore],
    ['SQLite in memory', () => sqliteStore(new Database(':memory:'))],
    ['Keyv on a Map', () => cacheStore(new Keyv())],
    ['encrypted, and known only after a read', () => encrypted(knownLate(), { keys: [KEY] })],
    ['a wrapped memoryStore', () => ({ ...memoryStore() })],
    [
      'encrypted and wrapped, without scan',
      () => encrypted({ ...memoryStore(), scan: undefined }, { keys: [KEY] }),
    ],
  ])('that lives in one process is refused: %s', async ([, store]) => {
    const app = () => exporting(() => createSessions({ store: store() }));
    // A copy of the module stands for the second process.
    const runAgain = async ([, ...rest]) => (await command(['--app', app(), ...rest])).status;
    for (const args of [...CALLS, ['revoke', '--all', '--yes']])
      expect(await failureOf(app(), args, { runAgain })).toContain('lives in one process');
  });

  test("of the application's own is tried only when it matters, and keeps no trace", async () => {
    const { file, logIn, store } = application({ store: { ...fileStore(scratchFolder()) } });
    await logIn('alice');
    let tries = 0;
    const runAgain = async (args) => (tries++, (await command(args)).status);
    expect(await command(['--app', file, 'list'], { runAgain })).toMatchObject({
      status: 0,
      err: '',
    });
    expect(tries).toBe(0);
    expect(await command(['--app', file, 'revoke', '--user', 'alice'], { runAgain })).toEqual({
      status: 0,
      out: 'Ended 1 session.\n',
      err: '',
    });
    expect(tries).toBe(1);
    expect(await idsIn(store)).toHaveLength(1);
  });

  test('that cannot be tried is used, with a warning', async () => {
    const inner = fileStore(scratchFolder());
    const warned = { status: 0, err: expect.stringContaining('Could not confirm') };
    const full = application({
      store: { ...inner, create: () => Promise.reject(new Error('Full')) },
    });
    expect(await full.cli('revoke', '--user', 'alice')).toMatchObject(warned);
    const { file } = application({ store: { ...inner } });
    const runAgain = () => Promise.reject(new Error('EAGAIN'));
    expect(await command(['--app', file, 'list'], { runAgain })).toMatchObject(warned);
  });
});
