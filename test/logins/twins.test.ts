import { userAgent, type Session, type SessionsOptions } from 'session-models';
import { describe, expect, test } from 'vitest';
import { barrier, Cart, Counter, idOf, storedIds, tokenIn, world } from '../support/world.ts';

class Code {
  static readonly key = 'code';
  value = '';
}

const logIn = (session: Session) => session.login('u');
const spend = (session: Session) =>
  session.transact(Code, (code) => {
    const { value } = code;
    code.value = '';
    return value;
  });

describe.each(['before', 'after'])('a second login that opens %s the first is stored', (when) => {
  async function setUp(
    options: Partial<SessionsOptions> = {},
    firstLogin = logIn as (session: Session) => unknown,
  ) {
    const app = world(options);
    const old = await app.visit(undefined, (session) => {
      session.get(Cart).items.push('tea');
      session.get(Code).value = 'once';
      session.values.assign({ theme: 'dark', returnTo: '/cart' });
      session.segment('ads').values.set('seen', 1);
    });
    const early = when === 'before' ? await app.open(old) : undefined;
    const first = await app.sibling().visit(old, firstLogin);
    const second = async (handler: (session: Session) => unknown = logIn) => {
      const session = early ?? (await app.open(old));
      await handler(session);
      return tokenIn(await app.commit(session))!;
    };
    return { ...app, old, first, second };
  }

  test('starts from the anonymous data, and shares nothing that either stores', async () => {
    const app = await setUp(
      {},
      (session) => (logIn(session), session.get(Cart).items.push('first')),
    );
    await app.visit(app.first, (session) => session.get(Cart).items.push('between'));
    const twin = await app.second(
      (session) => (logIn(session), session.get(Cart).items.push('own')),
    );
    expect(await app.items(twin)).toEqual(['tea', 'own']);
    expect(await app.items(app.first)).toEqual(['tea', 'first', 'between']);
    expect((await app.sessions.list('u')).map(({ id }) => id).toSorted()).toEqual(
      [twin, app.first].map(idOf).toSorted(),
    );
    expect(await app.status(app.old)).toBe('replaced');
  });

  test('has its own id from the start, and its own CSRF secret and lifetime', async () => {
    const { first, second, open } = await setUp();
    let [id, csrf] = ['', ''];
    const twin = await second((session) => {
      session.login('u', { idleTimeout: '1m' });
      [id, csrf] = [session.id, session.csrfToken()];
    });
    const [own, other] = [await open(twin), await open(first)];
    expect([idOf(twin), own.verifyCsrfToken(csrf), other.verifyCsrfToken(csrf)]).toEqual([
      id,
      true,
      false,
    ]);
    expect([own, other].map(({ meta }) => meta.expiresAt - meta.lastSeenAt)).toEqual([
      60_000, 86_400_000,
    ]);
  });

  test('applies its own removals to that data', async () => {
    const { second, open } = await setUp();
    const twin = await open(
      await second((session) => {
        session.remove(Code);
        session.values.remove('returnTo');
        logIn(session);
        session.segment('ads').values.clear();
      }),
    );
    expect([
      twin.find(Code),
      twin.values.all(),
      twin.segment('ads').values.all(),
      twin.get(Cart).items,
    ]).toEqual([undefined, { theme: 'dark' }, {}, ['tea']]);
  });

  test('is still a twin after the first was renewed', async () => {
    const { first, second, visit, items, status } = await setUp();
    const renewed = await visit(first, (session) => session.renew());
    const twin = await second();
    expect(await items(twin)).toEqual(['tea']);
    await visit(twin, (session) => session.logout());
    expect(await status(renewed)).toBe('unknown');
  });

  test.each<[string, (app: Awaited<ReturnType<typeof setUp>>) => unknown]>([
    ['a logout', (app) => app.visit(app.first, (session) => session.logout())],
    ['a revocation', (app) => app.sessions.revoke(idOf(app.first))],
    ['a transact', (app) => app.visit(app.first, spend)],
    [
      'a transact that changes nothing',
      (app) => app.visit(app.first, (session) => session.transact(Counter, () => {})),
    ],
    [
      'a refresh',
      (app) =>
        app.visit(app.first, (session) =>
          session.refresh(Code, {
            when: (code) => code.value !== '',
            run: (code) => (code.value = ''),
          }),
        ),
    ],
    ['a minute', (app) => app.clock.advance('1m')],
    ["another user's login", (app) => app.login('v', app.first)],
    ['a write by an earlier release', (app) => app.tamper(app.first, (data) => data)],
  ])('starts empty after %s', async (_name, between) => {
    const app = await setUp();
    await between(app);
    const own = await app.open(await app.second());
    expect([own.userId, own.get(Cart).items, own.find(Code)]).toEqual(['u', [], undefined]);
  });

  test('sees nothing of a transact that the first ran before its login was stored', async () => {
    const { second, items } = await setUp({}, async (session) => {
      logIn(session);
      await session.transact(Cart, (cart) => cart.items.push('earned'));
    });
    expect(await items(await second())).toEqual([]);
  });

  test('gives another user nothing', async () => {
    const { first, second, open, items } = await setUp();
    const own = await open(await second((session) => session.login('v')));
    expect([own.userId, own.get(Cart).items, await items(first)]).toEqual(['v', [], ['tea']]);
  });

  test.each([0, 1])('ends with a logout of answer %i', async (taken) => {
    const app = await setUp();
    const answers = [app.first, await app.second()];
    app.clock.advance('1h');
    await app.visit(answers[taken], (session) => session.logout());
    expect(await Promise.all(answers.map(app.status))).toEqual(['unknown', 'unknown']);
  });

  test.each([0, 1])('lets answer %i spend a code once, and ends the other', async (taken) => {
    const app = await setUp();
    const answers = [app.first, await app.second()];
    app.clock.advance('1h');
    const [winner, loser] = [await app.open(answers[taken]), await app.open(answers[1 - taken])];
    expect(await spend(winner)).toBe('once');
    await expect(spend(loser)).rejects.toMatchObject({ status: 409 });
    expect(app.heard('ended')).toMatchObject([{ id: idOf(answers[1 - taken]!), reason: 'twin' }]);
    app.calls.length = 0;
    await winner.transact(Counter, (counter) => counter.n++);
    expect(app.calls).toEqual(['replace']);
  });

  test('leaves exactly one of two that spend a code at once', async () => {
    const app = await setUp();
    const answers = [app.first, await app.second()];
    const both = await Promise.all(answers.map((token) => app.sibling().open(token)));
    const results = await Promise.all(
      both.map((session) => spend(session).catch(({ status }) => status)),
    );
    expect(new Set(results)).toEqual(new Set([409, 'once']));
    expect(await app.sessions.list('u')).toHaveLength(1);
  });

  test('cannot end the other once it has been revoked', async () => {
    const app = await setUp();
    const revoked = await app.open(await app.second());
    await app.sessions.revokeUser('u', { except: await app.open(app.first) });
    await expect(spend(revoked)).rejects.toMatchObject({ status: 409 });
    expect(
      await app.visit(app.first, async (session) => expect(await spend(session)).toBe('once')),
    ).toBe(app.first);
  });

  test("ends at another user's login in the first, and counts by itself after a later login there", async () => {
    for (const user of ['v', 'u']) {
      const app = await setUp({ maxPerUser: 1 });
      const twin = await app.second();
      const latest = await app.login(user, app.first);
      expect([await app.status(twin), await app.status(latest)]).toEqual(['unknown', 'active']);
    }
  });

  test('is revoked and spared by itself', async () => {
    const app = await setUp();
    const twin = await app.second();
    expect(await app.sessions.revokeUser('u', { except: await app.open(twin) })).toBe(1);
    expect([await app.status(twin), await app.status(app.first)]).toEqual(['active', 'unknown']);
  });

  test('takes one place with the first under a cap, and is evicted with it', async () => {
    const app = await setUp({ maxPerUser: 2 });
    const family = [app.first, await app.second()];
    app.clock.advance('1s');
    const other = await app.login('u');
    expect(await Promise.all([...family, other].map(app.status))).toEqual([
      'active',
      'active',
      'active',
    ]);
    await app.login('u');
    expect(await Promise.all([...family, other].map(app.status))).toEqual([
      'unknown',
      'unknown',
      'active',
    ]);
  });

  test('starts empty if a logout overtakes it', async () => {
    const app = await setUp();
    const other = app.sibling();
    app.hooks.replace = async (run, id) => {
      if (id === idOf(app.first)) await other.visit(app.first, (session) => session.logout());
      return run();
    };
    const token = await app.second();
    expect([await app.items(token), await app.status(app.first)]).toEqual([[], 'unknown']);
    expect(await app.sessions.list('u')).toHaveLength(1);
  });

  test('is refused by a password change that spares the first', async () => {
    const app = await setUp();
    const owner = app.sibling();
    const except = await owner.open(app.first);
    app.hooks.create = async (run) => (
      await owner.sessions.revokeUser('u', { except, pendingLogins: true }),
      run()
    );
    await expect(app.second()).rejects.toMatchObject({ status: 409 });
    expect(await app.sessions.list('u')).toHaveLength(1);
  });
});

test('a login has three twins at most', async () => {
  const app = world();
  const both = [app, app.sibling()];
  const old = await app.withCart('tea');
  const tokens = await Promise.all([0, 1, 0, 1, 0, 1].map((at) => both[at]!.login('u', old)));
  const carts = await Promise.all(tokens.map(app.items));
  expect(carts.map((items) => items.length).toSorted((a, b) => a - b)).toEqual([0, 0, 1, 1, 1, 1]);
});

test.each<[string, (session: Session) => void]>([
  ['a user', logIn],
  ['a pending user', (session) => session.beginLogin('u')],
])('a session that had %s gives a second login nothing', async (_name, earlier) => {
  const app = world();
  const old = await app.visit(await app.withCart('tea'), earlier);
  const [first, second] = [await app.login('u', old), await app.login('u', old)];
  expect([await app.items(first), await app.items(second)]).toEqual([['tea'], []]);
});

test('a copy of the old token gives another client nothing, if the session had fingerprints', async () => {
  const app = world({ fingerprint: [userAgent()] });
  const as = (agent: string) => ({ 'user-agent': agent });
  const old = await app.visit(
    undefined,
    (session) => session.get(Cart).items.push('tea'),
    as('Firefox'),
  );
  await app.visit(old, logIn, as('Firefox'));
  for (const [agent, items] of [
    ['Safari', []],
    ['Firefox', ['tea']],
  ] as const) {
    const own = await app.open(await app.visit(old, logIn, as(agent)), as(agent));
    expect(own.get(Cart).items).toEqual(items);
  }
});

test('a twin that is stored while another logs out ends too', async () => {
  const app = world();
  const old = await app.withCart('tea');
  await app.login('u', old);
  const leaving = await app.login('u', old);
  const [listed, stored] = [barrier(), barrier()];
  app.hooks.list = async (run) => {
    const ids = await run();
    listed.open();
    await stored.opened;
    return ids;
  };
  const logout = app.visit(leaving, (session) => session.logout());
  await listed.opened;
  const late = await app.sibling().login('u', old);
  expect(await app.items(late)).toEqual(['tea']);
  stored.open();
  await logout;
  expect(await app.sessions.list('u')).toEqual([]);
});

test('a refresh that began before the login ends no twin', async () => {
  const app = world();
  const old = await app.withCart('tea');
  const tokens: string[] = [];
  const run = async () => tokens.push(await app.login('u', old), await app.login('u', old));
  await expect(
    (await app.open(old)).refresh(Code, { when: () => true, run }),
  ).rejects.toMatchObject({ status: 409 });
  expect(await Promise.all(tokens.map(app.status))).toEqual(['active', 'active']);
});

test('a logout that fails on a twin can be repeated', async () => {
  const app = world();
  const old = await app.withCart('tea');
  const [first, twin] = [await app.login('u', old), await app.login('u', old)];
  const failing = (run: () => Promise<unknown>, id: string) =>
    id === idOf(twin) ? Promise.reject(new Error('down')) : run();
  app.hooks.replace = app.hooks.delete = failing;
  await expect(app.visit(first, (session) => session.logout())).rejects.toMatchObject({
    status: 503,
  });
  delete app.hooks.replace;
  await app.visit(first, (session) => session.logout());
  expect(await app.sessions.list('u')).toEqual([]);
});

test('the store holds nothing readable of the anonymous data after a logout', async () => {
  const app = world();
  await app.visit(await app.login('u', await app.withCart('private tea')), (session) =>
    session.logout(),
  );
  const records = await Promise.all((await storedIds(app.store)).map((id) => app.store.read(id)));
  expect(records).toHaveLength(2);
  expect(JSON.stringify(records)).not.toContain('private tea');
});

test('a cart that nearly fills the record survives a double click', async () => {
  const app = world({ maxSize: 20_000 });
  const old = await app.withCart('x'.repeat(19_000));
  await app.login('u', old);
  expect((await app.items(await app.login('u', old)))[0]).toHaveLength(19_000);
});

test('either secret of an unconfirmed rotation makes a twin', async () => {
  const app = world({ rotate: { every: '10m' } });
  const before = await app.withCart('tea');
  app.clock.advance('10m');
  const after = await app.visit(before);
  await app.login('u', before);
  expect(await app.items(await app.login('u', after))).toEqual(['tea']);
});
