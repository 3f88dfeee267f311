import { afterEach, describe, expect, test, vi } from 'vitest';
import { barrier, Cart, tokenIn, world } from '../support/world.ts';

const idOf = (token: string) => token.slice(0, 22);

afterEach(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
});

describe("a user's sessions", () => {
  test('are listed while they live, the most recently seen first', async () => {
    const { login, visit, sessions, clock, open } = world({ idleTimeout: '1h' });
    await login('u');
    clock.advance('30m');
    const older = await login('u', await login('u'));
    await visit(await login('u'), (session) => session.logout());
    clock.advance('30m');
    const newer = await login('u');
    expect(await sessions.list('u')).toEqual([
      { id: idOf(newer), ...(await open(newer)).meta },
      { id: idOf(older), ...(await sessions.open({ token: older }, { passive: true })).meta },
    ]);
  });

  test('belong to exactly one user id', async () => {
    const { login, sessions, open } = world();
    const users = ['Ab', 'aB', 'aB ', '\ud800', '\ud801', '\0', '__proto__', 'x'.repeat(5000)];
    for (const user of users) expect((await open(await login(user))).userId).toBe(user);
    for (const user of users) expect(await sessions.list(user)).toHaveLength(1);
  });

  test('are revoked one at a time, by their owner only', async () => {
    const { login, sessions, status, heard, calls } = world();
    const token = await login('7');
    for (const userId of ['8', undefined])
      expect(await sessions.revoke(idOf(token), { userId })).toBe(false);
    calls.length = 0;
    for (const id of [token, '../x', 'revoke-all', undefined])
      expect(await sessions.revoke(id as string)).toBe(false);
    expect([calls, await status(token)]).toEqual([['read'], 'active']);
    expect(await sessions.revoke(idOf(token), { userId: 7 })).toBe(true);
    expect(await sessions.revoke(idOf(token))).toBe(false);
    expect(await status(token)).toBe('unknown');
    expect(heard('ended')).toMatchObject([{ id: idOf(token), userId: '7', reason: 'revoked' }]);
  });

  test('are revoked by an id from just before a renewal', async () => {
    const { login, visit, sessions, status } = world();
    const old = await login('u');
    const next = await visit(old, (session) => session.renew());
    expect(await sessions.revoke(idOf(old), { userId: 'u' })).toBe(true);
    expect(await status(next)).toBe('unknown');
  });

  test('are all revoked after ten parallel logins, and nobody else is', async () => {
    const { login, sessions, status } = world();
    const tokens = await Promise.all(Array.from({ length: 10 }, () => login('u')));
    const sameBrowser = await login('v', await login('u'));
    expect(await sessions.list('u')).toHaveLength(10);
    expect(await sessions.revokeUser('u')).toBe(10);
    expect(new Set(await Promise.all(tokens.map(status)))).toEqual(new Set(['unknown']));
    expect(await status(sameBrowser)).toBe('active');
  });

  test.each<[string, (session: any, revoke: () => Promise<unknown>) => Promise<unknown>]>([
    ['after the call', async (session, revoke) => (await revoke(), session.renew())],
    ['before the call', async (session, revoke) => (session.renew(), revoke())],
    [
      'and saved before the call',
      async (session, revoke) => (session.login('u'), await session.save(), revoke()),
    ],
  ])('are revoked except this one, renewed %s', async (_name, handler) => {
    const { login, withCart, visit, sessions, items } = world();
    await login('u');
    const token = await visit(await login('u', await withCart('tea')), (session) =>
      handler(session, () => sessions.revokeUser('u', { except: session })),
    );
    expect(await sessions.list('u')).toMatchObject([{ id: idOf(token) }]);
    expect(await items(token)).toEqual(['tea']);
  });

  test('end with revokeAll, as do anonymous ones, and new ones work', async () => {
    const { login, withCart, sessions, status, items, heard } = world();
    const tokens = [await login('u'), await withCart('tea')];
    await sessions.revokeAll();
    expect(await Promise.all(tokens.map(status))).toEqual(['unknown', 'unknown']);
    expect(await items(await login('u', await withCart('jam')))).toEqual(['jam']);
    expect(heard('ended')).toMatchObject([{ id: undefined, reason: 'revoked-all' }]);
  });
});

describe('maxPerUser', () => {
  test('ends the least recently used session', async () => {
    const { login, visit, clock, status, heard } = world({ maxPerUser: 2 });
    const [used, unused] = [await login('u'), await login('u')];
    clock.advance('10m');
    await visit(used);
    const newest = await login('u');
    expect(await Promise.all([used, unused, newest].map(status))).toEqual([
      'active',
      'unknown',
      'active',
    ]);
    expect(heard('ended')).toMatchObject([{ id: idOf(unused), reason: 'evicted' }]);
  });

  test('keeps the latest login within one millisecond, and counts a second login in one browser once', async () => {
    const { login, status } = world({ maxPerUser: 2 });
    let tokens: string[] = [];
    for (let round = 0; round < 10; round++) tokens = [await login('u'), ...tokens];
    tokens[0] = await login('u', tokens[0]);
    expect(await Promise.all(tokens.slice(0, 3).map(status))).toEqual([
      'active',
      'active',
      'unknown',
    ]);
  });

  test('holds after parallel logins, which do not all evict each other', async () => {
    const one = world({ maxPerUser: 3 });
    const both = [one, one.sibling()];
    const tokens = await Promise.all(
      Array.from({ length: 10 }, (_, at) => both[at % 2]!.login('u')),
    );
    expect(
      (await Promise.all(tokens.map(one.status))).filter((status) => status === 'active'),
    ).toHaveLength(3);
  });
});

describe('watch', () => {
  function watching(w: ReturnType<typeof world>, token: string) {
    const ends: string[] = [];
    return {
      ends,
      stop: w.sessions.watch(idOf(token), (reason) => ends.push(reason), { every: '1s' }),
    };
  }

  test.each<[string, (other: ReturnType<typeof world>, token: string) => unknown]>([
    ['ended', (other, token) => other.sessions.revoke(idOf(token))],
    ['ended', (other, token) => other.visit(token, (session) => session.remove(Cart))],
    ['replaced', (other, token) => other.login('u', token)],
    ['expired', (other) => other.clock.advance('24h')],
  ])(
    'says once that a session has %s in another process, and ignores rotation',
    async (reason, end) => {
      vi.useFakeTimers();
      const w = world({ rotate: { every: '1m' } });
      const token = await w.withCart('tea');
      const { ends } = watching(w, token);
      w.clock.advance('1m');
      const rotated = await w.visit(token);
      await vi.advanceTimersByTimeAsync(3000);
      expect(ends).toEqual([]);
      await end(w.sibling(), rotated);
      await vi.advanceTimersByTimeAsync(1000);
      expect(ends).toEqual([reason]);
      await vi.advanceTimersByTimeAsync(5000);
      expect(ends).toEqual([reason]);
    },
  );

  test('outlasts a store that hangs, and is stopped by its function and by close', async () => {
    vi.useFakeTimers();
    const w = world();
    const token = await w.withCart('tea');
    w.hooks.read = () => new Promise(() => {});
    const [stopped, kept, closed] = [watching(w, token), watching(w, token), w.sibling()];
    const other = watching(closed, token);
    stopped.stop();
    await closed.sessions.close();
    await vi.advanceTimersByTimeAsync(3000);
    expect(w.heard('error')).toMatchObject([{ reason: 'watch' }]);
    delete w.hooks.read;
    await w.sessions.revokeAll();
    await vi.advanceTimersByTimeAsync(5000);
    expect([stopped.ends, kept.ends, other.ends]).toEqual([[], ['ended'], []]);
  });

  test('ends at once for an id that names no session', async () => {
    const ended = await new Promise((resolve) => world().sessions.watch('nonsense', resolve));
    expect(ended).toBe('ended');
  });
});

describe('sweeping', () => {
  test('writes within a minute give the store one expiry, which is never early', async () => {
    const { withCart, visit, hooks, clock } = world({ idleTimeout: '1h' });
    const token = await withCart('tea');
    clock.advance(`${60_000 - (clock.now() % 60_000)}ms`);
    const expiries = new Set();
    hooks.replace = (_run, _id, _revision, { expiresAt }) => void expiries.add(expiresAt);
    for (let write = 0; write < 6; write++) {
      clock.advance('10s');
      await visit(token, (session) => session.values.set('write', write));
    }
    expect([...expiries]).toEqual([clock.now() + 70 * 60_000]);
  });

  test('removes what has expired, on demand and by itself', async () => {
    const { withCart, sessions, clock, stored } = world({
      idleTimeout: '1h',
      sweepInterval: false,
    });
    for (let count = 0; count < 1200; count++) await withCart('tea');
    clock.advance('59m');
    const live = await withCart('tea');
    clock.advance('10m');
    expect(await sessions.sweep()).toBe(0);
    clock.advance('2m');
    expect([await sessions.sweep(), typeof (await stored(live))]).toEqual([1200, 'string']);

    vi.useFakeTimers();
    const timed = world({ idleTimeout: '1h' });
    const token = await timed.withCart('tea');
    timed.clock.advance('71m');
    timed.hooks.sweep = () => Promise.reject(new Error('down'));
    await vi.advanceTimersByTimeAsync(300_000);
    expect(timed.heard('error')).toMatchObject([{ reason: 'sweep' }]);
    delete timed.hooks.sweep;
    await vi.advanceTimersByTimeAsync(300_000);
    expect(await timed.stored(token)).toBeUndefined();
    await timed.sessions.close();
    expect(vi.getTimerCount()).toBe(0);
  });
});

describe('a listener', () => {
  test('that throws or rejects harms no request, and can be removed', async () => {
    const { sessions, withCart, status, heard } = world();
    const logged = barrier();
    vi.spyOn(console, 'error').mockImplementation(logged.open);
    const stops = [
      sessions.on('created', () => JSON.parse('{')),
      sessions.on('created', () => Promise.reject(new Error('late'))),
    ];
    sessions.on('error', () => JSON.parse('{'));
    expect(await status(await withCart('tea'))).toBe('active');
    await logged.opened;
    for (const stop of stops) stop();
    await withCart('tea');
    expect(heard('error').map(({ reason }) => reason)).toEqual(['listener', 'listener']);
  });

  test('never hears a token', async () => {
    const { open, commit, events, clock, login, visit } = world({ rotate: { every: '1m' } });
    const session = await open('nonsense');
    session.create();
    const tokens = [tokenIn(await commit(session))!];
    tokens.push(await login('u', tokens[0]));
    clock.advance('1m');
    tokens.push(await visit(tokens[1]));
    await visit(tokens[2], (last) => last.logout());
    await open(tokens[2]);
    expect(events.map(({ name }) => name)).toEqual([
      'unknown',
      'created',
      'renewed',
      'rotated',
      'ended',
      'unknown',
    ]);
    for (const token of tokens) expect(JSON.stringify(events)).not.toContain(token.slice(23));
  });
});
