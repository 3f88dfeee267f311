import { createSessions, encrypted, headerTransport, type SessionStore } from 'session-models';
import { deviceBinding } from 'session-models/device';
import { fileStore } from 'session-models/file';
import { describe, expect, test } from 'vitest';
import { withTraits } from '../../src/contract/store-traits.ts';
import { mustCreate } from '../../src/testing/store-probes.ts';
import { visit } from '../support/visit.ts';
import { application, Cart, idOf, idsIn, scratchFolder, secretOf } from './command.ts';

const KEY = 'for the tests only: 0123456789abcdefghijklmnopqrstuvwxyz';

/** A file store with some methods of another's. */
function altered(methods: (inner: SessionStore) => Partial<SessionStore>) {
  const inner = fileStore(scratchFolder());
  return withTraits({ ...inner, ...methods(inner) }, { keepsRecords: () => true });
}

describe('list', () => {
  test('prints a table, or one object a line', async () => {
    const { cli, json, logIn, clock } = application();
    expect(await cli('list')).toEqual({ status: 0, out: 'No live sessions.\n', err: '' });
    expect(await json('list')).toEqual([]);
    const id = idOf(await logIn('alice', { tenant: 'acme', plan: 'a=b' }));
    expect((await cli('list')).out.split('\n')).toEqual([
      'ID                      USER   LAST SEEN             EXPIRES               ADDRESS  LABELS',
      `${id}  alice  2030-01-01T00:00:00Z  2030-01-02T00:00:00Z  -        tenant=acme, plan=a=b`,
      '',
    ]);
    const now = clock.now();
    expect(await json('list', '--label', 'plan=a=b')).toEqual([
      {
        id,
        userId: 'alice',
        labels: { tenant: 'acme', plan: 'a=b' },
        createdAt: now,
        lastSeenAt: now,
        authenticatedAt: now,
        rotatedAt: now,
        expiresAt: now + 86_400_000,
        userAgent: null,
        ip: null,
      },
    ]);
  });

  test('gives the live sessions that match all that is given', async () => {
    const { json, logIn, start, clock } = application();
    await logIn('expired', { tenant: 'acme' });
    clock.advance('25h');
    await start((session) => session.values.set('theme', 'dark'));
    await logIn('alice', { tenant: 'acme', role: 'admin' });
    await logIn('alice');
    await logIn('bob', { tenant: 'acme' });
    const users = async (...args: string[]) =>
      (await json('list', ...args)).map(({ userId }) => `${userId}`).toSorted();
    expect(await users()).toEqual(['alice', 'alice', 'bob', 'null']);
    expect(await users('--user=alice')).toEqual(['alice', 'alice']);
    expect(await users('--label', 'tenant=acme')).toEqual(['alice', 'bob']);
    expect(await users('--label', 'tenant=acme', '--label', 'role=admin')).toEqual(['alice']);
    expect(await users('--label', 'tenant=acme', '--user', 'bob')).toEqual(['bob']);
  });

  test('without scan, says what can be done instead', async () => {
    const { cli, logIn } = application({ store: altered(() => ({ scan: undefined })) });
    await logIn('alice');
    for (const args of [['list'], ['stats'], ['revoke', '--all', '--dry-run']])
      expect(await cli(...args)).toMatchObject({
        status: 1,
        err: expect.stringContaining('--user'),
      });
    expect((await cli('list', '--user', 'alice')).out).toContain('alice');
  });
});

describe('show', () => {
  test('names each model and its size, and gives the contents only with --data', async () => {
    const { cli, json, start } = application({ device: deviceBinding() });
    const token = await start((session) => {
      session.login('alice', { labels: { tenant: 'acme' } });
      session.get(Cart).items.push({ sku: 'thé' });
    });
    const { out } = await cli('show', token);
    expect(out).toMatch(/^user +alice\nlabels +tenant=acme$/m);
    expect(out).toMatch(/device bound +false\n\nMODEL +BYTES\ncart +26\n$/);
    expect((await json('show', token))[0].models).toEqual([{ name: 'cart', bytes: 26 }]);
    expect((await cli('show', token, '--data')).out).toContain('26     {"items":[{"sku":"thé"}]}');
    expect((await json('show', token, '--data'))[0].models[0].data).toEqual({
      items: [{ sku: 'thé' }],
    });
  });

  test("prints neither the record's secrets, nor the cookie's where it was stored", async () => {
    const { cli, start, sessions, store } = application();
    const token = await start((session) => session.create());
    expect((await cli('show', token)).out).toMatch(/^user +-\nlabels +-\n.*\nlogged in +-$/m);
    await visit(sessions, token, (session) => session.values.set('copy', token));
    const { data } = (await store.read(idOf(token)))!;
    const secrets = [secretOf(token), data.slice(2, 45), /"csrf":"([^"]+)/.exec(data)![1]];
    for (const form of [[], ['--json']]) {
      const { out } = await cli('show', token, '--data', ...form);
      expect(out).toContain(`"copy":"${idOf(token)}.…"`);
      for (const secret of secrets) expect(out).not.toContain(secret);
    }
  });

  test('follows a renewal, and shows damaged data as it is', async () => {
    const { cli, logIn, sessions, store } = application();
    const old = await logIn('alice');
    const id = idOf(await visit(sessions, old, (session) => session.renew()));
    const { data } = (await store.read(id))!;
    await store.delete(id);
    await mustCreate(store, id, { data: `${data}"cart"\t1\t{broken\n` });
    const { out } = await cli('show', old, '--data');
    expect(out).toContain(`${id} (renewed from ${idOf(old)})`);
    expect(out).toContain('"{broken"');
  });

  test('says why a session is not live', async () => {
    const { cli, logIn, start, sessions, store, clock } = application();
    const after = async (change) => {
      const token = await start((session) => session.values.set('a', 1));
      await visit(sessions, token, change);
      return token;
    };
    await mustCreate(store, 'b'.repeat(22), { data: 'e1.other-key' });
    await mustCreate(store, 'c'.repeat(22), { data: `2 ${'h'.repeat(43)} {}` });
    const unlisted = await logIn('bob', { tenant: 'acme' });
    await store.delete((await idsIn(store)).find((id) => id.startsWith('label-'))!);
    const hidden = application({ store: { ...store }, now: clock.now });
    expect((await hidden.cli('show', unlisted)).err).toContain('lost the index entry');

    const cases = [
      ['a'.repeat(22), 'the store has no record of it'],
      ['b'.repeat(22), 'encrypted with another key'],
      ['c'.repeat(22), 'a later release'],
      [await after((session) => session.logout()), 'it was ended at 2030-01-01T00:00:00Z'],
      [await after((session) => session.values.clear()), 'its last data was removed'],
      [await after((session) => session.login('alice')), 'a login or renewal replaced it with'],
    ];
    const idle = await logIn('alice');
    for (const [id, reason] of cases)
      expect(await cli('show', id)).toEqual({
        status: 1,
        out: '',
        err: expect.stringContaining(reason),
      });
    clock.advance('24h');
    expect((await cli('show', idle)).err).toContain('it expired at 2030-01-02T00:00:00Z');
  });
});

describe('revoke', () => {
  test.for([
    ['ID', 1, ['a2', 'b', 'c']],
    ['--user alice', 2, ['b', 'c']],
    ['--label tenant=acme', 2, ['a2', 'c']],
    ['--label tenant=acme --user alice', 1, ['a2', 'b', 'c']],
    ['--user nobody', 0, ['a1', 'a2', 'b', 'c']],
    ['--all --yes', 4, []],
  ] as const)('%s ends what --dry-run counted', async ([call, count, left]) => {
    const store = encrypted(fileStore(scratchFolder()), { keys: [KEY] });
    const { cli, json, logIn, userOf } = application({ store });
    const tokens = {
      a1: await logIn('alice', { tenant: 'acme' }),
      a2: await logIn('alice'),
      b: await logIn('bob', { tenant: 'acme' }),
      c: await logIn('carol', { tenant: 'other' }),
    };
    const args = ['revoke', ...call.replace('ID', tokens.a1).split(' ')];
    expect((await cli(...args, '--dry-run')).out).toMatch(`Would end ${count} session`);
    expect(await json(...args, '--dry-run')).toEqual([{ count, dryRun: true }]);
    const result = await cli(...args);
    expect(result).toMatchObject({ status: 0, err: '' });
    expect(result.out).toMatch(call.includes('--all') ? 'Ended every session.' : `Ended ${count} `);
    const open: string[] = [];
    for (const [name, token] of Object.entries(tokens)) if (await userOf(token)) open.push(name);
    expect(open).toEqual(left);
    expect(await json('revoke', '--all', '--yes')).toEqual([{ count: null, dryRun: false }]);
  });

  test('follows an id across a login, and fails once it is not live', async () => {
    const { cli, start, sessions, userOf } = application();
    const old = await start((session) => session.values.set('a', 1));
    const token = await visit(sessions, old, (session) => session.login('alice'));
    expect((await cli('revoke', old, '--user', 'bob')).err).toContain('does not match');
    expect((await cli('revoke', old, '--dry-run')).out).toBe('Would end 1 session.\n');
    expect((await cli('revoke', old)).out).toBe('Ended 1 session.\n');
    expect(await userOf(token)).toBeUndefined();
    expect(await cli('revoke', token, '--json')).toEqual({
      status: 1,
      out: '{"count":0,"dryRun":false}\n',
      err: expect.stringContaining('is not live: it was ended'),
    });
    expect((await cli('revoke', 'a'.repeat(22), '--dry-run')).status).toBe(1);
  });

  test('reports no success if one session could not be ended', async () => {
    let stuck = '';
    const unless =
      (method) =>
      (id, ...rest) =>
        id === stuck ? Promise.reject(new Error('locked')) : method(id, ...rest);
    const store = altered((inner) => ({
      replace: unless(inner.replace.bind(inner)),
      delete: unless(inner.delete.bind(inner)),
    }));
    const { cli, logIn } = application({ store });
    await logIn('alice');
    stuck = idOf(await logIn('alice'));
    for (const said of [
      'failed after it had ended 1 session, and',
      'failed, and is safe to repeat',
    ]) {
      const result = await cli('revoke', '--user', 'alice');
      expect(result).toEqual({ status: 1, out: '', err: expect.stringContaining(said) });
    }
  });
});

describe('stats', () => {
  test('counts sessions, users and recent ones, and finds the largest models', async () => {
    const { cli, json, logIn, start, clock } = application();
    expect((await cli('stats')).out).toMatch(
      /^live sessions +0\nusers +0\nseen in the last 5 minutes +0\n$/,
    );
    await logIn('alice', { tenant: 'acme' });
    await start((session) => session.get(Cart).items.push({ sku: 'a' }));
    clock.advance('6m');
    await logIn('alice');
    const largest = await start((session) => {
      session.login('bob');
      session.get(Cart).items.push({ sku: 'a' }, { sku: 'b' });
      session.values.set('a', 1);
    });
    const largestId = idOf(largest);
    expect(await json('stats')).toEqual([
      {
        sessions: 4,
        users: 2,
        seenInLast5Minutes: 2,
        models: [
          { name: 'cart', sessions: 2, totalBytes: 58, largestBytes: 35, largestId },
          { name: '~values', sessions: 1, totalBytes: 7, largestBytes: 7, largestId },
        ],
      },
    ]);
    expect((await cli('stats')).out).toMatch(new RegExp(`^cart +2 +58 +35 +${largestId}$`, 'm'));
  });

  test('finds the largest among more names than it keeps', async () => {
    const { json, start, store } = application();
    const id = idOf(await start((session) => session.values.set('a', 'x'.repeat(100))));
    const { data } = (await store.read(id))!;
    const more = Array.from({ length: 12_000 }, (_, at) => `"model ${at}"\t1\t{}\n`);
    await store.delete(id);
    await mustCreate(store, id, { data: data + more.join('') });
    const [{ models }] = await json('stats');
    expect([models.length, models[0].name]).toEqual([10, '~values']);
  });
});

describe('check', () => {
  test('times five operations, and leaves the store as it was', async () => {
    const forbidden = () => Promise.reject(new Error('It must not be called'));
    const store = altered(() => ({ clear: forbidden, sweep: forbidden }));
    const { cli, json, logIn } = application({ store, now: undefined });
    const id = idOf(await logIn('alice'));
    const [{ milliseconds, weaknesses }] = await json('check');
    expect(Object.keys(milliseconds)).toEqual(['create', 'read', 'replace', 'list', 'delete']);
    expect(weaknesses).toEqual([]);
    expect((await cli('check')).out).toMatch(/^(\w+ +\d+\.\d\d ms\n){5}\nNo setting is known/);
    expect(await idsIn(store)).toEqual([id]);
  });

  test.for([
    ['list', { list: async () => [] }, 'a wrong answer to list()'],
    ['read', { read: async () => undefined }, 'a wrong answer to read()'],
    ['delete', { delete: async () => true }, 'still has a record'],
  ] as const)('fails on a store whose %s is wrong', async ([name, methods, problem]) => {
    const { cli, store } = application({ store: altered(() => methods) });
    expect(await cli('check')).toEqual({
      status: 1,
      out: '',
      err: expect.stringContaining(problem),
    });
    expect(await idsIn(store)).toHaveLength(name === 'delete' ? 1 : 0);
  });

  test.for<[string, Partial<Parameters<typeof createSessions>[0]>]>([
    ['cookie.secure', { cookie: { secure: false } }],
    ['cookie.domain', { cookie: { domain: 'shop.test' } }],
    ['__Host-', { cookie: { name: 'sid' } }],
    ['cookie.sameSite', { cookie: { sameSite: 'none' } }],
    ['droppedWrites', { droppedWrites: 'ignore', transport: headerTransport() }],
    ['cacheControl', { cacheControl: false }],
    ['cacheControl', { cacheControl: 'max-age=60' }],
    ['trustProxy', { trustProxy: 1 }],
    ['entropy', { entropy: (size) => new Uint8Array(size) }],
    ['now()', { now: () => Date.now() + 60_000 }],
    ['sweepInterval', { sweepInterval: false, trustProxy: 'loopback', cacheControl: 'no-store' }],
  ])('names %s', async ([name, options]) => {
    const [{ weaknesses }] = await application({ now: undefined, ...options }).json('check');
    expect(weaknesses).toEqual([expect.stringContaining(name)]);
  });

  test("names the store's own settings, each once", async () => {
    const inner = withTraits(fileStore(scratchFolder()), {
      weaknesses: async () => ['It evicts.'],
      indexRisk: async () => 'It evicts.',
    });
    const store = encrypted(inner, { keys: [KEY], acceptPlain: true });
    const { status, out } = await application({ store, now: undefined }).cli('check');
    expect(status).toBe(0);
    expect(out).toMatch(/Weakened guarantees:\n- It evicts\.\n- With acceptPlain .*\n$/);
  });
});
