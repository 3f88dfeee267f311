import type { Session, SessionsOptions } from 'session-models';
import { describe, expect, test } from 'vitest';
import { Cart, tokenIn, world } from './world.ts';

const idOf = (token: string) => token.slice(0, 22);
const logIn = (session: Session) => session.login('u');

describe.each(['before', 'after'])('a second login that opens %s the first is stored', (when) => {
  async function setUp(options: Partial<SessionsOptions> = {}) {
    const app = world(options);
    const old = await app.withCart('tea');
    const early = when === 'before' ? await app.open(old) : undefined;
    const first = await app.sibling().login('u', old);
    const second = async (handler: (session: Session) => unknown = logIn) => {
      const session = early ?? (await app.open(old));
      await handler(session);
      return tokenIn(await app.commit(session))!;
    };
    return { ...app, old, first, second };
  }

  test('opens one session with either answer, and takes no second place under a cap', async () => {
    const { first, second, items, visit, sessions, status, old } = await setUp({ maxPerUser: 1 });
    await visit(first, (session) => session.get(Cart).items.push('between'));
    const other = await second((session) => (logIn(session), session.get(Cart).items.push('own')));
    for (const token of [first, other])
      expect(await items(token)).toEqual(['tea', 'between', 'own']);
    expect([(await sessions.list('u')).length, await status(old)]).toEqual([1, 'replaced']);
    await visit(first, (session) => session.logout());
    expect(await status(other)).toBe('unknown');
  });

  test.each([0, 1])('goes on rotating from answer %i, which retires the other', async (taken) => {
    const app = await setUp({ rotate: { every: '10m' } });
    const answers = [app.first, await app.second()];
    app.clock.advance('10m');
    const rotated = await app.visit(answers[taken]);
    expect(rotated).not.toBe(answers[taken]);
    await app.visit(rotated);
    app.clock.advance('31s');
    expect(await Promise.all([...answers, rotated].map(app.status))).toEqual([
      'rejected',
      'rejected',
      'active',
    ]);
  });

  test('keeps the CSRF tokens of both, and takes the later lifetime', async () => {
    const { first, second, open, visit } = await setUp();
    const csrf = [(await open(first)).csrfToken()];
    const token = await second((session) => {
      session.login('u', { idleTimeout: '1m' });
      csrf.push(session.csrfToken());
    });
    const own = await open(await visit(token, (session) => session.renew()));
    expect(csrf.map((one) => own.verifyCsrfToken(one))).toEqual([true, true]);
    expect(own.meta.expiresAt - own.meta.lastSeenAt).toBe(60_000);
  });

  test.each(['u', 'v'])('tells the handler of %s the id that it gets', async (user) => {
    const { second } = await setUp();
    let id = '';
    const token = await second(async (session) => {
      session.login(user);
      if (when === 'before') await session.save();
      id = session.id;
    });
    expect(idOf(token)).toBe(id);
  });

  test('gives another user nothing', async () => {
    const { first, second, open, items } = await setUp();
    const own = await open(await second((session) => session.login('v')));
    expect([own.userId, own.get(Cart).items, await items(first)]).toEqual(['v', [], ['tea']]);
  });

  test.each(['logout', 'renew'] as const)('gets nothing after a %s in between', async (method) => {
    const { first, second, visit, items, status } = await setUp();
    await visit(first, (session) => session[method]());
    expect(await items(await second())).toEqual([]);
    expect(await status(first)).not.toBe('active');
  });

  test('gets nothing if a logout overtakes it', async () => {
    const app = await setUp();
    const other = app.sibling();
    app.hooks.read = async (run, id) => {
      const found = await run();
      if (id === idOf(app.first)) await other.visit(app.first, (session) => session.logout());
      return found;
    };
    const token = await app.second();
    delete app.hooks.read;
    expect([await app.items(token), await app.status(app.first)]).toEqual([[], 'unknown']);
  });
});

test('a burst of logins from two processes all keep the cart', async () => {
  const app = world();
  const both = [app, app.sibling()];
  const old = await app.withCart('tea');
  const tokens = await Promise.all([0, 1, 0, 1].map((at) => both[at]!.login('u', old)));
  for (const token of tokens) expect(await app.items(token)).toEqual(['tea']);
  expect(await app.sessions.list('u')).toHaveLength(1);
});

test('a second login gets no token for a session that a password change spares meanwhile', async () => {
  const app = world();
  const owner = app.sibling();
  const old = await app.withCart('tea');
  const except = await owner.open(await owner.login('u', old));
  app.hooks.replace = async (run) => (
    await owner.sessions.revokeUser('u', { except, pendingLogins: true }),
    run()
  );
  await expect(app.login('u', old)).rejects.toMatchObject({ status: 409 });
});
