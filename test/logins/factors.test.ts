import type { Session } from 'session-models';
import { describe, expect, test } from 'vitest';
import { Cart, idOf, tokenIn, world } from '../support/world.ts';

const begin = (user: string) => (session: Session) => session.beginLogin(user);

describe('beginLogin', () => {
  test('gives a new id, token and CSRF secret, keeps the data, and logs nobody in', async () => {
    const app = world({ maxPerUser: 1 });
    const other = await app.login('u');
    let [before, after] = ['', ''];
    const old = await app.visit(
      await app.withCart('tea'),
      (session) => (before = session.csrfToken()),
    );
    const token = await app.visit(old, (session) => {
      session.beginLogin('u');
      expect([session.pendingUserId, session.userId]).toEqual(['u', undefined]);
      after = session.csrfToken();
    });
    const session = await app.open(token);
    expect([session.pendingUserId, session.userId, session.get(Cart).items]).toEqual([
      'u',
      undefined,
      ['tea'],
    ]);
    expect([before, after].map((one) => session.verifyCsrfToken(one))).toEqual([false, true]);
    expect([await app.status(old), await app.status(other)]).toEqual(['replaced', 'active']);
    expect(await app.sessions.list('u')).toHaveLength(1);
    expect(app.heard('renewed')).toMatchObject([{ reason: 'begin-login' }]);
  });

  test('lasts until its timeout, as judged when a request arrives', async () => {
    const app = world();
    const token = await app.visit(undefined, (session) => session.beginLogin(7, { timeout: '2m' }));
    app.clock.advance('119s');
    const inTime = await app.open(await app.visit(token, (session) => session.renew()));
    app.clock.advance('1s');
    expect([inTime.pendingUserId, (await app.open(token)).pendingUserId]).toEqual(['7', undefined]);
  });

  test('keeps the first deadline when it is repeated, and starts anew after it', async () => {
    const app = world();
    let token = await app.visit(undefined, begin('u'));
    app.clock.advance('4m');
    token = await app.visit(token, (session) => session.beginLogin('u', { timeout: '1h' }));
    app.clock.advance('1m');
    expect((await app.open(token)).pendingUserId).toBeUndefined();
    expect((await app.open(await app.visit(token, begin('u')))).pendingUserId).toBe('u');
  });

  test.each<[string, (session: Session) => void]>([
    ['a login', (session) => session.login('u')],
    ['a logout', (session) => (session.logout(), session.create())],
  ])('ends at %s', async (_name, handler) => {
    const app = world();
    const token = await app.visit(await app.visit(undefined, begin('u')), (session) => {
      handler(session);
      expect(session.pendingUserId).toBeUndefined();
    });
    expect((await app.open(token)).pendingUserId).toBeUndefined();
  });

  test.each<[string, (session: Session) => void]>([
    ['logged in', (session) => session.login('v')],
    ['pending', begin('v')],
  ])(
    'ends the session of another user who is %s, even if the request fails',
    async (_name, earlier) => {
      const app = world();
      const start = async () => app.visit(await app.withCart('theirs'), earlier);
      const own = await app.open(await app.visit(await start(), begin('u')));
      expect([own.userId, own.pendingUserId, own.get(Cart).items]).toEqual([undefined, 'u', []]);

      const theirs = await start();
      const failing = await app.open(theirs);
      failing.beginLogin('u');
      await app.commit(failing, 500);
      expect(await app.items(theirs)).toEqual([]);
      expect(await app.sessions.list('v')).toEqual([]);
    },
  );

  test.each(['1s', '10m'] as const)(
    "leaves its data to no other user's login, %s later",
    async (time) => {
      const app = world();
      const token = await app.visit(await app.withCart('tea'), begin('v'));
      app.clock.advance(time);
      expect(await app.items(await app.login('u', token))).toEqual([]);
    },
  );

  test('leaves the same user logged in', async () => {
    const app = world();
    const own = await app.open(await app.visit(await app.login('u'), begin('u')));
    expect([own.userId, own.pendingUserId]).toEqual(['u', 'u']);
  });

  test('gives its token no way to the session that the second factor opens', async () => {
    const app = world();
    const pending = await app.visit(await app.withCart('tea'), begin('u'));
    const full = await app.login('u', pending);
    const late = await app.open(pending);
    expect([late.pendingUserId, late.userId, late.get(Cart).items]).toEqual([
      undefined,
      undefined,
      [],
    ]);
    late.logout();
    await app.commit(late);
    expect(await app.status(full)).toBe('active');
  });

  test.each<[string, (session: Session) => void]>([
    ['a login', (session) => session.login('u')],
    ['a logout and a login', (session) => (session.logout(), session.login('u'))],
    [
      'a logout, itself and a login',
      (session) => (session.logout(), session.beginLogin('u'), session.login('u')),
    ],
    ['itself and a login', (session) => (session.beginLogin('u'), session.login('u'))],
  ])('is refused at %s if the password changed in between', async (_name, handler) => {
    const app = world();
    const token = await app.visit(undefined, begin('u'));
    app.clock.advance('1m');
    await app.sibling().sessions.revokeUser('u', { pendingLogins: true });
    app.clock.advance('1m');
    await expect(app.visit(token, handler)).rejects.toMatchObject({ code: 'WRITE_DROPPED' });
    expect(await app.sessions.list('u')).toEqual([]);
    await app.visit(token, (session) => session.logout());
    const again = await app.visit(token, begin('u'));
    expect((await app.open(await app.login('u', again))).userId).toBe('u');
  });

  test('is not refused by a password change that spares its request', async () => {
    const app = world();
    const reset = (session: Session) =>
      app.sessions.revokeUser('u', { except: session, pendingLogins: true });
    const first = await app.visit(
      undefined,
      (session) => (session.beginLogin('u'), reset(session)),
    );
    expect((await app.open(await app.login('u', first))).userId).toBe('u');
    const second = await app.visit(
      await app.visit(undefined, begin('u')),
      (session) => (session.login('u'), reset(session)),
    );
    expect((await app.open(second)).userId).toBe('u');
  });

  test('starts with its own changes alone if its session ends meanwhile', async () => {
    const app = world();
    const token = await app.login('u', await app.withCart('tea'));
    const session = await app.open(token);
    await app.sessions.revokeUser('u');
    session.beginLogin('u');
    const own = await app.open(tokenIn(await app.commit(session)));
    expect([own.userId, own.pendingUserId, own.get(Cart).items]).toEqual([undefined, 'u', []]);
  });

  test.each([
    [['', {}], 'userId'],
    [['u', { timeout: '61m' }], "at most '1h'"],
    [['u', { timeout: 5 }], 'timeout must be a duration'],
    [['u', { idleTimeout: '1m' }], 'unknown option'],
  ])('refuses %j, and ends nothing', async (args, message) => {
    const app = world();
    const token = await app.visit(await app.login('v'), (session) => {
      expect(() => session.beginLogin(...(args as [string]))).toThrow(message);
    });
    expect((await app.open(token)).userId).toBe('v');
  });
});

describe('reauthenticate', () => {
  test('renews, restarts the absolute timeout, and keeps the data and the lifetime', async () => {
    const app = world();
    let csrf = '';
    const old = await app.visit(await app.withCart('tea'), (session) => {
      session.login('u', {
        idleTimeout: '2h',
        absoluteTimeout: '3h',
        persistent: false,
        labels: { a: 1 },
      });
      csrf = session.csrfToken();
    });
    app.clock.advance('100m');
    const session = await app.open(old);
    session.reauthenticate({ labels: { b: 2 } });
    const headers = await app.commit(session);
    expect(new Map(headers).get('set-cookie')).not.toContain('Max-Age');
    const own = await app.open(tokenIn(headers));
    const now = app.clock.now();
    expect(own.meta).toMatchObject({ authenticatedAt: now, expiresAt: now + 7_200_000 });
    expect([own.id, own.get(Cart).items, own.labels]).toEqual([
      session.id,
      ['tea'],
      { a: '1', b: '2' },
    ]);
    expect([own.verifyCsrfToken(csrf), await app.status(old)]).toEqual([false, 'replaced']);
    expect(app.heard('renewed').at(-1)).toMatchObject({
      reason: 'reauthenticate',
      previousId: idOf(old),
    });
  });

  test.each<[string, (session: Session) => void, number]>([
    ['ended', (session) => session.logout(), 0],
    ['been renewed', (session) => session.renew(), 1],
  ])('fails if its session has %s, whatever droppedWrites says', async (_name, between, left) => {
    const app = world({ droppedWrites: 'ignore' });
    const token = await app.login('u');
    const session = await app.open(token);
    await app.visit(token, between);
    session.reauthenticate();
    await expect(app.commit(session)).rejects.toMatchObject({ status: 409 });
    expect(await app.sessions.list('u')).toHaveLength(left);
  });

  test('is refused by a password change in the same session', async () => {
    const app = world();
    const token = await app.login('u');
    const checking = await app.open(token);
    await app.sessions.revokeUser('u', { except: await app.open(token), pendingLogins: true });
    checking.reauthenticate();
    await expect(app.commit(checking)).rejects.toMatchObject({ status: 409 });
    expect(await app.status(token)).toBe('active');
  });

  test('needs a user, and takes no lifetime', async () => {
    const app = world();
    const pending = await app.open(await app.visit(undefined, begin('u')));
    expect(() => pending.reauthenticate()).toThrow(
      new TypeError('reauthenticate() needs a session with a user'),
    );
    pending.login('u');
    expect(() => pending.reauthenticate({ idleTimeout: '1h' } as never)).toThrow('unknown option');
  });
});
