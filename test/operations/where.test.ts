import { createSessions, memoryStore, type Session } from 'session-models';
import { describe, expect, test } from 'vitest';
import { all, Cart, Counter, idOf, tokenIn, world } from '../support/world.ts';

class Access {
  static readonly key = 'access';
  role = 'viewer';
}

const ACME = { labels: { tenant: 'acme' } };
const demote = (access: Access) => void (access.role = 'viewer');
const count = (counter: Counter) => counter.n++;
const renew = (session: Session) => session.renew();

async function setUp(options = {}) {
  const app = world(options);
  const member = (user: string, labels: Record<string, string> = ACME.labels, token?: string) =>
    app.visit(
      token,
      (session) => (session.login(user, { labels }), (session.get(Access).role = 'admin')),
    );
  const ids = async (selector: object) =>
    (await all(app.sessions.find(selector)))
      .map(({ id }) => id)
      .toSorted((a, b) => (a < b ? -1 : 1));
  const role = async (token: string) => (await app.open(token)).get(Access).role;
  return { ...app, member, ids, role, token: await member('u') };
}

describe('a selector', () => {
  test.each([
    undefined,
    null,
    'u',
    {},
    { labels: {} },
    { user: 'u' },
    { userId: undefined },
    { userId: null },
    { id: '' },
    { id: 5 },
    { userId: 'u', id: undefined },
    { userId: 'u', labels: undefined },
    { labels: { a: 'b', c: undefined } },
    { labels: { a: null } },
    { labels: { a: '' } },
    { labels: ['a'] },
    Object.create({ userId: undefined }),
  ])('of %j selects nobody', async (selector) => {
    const { sessions, calls } = world();
    expect(() => sessions.find(selector)).toThrow(TypeError);
    await expect(sessions.updateWhere(selector, Access, demote)).rejects.toThrow(TypeError);
    await expect(sessions.revokeWhere(selector)).rejects.toThrow(TypeError);
    expect(calls).toEqual([]);
  });

  test('matches all that it gives', async () => {
    const { member, token, ids } = await setUp();
    const [phone, colleague] = [await member('u', { tenant: 'acme', app: '2' }), await member('v')];
    await member('u', { tenant: 'other' });
    const expected = (...tokens: string[]) => tokens.map(idOf).toSorted();
    expect(await ids(ACME)).toEqual(expected(token, phone, colleague));
    expect(await ids({ ...ACME, userId: 'u' })).toEqual(expected(token, phone));
    expect(await ids({ labels: { tenant: 'acme', app: 2 } })).toEqual(expected(phone));
    expect(await ids({ id: idOf(phone), userId: 'u' })).toEqual(expected(phone));
    for (const none of [
      { id: idOf(phone), userId: 'v' },
      { id: 'nonsense' },
      { labels: { acme: 'tenant' } },
    ]) {
      expect(await ids(none)).toEqual([]);
    }
  });

  test('leads from an id to its successor, and only an ending crosses a change of user', async () => {
    const app = await setUp();
    const selector = { id: idOf(app.token) };
    const renewed = await app.visit(await app.visit(app.token, renew), renew);
    expect([
      await app.ids(selector),
      await app.sessions.updateWhere(selector, Counter, count),
    ]).toEqual([[idOf(renewed)], 1]);
    const theirs = await app.login('v', renewed);
    expect([
      await app.ids(selector),
      await app.sessions.updateWhere(selector, Counter, count),
    ]).toEqual([[], 0]);
    expect(await app.sessions.revokeWhere({ ...selector, userId: 'u' })).toBe(0);
    expect([await app.sessions.revokeWhere(selector), await app.status(theirs)]).toEqual([
      1,
      'unknown',
    ]);
    expect(await app.sessions.revokeWhere({ id: 'nonsense' })).toBe(0);
  });
});

describe('find', () => {
  test('gives the facts and copies of the models, and extends nothing', async () => {
    const app = await setUp();
    app.clock.advance('1h');
    const before = await app.stored(app.token);
    const [found] = await all(app.sessions.find(ACME));
    expect(found).toEqual({
      ...(await app.sessions.list('u'))[0],
      userId: 'u',
      ...ACME,
      read: expect.any(Function),
    });
    found!.read(Access)!.role = 'changed';
    expect([found!.read(Access), found!.read(Cart)]).toEqual([
      Object.assign(new Access(), { role: 'admin' }),
      undefined,
    ]);
    expect(await app.stored(app.token)).toBe(before);
    app.clock.advance('23h');
    expect(await app.ids(ACME)).toEqual([]);
  });

  test.each([[[ACME]], [[]]])(
    'gives each once while all are renewed, with the arguments %j',
    async (args) => {
      const app = await setUp();
      let tokens = [
        app.token,
        ...(await Promise.all(Array.from({ length: 150 }, (_, at) => app.member(`user ${at}`)))),
      ];
      const users = [];
      for await (const { userId } of app.sessions.find(...(args as [typeof ACME]))) {
        if (users.push(userId) % 50 === 1)
          tokens = await Promise.all(tokens.map((token) => app.visit(token, renew)));
      }
      expect([users.length, new Set(users).size]).toEqual([151, 151]);
    },
  );

  test('gives a session that was renewed during a walk which outlasts the markers', async () => {
    const app = await setUp();
    const tokens = [
      app.token,
      ...(await Promise.all(Array.from({ length: 70 }, (_, at) => app.member(`user ${at}`)))),
    ];
    const users = [];
    for await (const { userId } of app.sessions.find(ACME)) {
      if (users.push(userId) > 1) continue;
      await Promise.all(tokens.map((token) => app.visit(token, renew)));
      app.clock.advance('6m');
      await app.sessions.sweep();
    }
    expect([users.length, new Set(users).size]).toEqual([71, 71]);
  });

  test('without a selector walks the whole store, and needs scan', async () => {
    const app = await setUp();
    await Promise.all(Array.from({ length: 1000 }, () => app.withCart('tea')));
    await app.sessions.revokeUser('nobody', { pendingLogins: true });
    const found = await all(app.sessions.find());
    expect([found.length, new Set(found.map(({ id }) => id)).size]).toEqual([1001, 1001]);
    const store = { ...memoryStore(), scan: undefined };
    await expect(all(createSessions({ store }).find())).rejects.toThrow(
      'needs a store with scan()',
    );
  });
});

describe('updateWhere', () => {
  test('changes each live session, and extends or revives none', async () => {
    const app = await setUp({ idleTimeout: '1h' });
    app.clock.advance('30m');
    const [recent, outsider] = [await app.member('v'), await app.member('w', { tenant: 'other' })];
    app.clock.advance('31m');
    const before = await app.sessions.list('v');
    expect(await app.sessions.updateWhere(ACME, Access, demote)).toBe(1);
    expect([await app.role(recent), await app.role(outsider), await app.status(app.token)]).toEqual(
      ['viewer', 'admin', 'expired'],
    );
    expect(await app.sessions.list('v')).toEqual(before);
  });

  test('reaches a session that a slow request is about to extend', async () => {
    const app = await setUp({ idleTimeout: '1h' });
    app.clock.advance('59m');
    const slow = await app.open(app.token);
    app.clock.advance('2m');
    await app.sessions.updateWhere(ACME, Access, demote);
    await app.commit(slow);
    expect([await app.status(app.token), await app.role(app.token)]).toEqual(['active', 'viewer']);
  });

  test.each(['read', 'replace', 'list'] as const)(
    'reaches a session once that is renewed around each %s',
    async (method) => {
      for (const order of ['before', 'after']) {
        const app = await setUp();
        const other = app.sibling();
        let [token, left] = [app.token, 7];
        const renewed = async () => left-- > 0 && (token = await other.visit(token, renew));
        app.hooks[method] = async (run) => {
          if (order === 'before') await renewed();
          const result = await run();
          if (order === 'after') await renewed();
          return result;
        };
        expect(await app.sessions.updateWhere(ACME, Counter, count)).toBe(1);
        expect((await other.open(token)).get(Counter).n).toBe(1);
      }
    },
  );

  test.each<[string, (session: Session) => unknown]>([
    ['changes it in place', (session) => (session.get(Access).role = 'owner')],
    ['removes it', (session) => session.remove(Access)],
    ['changes it and renews', (session) => ((session.get(Access).role = 'owner'), session.renew())],
    [
      'changes it and logs in',
      (session) => ((session.get(Access).role = 'owner'), session.login('u')),
    ],
    [
      'changes it and then runs transact',
      (session) => ((session.get(Access).role = 'owner'), session.transact(Counter, count)),
    ],
  ])('drops a request in flight that %s', async (_name, handler) => {
    for (const role of ['viewer', 'admin']) {
      const app = await setUp({ droppedWrites: 'ignore' });
      const session = await app.open(app.token);
      await app.sessions.updateWhere(
        { userId: 'u' },
        Access,
        (access) => void (access.role = role),
      );
      await handler(session);
      await expect(app.commit(session)).rejects.toMatchObject({ status: 409 });
      expect([await app.role(app.token), (await app.sessions.list('u')).length]).toEqual([role, 1]);
      expect(app.heard('dropped')).toMatchObject([{ reason: 'updated' }]);
    }
  });

  test('drops the result of a refresh that began before it, and frees the lease', async () => {
    const app = await setUp();
    const session = await app.open(app.token);
    const run = async (access: Access) => {
      await app.sessions.updateWhere(ACME, Access, demote);
      access.role = 'owner';
    };
    await expect(session.refresh(Access, { when: () => true, run })).rejects.toMatchObject({
      status: 409,
    });
    expect(await app.role(app.token)).toBe('viewer');
    expect(await app.stored(app.token)).not.toContain('leases');
  });

  test('lets a request in flight change other models, run its functions again, and change the model once it has discarded what it read', async () => {
    const app = await setUp();
    const session = await app.open(app.token);
    session.get(Cart).items.push(session.get(Access).role);
    session.update(Access, (access) => void (access.role += ' at work'));
    await app.sessions.updateWhere(ACME, Access, demote);
    await session.save();
    session.discard();
    session.get(Access).role += '!';
    await app.commit(session);
    expect([await app.role(app.token), await app.items(app.token)]).toEqual([
      'viewer at work!',
      ['admin'],
    ]);
  });

  test.each([
    ['before', 409, 'viewer'],
    ['only after', 200, 'viewer+'],
  ])('judges a request that read the model %s its next transact', async (when, status, role) => {
    const app = await setUp();
    const session = await app.open(app.token);
    const early = when === 'before' ? session.get(Access).role : undefined;
    await app.sessions.updateWhere(ACME, Access, demote);
    await session.transact(Counter, count);
    session.get(Access).role = `${early ?? session.get(Access).role}+`;
    const result = await app.commit(session).then(
      () => 200,
      (error) => error.status,
    );
    expect([result, await app.role(app.token)]).toEqual([status, role]);
  });

  test('goes on after a session that fails, and then rejects', async () => {
    const app = await setUp();
    const others = await Promise.all(
      Array.from({ length: 80 }, (_, at) => app.member(`user ${at}`)),
    );
    app.hooks.replace = (run, id) =>
      id === idOf(app.token) ? Promise.reject(new Error('locked')) : run();
    await expect(app.sessions.updateWhere(ACME, Access, demote)).rejects.toThrow('locked');
    expect(new Set(await Promise.all(others.map(app.role)))).toEqual(new Set(['viewer']));
  });

  test('refuses what transact would, and ends an anonymous session that it empties', async () => {
    const app = await setUp({ maxSize: 2000 });
    await expect(app.sessions.updateWhere(ACME, Access, (async () => {}) as never)).rejects.toThrow(
      TypeError,
    );
    await expect(app.sessions.updateWhere(ACME, Access, undefined as never)).rejects.toThrow(
      'third argument',
    );
    await expect(
      app.sessions.updateWhere(ACME, Cart, (cart) => cart.items.push('x'.repeat(1900))),
    ).rejects.toMatchObject({ code: 'RECORD_TOO_LARGE' });
    const guest = await app.withCart('tea');
    expect(
      await app.sessions.updateWhere({ id: idOf(guest) }, Cart, (cart) => cart.items.pop()),
    ).toBe(1);
    expect([await app.status(guest), app.heard('ended')]).toMatchObject([
      'unknown',
      [{ reason: 'emptied' }],
    ]);
  });
});

describe('revokeWhere', () => {
  test('ends what matches, but for the caller', async () => {
    const app = await setUp();
    const [colleague, outsider] = [
      await app.member('v'),
      await app.member('u', { tenant: 'other' }),
    ];
    const except = await app.open(app.token);
    except.renew();
    expect(await app.sessions.revokeWhere(ACME, { except })).toBe(1);
    const own = tokenIn(await app.commit(except))!;
    expect(await Promise.all([own, colleague, outsider].map(app.status))).toEqual([
      'active',
      'unknown',
      'active',
    ]);
  });

  test('leaves alone a session that no longer has the label, and lets it renew', async () => {
    const app = await setUp();
    let token = await app.visit(await app.visit(app.token, renew), (session) =>
      session.renew({ labels: { tenant: 'other' } }),
    );
    token = await app.visit(token, renew);
    expect(await app.sessions.revokeWhere(ACME)).toBe(0);
    expect(await app.status(await app.visit(token, renew))).toBe('active');
  });

  test.each<[string, (session: Session) => void]>([
    ['writes', (session) => session.get(Counter).n++],
    ['renews', renew],
    ['reauthenticates', (session) => session.reauthenticate()],
  ])('is not outrun by a client that %s before each of its calls', async (_name, act) => {
    const app = await setUp();
    const other = app.sibling();
    let token = app.token;
    const first = async (run: () => Promise<unknown>) => {
      token = await other
        .visit(token, (session) => session.userId && act(session))
        .catch(() => token);
      return run();
    };
    Object.assign(app.hooks, {
      read: first,
      replace: first,
      delete: first,
      list: first,
      create: first,
    });
    expect(await app.sessions.revokeWhere(ACME)).toBe(1);
    expect([await other.sessions.list('u'), (await other.open(token)).userId]).toEqual([
      [],
      undefined,
    ]);
  });

  test('with pendingLogins refuses just the logins that have arrived and would match', async () => {
    const app = await setUp();
    const logins = [
      ['u', 'acme', '1'],
      ['v', 'acme', '1'],
      ['u', 'acme', '2'],
      ['u', 'other', '1'],
    ] as const;
    const opened = await Promise.all(logins.map(() => app.open()));
    await app.sessions.revokeWhere(
      { userId: 'u', labels: { tenant: 'acme', sid: 1 } },
      { pendingLogins: true },
    );
    await app.sessions.revokeWhere({ labels: { tenant: 'acme', sid: 2 } }, { pendingLogins: true });
    const results = logins.map(([user, tenant, sid], at) => {
      opened[at]!.login(user, { labels: { tenant, sid } });
      return app.commit(opened[at]!).then(
        () => 200,
        ({ status }) => status,
      );
    });
    expect(await Promise.all(results)).toEqual([409, 200, 409, 200]);
    expect(await app.status(await app.member('u', { tenant: 'acme', sid: '1' }))).toBe('active');
  });

  test.each(['labels', 'id'])(
    'with pendingLogins refuses a login in a session that it ended by %s',
    async (by) => {
      const app = await setUp();
      const session = await app.open(app.token);
      await app.sessions.revokeWhere(by === 'id' ? { id: idOf(app.token) } : ACME, {
        pendingLogins: true,
      });
      session.login('u');
      await expect(app.commit(session)).rejects.toMatchObject({ status: 409 });
    },
  );

  test('with pendingLogins refuses a login in the successor of the id', async () => {
    const app = await setUp();
    const session = await app.open(await app.visit(app.token, renew));
    expect(await app.sessions.revokeWhere({ id: idOf(app.token) }, { pendingLogins: true })).toBe(
      1,
    );
    session.login('u');
    await expect(app.commit(session)).rejects.toMatchObject({ status: 409 });
  });

  test('with pendingLogins takes a login that replaces the label', async () => {
    const app = await setUp();
    const session = await app.open(app.token);
    await app.sessions.revokeWhere(ACME, { pendingLogins: true });
    session.login('u', { labels: { tenant: 'other' } });
    expect(await app.status(tokenIn(await app.commit(session))!)).toBe('active');
  });

  test('with pendingLogins refuses a renewal that takes the label on', async () => {
    const app = await setUp();
    const session = await app.open(await app.member('v', { tenant: 'other' }));
    await app.sessions.revokeWhere(ACME, { pendingLogins: true });
    session.renew(ACME);
    await expect(app.commit(session)).rejects.toMatchObject({ status: 409 });
  });

  test('with pendingLogins forgets no cut-off among many for one label', async () => {
    const app = await setUp();
    const early = await app.open();
    for (let sid = 0; sid < 40; sid++) {
      await app.sessions.revokeWhere({ labels: { tenant: 'acme', sid } }, { pendingLogins: true });
      app.clock.advance('1s');
    }
    early.login('u', { labels: { tenant: 'acme', sid: 0 } });
    await expect(app.commit(early)).rejects.toMatchObject({ status: 409 });
    expect(await app.status(await app.member('u', { tenant: 'acme', sid: '0' }))).toBe('active');
  });
});
