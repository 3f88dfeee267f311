import { randomBytes } from 'node:crypto';
import { createSessions, encrypted, memoryStore, type Session } from 'session-models';
import { testClock } from 'session-models/testing';
import { describe, expect, test } from 'vitest';
import { traitsOf, withTraits } from '../../src/contract/store-traits.ts';
import { all, idOf, storedIds, tokenIn, world } from '../support/world.ts';

const ACME = { labels: { tenant: 'acme' } };
const logIn = (session: Session) => session.login('u', ACME);
const entries = async (store: Parameters<typeof storedIds>[0]) =>
  (await storedIds(store)).filter((id) => id.startsWith('label-'));

describe('labels', () => {
  test("survive renewals and the same user's logins, are laid over one another, and go at another user's", async () => {
    const app = world();
    let token: string | undefined;
    const steps: [(session: Session) => void, object][] = [
      [
        (s) => s.login('u', { labels: { tenant: 'acme', level: 1 } }),
        { tenant: 'acme', level: '1' },
      ],
      [(s) => s.renew(), { tenant: 'acme', level: '1' }],
      [(s) => s.login('u', { labels: { level: 2n } }), { tenant: 'acme', level: '2' }],
      [
        (s) => (s.renew({ labels: { a: 'b' } }), s.renew({ labels: { level: undefined } })),
        { tenant: 'acme', a: 'b' },
      ],
      [(s) => (s.renew({ labels: { c: 'd' } }), s.login('v', { labels: { e: 'f' } })), { e: 'f' }],
      [(s) => s.renew({ labels: { e: undefined } }), {}],
    ];
    for (const [handler, labels] of steps) {
      token = await app.visit(
        token,
        (session) => (handler(session), expect(session.labels).toEqual(labels)),
      );
      expect((await app.open(token)).labels).toEqual(labels);
    }
  });

  test('are read-only, and any text is safe in them', async () => {
    const app = world();
    const labels = JSON.parse('{"__proto__":"a\\n\\t\\ud800","$":"\\"}]"}');
    const { labels: shown } = await app.open(
      await app.visit(undefined, (session) => session.login('u', { labels })),
    );
    expect(Object.entries(shown)).toEqual(Object.entries(labels));
    expect(() => Object.assign(shown, { a: 'b' })).toThrow(TypeError);
    expect(await all(app.sessions.find({ labels }))).toHaveLength(1);
  });

  test.each([
    [{ a: '' }, '1 to 256'],
    [{ '': 'a' }, 'The name of a label'],
    [{ a: 'x'.repeat(257) }, '1 to 256'],
    [{ a: null }, '"a"'],
    [{ a: NaN }, 'finite'],
    [{ a: true }, '"a"'],
    [new Map(), 'plain object'],
    [null, 'plain object'],
    [Object.fromEntries('abcdefgh'.split('').map((name) => [name, 1])), 'at most 8'],
  ])('refuse %j, and change nothing', async (labels, message) => {
    const app = world();
    const token = await app.visit(undefined, logIn);
    const after = await app.visit(token, (session) => {
      expect(() => session.login('u', { labels } as never)).toThrow(message);
      expect(() => session.renew({ labels } as never)).toThrow(TypeError);
    });
    expect(after).toBe(token);
  });

  test('need a user', async () => {
    const session = await world().open();
    expect(() => session.renew(ACME)).toThrow('labels need a session with a user');
  });

  test("reach keys only as hashes, which are no user's, and with encryption reach nothing else", async () => {
    const inner = memoryStore();
    const spy = world({ store: inner });
    const written: unknown[] = [];
    const store = encrypted(
      { ...inner, create: (...args) => (written.push(args), inner.create(...args)) },
      { keys: [randomBytes(32)] },
    );
    const app = world({ store }, spy.clock);
    await app.visit(undefined, logIn);
    expect(JSON.stringify(written)).not.toMatch(/tenant|acme/);
    expect(await all(app.sessions.find(ACME))).toHaveLength(1);
    for (const user of ['acme', '["label","tenant","acme"]'])
      expect(await app.sessions.revokeUser(user)).toBe(0);
  });

  test('are not taken along by a login whose session has ended', async () => {
    const app = world();
    const session = await app.open(await app.visit(undefined, logIn));
    await app.sessions.revokeUser('u');
    session.login('u', { labels: { own: 1 } });
    expect((await app.open(tokenIn(await app.commit(session)))).labels).toEqual({ own: '1' });
  });
});

describe('the index of labels', () => {
  test('costs an application without labels nothing', async () => {
    const app = world();
    await app.visit(
      await app.visit(await app.login('u'), (session) => session.values.set('a', 1)),
      (session) => session.logout(),
    );
    expect(app.calls).toEqual(['create', 'read', 'read', 'replace', 'read', 'replace']);
  });

  test('follows a session that lives on, without a write for each request', async () => {
    const app = world({ idleTimeout: '1h' });
    const token = await app.visit(undefined, logIn);
    const written: string[] = [];
    app.hooks.replace = (run, id) => (written.push(id), run());
    for (let request = 0; request < 60; request++) {
      app.clock.advance('10m');
      await app.sessions.sweep();
      await app.visit(token);
    }
    expect(written.filter((id) => id !== idOf(token))).toHaveLength(8);
    expect(await app.sessions.revokeWhere(ACME)).toBe(1);
  });

  test.each<[string, (app: ReturnType<typeof world>, token: string) => unknown, number]>([
    ['a logout', (app, token) => app.visit(token, (session) => session.logout()), 0],
    ['a revocation', (app) => app.sessions.revokeUser('u'), 0],
    ['a timeout', (app) => app.clock.advance('140m'), 0],
    [
      'a renewal',
      async (app, token) => (
        await app.visit(token, (session) => session.renew()),
        await app.sessions.close(),
        app.clock.advance('5m')
      ),
      1,
    ],
  ])('keeps no entry of the past after %s', async (_name, end, left) => {
    const app = world({ idleTimeout: '1h' });
    await end(app, await app.visit(undefined, logIn));
    await app.sessions.sweep();
    expect(await entries(app.store)).toHaveLength(left);
  });

  test('ends a session with an entry that the store drops', async () => {
    const app = world();
    const token = await app.visit(undefined, logIn);
    const inFlight = await app.open(token);
    await app.store.delete((await entries(app.store))[0]!);
    expect(await app.sessions.revokeWhere(ACME)).toBe(0);
    expect([
      await app.status(token),
      await app.sessions.list('u'),
      await all(app.sessions.find()),
    ]).toEqual(['unknown', [], []]);
    inFlight.renew();
    await expect(inFlight.save()).rejects.toMatchObject({ status: 409 });
    expect(await app.sessions.list('u')).toEqual([]);
  });

  test('fails the login if an entry cannot be stored, and loses nothing', async () => {
    const app = world();
    const token = await app.withCart('tea');
    app.hooks.create = (run, id) =>
      id.startsWith('label-') ? Promise.reject(new Error('index is full')) : run();
    await expect(app.visit(token, logIn)).rejects.toThrow('index is full');
    await app.sessions.close();
    expect([await app.items(token), await storedIds(app.store)]).toEqual([['tea'], [idOf(token)]]);
  });

  test('takes in a session that an earlier release renewed, at its next write', async () => {
    const app = world();
    const token = await app.visit(undefined, logIn);
    await app.store.delete((await entries(app.store))[0]!);
    await app.tamper(token, (data) => data.replace(/,"indexed":\d+/, ''));
    await app.visit(token, (session) => session.values.set('a', 1));
    expect(await app.sessions.revokeWhere(ACME)).toBe(1);
  });

  test('refuses to select by label alone where the store could miss', async () => {
    const store = withTraits(
      { ...memoryStore() },
      { indexRisk: async () => 'the server evicts indexes' },
    );
    const sessions = createSessions({ store });
    await expect(sessions.revokeWhere(ACME)).rejects.toThrow(
      'could miss sessions: the server evicts indexes',
    );
    expect(await sessions.revokeWhere({ ...ACME, userId: 'u' })).toBe(0);
  });

  test('is not read at a request on a store that keeps its records, and revokeAll leaves no session without it', async () => {
    const inner = memoryStore();
    let reads = 0;
    let token = '';
    const store = withTraits(
      {
        ...inner,
        read: (id) => (reads++, inner.read(id)),
        // A clear that passes over a session which begins meanwhile, and removes its entry.
        async clear() {
          const session = await sessions.open({ token: undefined });
          logIn(session);
          token = tokenIn(await sessions.commit(session))!;
          reads = 0;
          expect([(await sessions.open({ token })).status, reads]).toEqual(['active', 1]);
          await inner.delete((await entries(inner))[0]!);
          return { removed: 1 };
        },
      },
      { ...traitsOf(inner), keepsRecords: () => true },
    );
    const sessions = createSessions({ store, now: testClock().now });
    await sessions.revokeAll();
    expect((await sessions.open({ token })).status).toBe('unknown');
  });
});
