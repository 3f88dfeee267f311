import type { ReadOnlySession } from 'session-models';
import { describe, expect, test } from 'vitest';
import { barrier, Cart, world } from '../support/world.ts';

class Tokens {
  static readonly key = 'tokens';
  access = '';
}

type Run = (tokens: Tokens, signal: AbortSignal) => unknown;

const refresh = (session: ReadOnlySession, run: Run, more = {}) =>
  session.refresh(Tokens, { when: ({ access }) => access === 'old', run, ...more });

async function setUp() {
  const app = world();
  const token = await app.visit(undefined, (session) => {
    session.login('u');
    session.get(Tokens).access = 'old';
  });
  /** A request that has the lease, and stores `held` once it is released. */
  async function holder(more = {}) {
    const [reached, released] = [barrier(), barrier()];
    const run: Run = async (tokens) => {
      reached.open();
      await released.opened;
      tokens.access = 'held';
    };
    const done = refresh(await app.sibling().open(token), run, more);
    await reached.opened;
    return { done, release: released.open };
  }
  const access = async (own = token) => (await app.open(own)).get(Tokens).access;
  return { ...app, token, holder, access };
}

const set =
  (value: string): Run =>
  (tokens) =>
    (tokens.access = value);

describe('refresh', () => {
  test('runs once for twenty requests in two processes, and all get the result', async () => {
    const app = await setUp();
    const both = [app, app.sibling()];
    const opened = await Promise.all(
      Array.from({ length: 20 }, (_, at) => both[at % 2]!.open(app.token)),
    );
    let runs = 0;
    const all = await Promise.all(
      opened.map((session) =>
        refresh(session, async (tokens) => (tokens.access = `new ${++runs}`)),
      ),
    );
    expect(new Set(all.map(({ access }) => access))).toEqual(new Set(['new 1']));
    expect(all[7]).toBe(opened[7]!.get(Tokens));
  });

  test('stores at once, leaves other changes pending, and costs nothing when not due', async () => {
    const { open, token, commit, access, items, calls } = await setUp();
    const session = await open(token);
    session.get(Cart).items.push('pending');
    await refresh(session, set('new'));
    calls.length = 0;
    await refresh(session, set('again'));
    expect(calls).toEqual([]);
    await commit(session, 500);
    expect([await access(), await items(token)]).toEqual(['new', []]);
  });

  test('works on a read-only session', async () => {
    const { sessions, token, access } = await setUp();
    const session = await sessions.open({ token }, { readOnly: true });
    expect([(await refresh(session, set('new'))).access, await access()]).toEqual(['new', 'new']);
  });

  test('stores nothing and frees the lease if run throws, or makes what cannot be stored', async () => {
    const { open, token } = await setUp();
    const session = await open(token);
    await expect(
      refresh(session, (tokens) => ((tokens.access = 'half'), JSON.parse('{'))),
    ).rejects.toThrow(SyntaxError);
    await expect(refresh(session, set(Symbol() as never), { wait: '0s' })).rejects.toThrow(
      'cannot be stored',
    );
    expect(session.get(Tokens).access).toBe('old');
    expect((await refresh(session, set('new'), { wait: '0s' })).access).toBe('new');
  });

  test('fails a waiter with 503 after wait', async () => {
    const { open, token, holder, clock, hooks } = await setUp();
    const { done, release } = await holder({ lease: '1m' });
    const session = await open(token);
    hooks.read = (run) => (clock.advance('8s'), run());
    await expect(refresh(session, set('never'))).rejects.toMatchObject({ status: 503 });
    release();
    expect((await done).access).toBe('held');
  });

  test.each([true, false])('stores a late result unless it was taken over (%s)', async (taken) => {
    const { open, token, holder, clock, access } = await setUp();
    const { done, release } = await holder();
    clock.advance('10s');
    if (taken) await refresh(await open(token), set('taken'));
    release();
    const expected = taken ? 'taken' : 'held';
    expect([(await done).access, await access()]).toEqual([expected, expected]);
  });

  test('aborts the signal at the end of the lease, and close waits no longer', async () => {
    const { open, token, sessions } = await setUp();
    const session = await open(token);
    const signal = await new Promise<AbortSignal>((resolve) => {
      void refresh(session, (_tokens, own) => new Promise(() => resolve(own)), { lease: '5ms' });
    });
    await sessions.close();
    expect(signal.reason).toMatchObject({ name: 'TimeoutError' });
  });

  test('does not hold up a logout, and does not undo it', async () => {
    const { token, holder, visit, status } = await setUp();
    const { done, release } = await holder();
    await visit(token, (session) => session.logout());
    release();
    await expect(done).rejects.toMatchObject({ status: 409 });
    expect(await status(token)).toBe('unknown');
  });

  test.each([
    ['u', 'held'],
    ['v', ''],
  ])('carries its result over a parallel login as %s', async (user, expected) => {
    const { token, holder, login, access } = await setUp();
    const { done, release } = await holder();
    const next = await login(user, token);
    release();
    await done.catch(() => {});
    expect(await access(next)).toBe(expected);
  });

  test('keeps its result through a store fault', async () => {
    const { open, token, hooks, access } = await setUp();
    await refresh(await open(token), (tokens) => {
      tokens.access = 'new';
      hooks.replace = () => (delete hooks.replace, Promise.reject(new Error('reset')));
    });
    expect(await access()).toBe('new');
  });

  test('starts a session for a visitor who has none', async () => {
    const { visit, access } = await setUp();
    const token = await visit(undefined, (session) =>
      refresh(session, set('new'), { when: () => true }),
    );
    expect(await access(token)).toBe('new');
  });

  test.each([{ when: 1 }, { when: async () => false }, { lease: 10 }, { waiting: '1s' }])(
    'refuses %o',
    async (mistake) => {
      const { open, token } = await setUp();
      await expect(refresh(await open(token), set('new'), mistake)).rejects.toThrow(TypeError);
    },
  );
});

test('a holder that was taken over does not run again, and fails if the other gave up', async () => {
  const { open, token, holder, clock, access } = await setUp();
  const { done, release } = await holder();
  clock.advance('10s');
  await expect(refresh(await open(token), () => JSON.parse('{'))).rejects.toThrow(SyntaxError);
  release();
  await expect(done).rejects.toMatchObject({ status: 503 });
  expect(await access()).toBe('old');
});

test("a refresh on a visitor's token does not reach the session of whoever logs in with it", async () => {
  const { visit, open, access } = await setUp();
  const planted = await visit(undefined, (session) => (session.get(Tokens).access = 'old'));
  let victim = '';
  const run: Run = async (tokens) => {
    victim = await visit(
      planted,
      (session) => (session.login('v'), (session.get(Tokens).access = 'own')),
    );
    tokens.access = 'planted';
  };
  await expect(refresh(await open(planted), run)).rejects.toMatchObject({ status: 409 });
  expect(await access(victim)).toBe('own');
});
