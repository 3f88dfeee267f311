import { createHash } from 'node:crypto';
import { inspect } from 'node:util';
import { describe, expect, test } from 'vitest';
import { Cart, Counter, header, tokenIn, world } from '../support/world.ts';

const idOf = (token: string) => token.slice(0, 22);

describe('a session starts', () => {
  test('with no record, cookie or store call until there is data', async () => {
    const { open, commit, calls } = world();
    const session = await open();
    session.get(Cart);
    session.segment('a').values.get('b');
    session.flash.takeAll();
    session.renew();
    expect(tokenIn(await commit(session))).toBeUndefined();
    expect([session.status, calls]).toEqual(['new', []]);
  });

  test.each<[string, (session: any) => unknown]>([
    ['a model', (session) => session.get(Counter).n++],
    ['an update', (session) => session.update(Counter, (counter: Counter) => counter.n++)],
    ['a user', (session) => session.login('u')],
    ['a CSRF token', (session) => session.csrfToken()],
    ['create()', (session) => session.create()],
  ])('at the commit, given %s, under the id that the handler saw', async (_name, handler) => {
    const { open, commit, calls, status, heard } = world();
    const session = await open();
    handler(session);
    const { id } = session;
    expect(calls).toEqual([]);
    const token = tokenIn(await commit(session))!;
    expect([idOf(token), session.id, await status(token)]).toEqual([id, id, 'active']);
    expect(heard('created')).toMatchObject([{ id }]);
  });

  test('with a token of 128 and 256 bits, of which the store gets the id and a SHA-256', async () => {
    const { withCart, stored, open, events } = world();
    const token = await withCart('tea');
    const [id, secret] = token.split('.') as [string, string];
    expect([id, secret].map((part) => Buffer.from(part, 'base64url').length)).toEqual([16, 32]);
    expect(await stored(token)).toContain(createHash('sha256').update(secret).digest('base64url'));
    const session = await open(token);
    const shown = [
      await stored(token),
      JSON.stringify([session, events]),
      inspect([session, session.values, session.flash], {
        depth: 9,
        showHidden: true,
        getters: true,
      }),
    ];
    expect(shown.join()).not.toContain(secret);
  });

  test('from the entropy that it is given', async () => {
    const entropy = (size: number) => new Uint8Array(size);
    const { withCart } = world({ entropy });
    expect(await withCart('tea')).toBe(`${'A'.repeat(22)}.${'A'.repeat(43)}`);
    await expect(withCart('jam')).rejects.toThrow('entropy');
    await expect(world({ entropy: () => new Uint8Array(4) }).withCart('tea')).rejects.toThrow(
      'entropy(16) must return',
    );
  });

  test('never under an id that the client chose', async () => {
    const { visit, heard } = world();
    const chosen = `${'a'.repeat(22)}.${'b'.repeat(43)}`;
    expect(idOf(await visit(chosen, (session) => session.create()))).not.toBe(idOf(chosen));
    expect(heard('unknown')).toMatchObject([{ id: idOf(chosen), reason: 'not-found' }]);
  });
});

describe('a live session', () => {
  test('costs one read, a change one write more, and neither sends the cookie', async () => {
    const { withCart, open, commit, calls } = world();
    const token = await withCart('tea');
    const reader = await open(token);
    reader.get(Cart).items.push('jam');
    reader.get(Cart).items.pop();
    reader.update(Counter, () => {});
    expect(tokenIn(await commit(reader))).toBeUndefined();
    const writer = await open(token);
    writer.get(Cart).items.push('jam');
    expect(tokenIn(await commit(writer))).toBeUndefined();
    await commit(writer);
    expect(calls).toEqual(['create', 'read', 'read', 'replace']);
  });

  test('does not open with its id alone, and a wrong secret does nothing to it', async () => {
    const { withCart, visit, status, heard } = world({ rotate: { every: '1h', endOnReuse: true } });
    const token = await withCart('tea');
    const forged = `${idOf(token)}.${'x'.repeat(43)}`;
    expect(await visit(forged, (session) => session.logout())).toBe(forged);
    expect([await status(idOf(token)), await status(token)]).toEqual(['unknown', 'active']);
    expect(heard('unknown').map(({ reason }) => reason)).toEqual(['wrong-secret', 'malformed']);
  });

  test('tells its times, and the client that started it', async () => {
    const { sessions, request, clock, open, commit } = world({ idleTimeout: '1h' });
    const start = clock.now();
    const first = await sessions.open(request(undefined, { 'user-agent': 'A'.repeat(300) }), {
      remoteAddress: '::ffff:192.0.2.1',
    });
    first.create();
    const meta = {
      createdAt: start,
      lastSeenAt: start,
      authenticatedAt: undefined,
      rotatedAt: start,
      expiresAt: start + 3_600_000,
      userAgent: 'A'.repeat(256),
      ip: '192.0.2.1',
    };
    expect(first.meta).toEqual(meta);
    const token = tokenIn(await commit(first));
    clock.advance('1s');
    const second = await open(token, { 'user-agent': 'B' });
    expect(second.meta).toEqual(meta);
    second.renew();
    expect(second.meta).toMatchObject({ userAgent: meta.userAgent, rotatedAt: start + 1000 });
    second.login('u');
    expect(second.meta).toMatchObject({
      createdAt: start,
      authenticatedAt: start + 1000,
      userAgent: 'B',
    });
  });

  test('keeps the client out of the store with recordClient: false', async () => {
    const { visit, stored } = world({ recordClient: false });
    expect(
      await stored(
        await visit(undefined, (session) => session.login('u'), { 'user-agent': 'Browser' }),
      ),
    ).not.toContain('Browser');
  });
});

describe('expiry', () => {
  const options = { idleTimeout: '100s', absoluteTimeout: '250s' } as const;

  test('comes after the idle timeout, without any sweep', async () => {
    const { withCart, clock, status, items, heard } = world(options);
    const token = await withCart('tea');
    clock.advance('99999ms');
    expect(await status(token)).toBe('active');
    clock.advance('1ms');
    expect([await status(token), await items(token)]).toEqual(['expired', []]);
    expect(heard('expired')[0]).toMatchObject({ id: idOf(token), reason: 'idle' });
  });

  test('comes at the absolute timeout, however active the session', async () => {
    const { withCart, clock, status, visit, heard } = world(options);
    let token = await withCart('tea');
    for (let round = 0; round < 4; round++) {
      clock.advance('60s');
      token = await visit(token, (session) => round === 2 && session.renew());
    }
    expect(await status(token)).toBe('active');
    clock.advance('10s');
    expect(await status(token)).toBe('expired');
    expect(heard('expired')[0].reason).toBe('absolute');
  });

  test('is put off by a read at most once in a twentieth of idle, or in five minutes', async () => {
    for (const [idleTimeout, interval] of [
      ['100s', 5000],
      ['24h', 300_000],
    ] as const) {
      const { withCart, clock, visit, calls } = world({ idleTimeout });
      const token = await withCart('tea');
      clock.advance(`${interval - 1}ms`);
      await visit(token);
      expect(calls).toEqual(['create', 'read']);
      clock.advance('1ms');
      await visit(token);
      await visit(token);
      expect(calls).toEqual(['create', 'read', 'read', 'replace', 'read']);
    }
  });

  test('is not put off by a passive or a read-only request', async () => {
    const { withCart, clock, sessions, request, status, items, calls } = world({
      ...options,
      touchInterval: '0s',
    });
    const token = await withCart('tea');
    clock.advance('60s');
    await sessions.commit(await sessions.open(request(token), { readOnly: true }));
    await sessions.commit(await sessions.open(request(token), { passive: true }));
    expect(calls).not.toContain('replace');
    const passive = await sessions.open(request(token), { passive: true });
    passive.get(Cart).items.push('jam');
    await sessions.commit(passive);
    expect(await items(token)).toEqual(['tea', 'jam']);
    clock.advance('40s');
    expect(await status(token)).toBe('expired');
  });

  test('is not undone by a request that takes more than ten minutes', async () => {
    const { withCart, clock, open, commit, status } = world(options);
    const token = await withCart('tea');
    const slow = await open(token);
    clock.advance('601s');
    slow.get(Cart).items.push('jam');
    await expect(commit(slow)).rejects.toMatchObject({
      status: 409,
      message: expect.stringContaining('expired'),
    });
    expect(await status(token)).toBe('expired');
  });

  test('follows shorter timeouts at once, but a deadline is never put off', async () => {
    const first = world({ absoluteTimeout: '1h' });
    const token = await first.withCart('tea');
    first.clock.advance('30m');
    expect(await first.sibling({ idleTimeout: '10m' }).status(token)).toBe('expired');
    expect(await first.sibling({ absoluteTimeout: '10m' }).status(token)).toBe('expired');
    first.clock.advance('30m');
    expect(await first.sibling({ absoluteTimeout: '2h' }).status(token)).toBe('expired');
  });

  test('follows a lifetime of its own, which a renewal keeps and a login replaces', async () => {
    const { open, commit, clock, visit, status } = world({
      ...options,
      cookie: { persistent: false },
    });
    const step = async (token: string | undefined, handler: (session: any) => void) => {
      const session = await open(token);
      handler(session);
      const headers = await commit(session);
      return [
        tokenIn(headers)!,
        /Max-Age=(\d+)/.exec(header(headers, 'set-cookie')!)?.[1],
      ] as const;
    };
    const [remembered, first] = await step(undefined, (session) =>
      session.login('u', { idleTimeout: '7d', absoluteTimeout: '10d', persistent: true }),
    );
    clock.advance('6d');
    const [renewed, second] = await step(remembered, (session) =>
      session.renew({ idleTimeout: '20s' }),
    );
    clock.advance('1s');
    await visit(renewed);
    clock.advance('19s');
    expect(await status(renewed)).toBe('active');
    const [plain, third] = await step(renewed, (session) => session.login('u'));
    expect([first, second, third]).toEqual(['864000', '345600', undefined]);
    expect((await open(plain)).meta.expiresAt).toBe(clock.now() + 100_000);
  });
});

describe('login and renew', () => {
  test('keep the data under a new token, and the old one is dead at once', async () => {
    const { withCart, login, visit, open, heard, stored } = world();
    const anonymous = await withCart('tea');
    const loggedIn = await login('u', anonymous);
    const renewed = await visit(loggedIn, (session) => session.renew());
    const session = await open(renewed);
    expect([session.userId, session.get(Cart).items]).toEqual(['u', ['tea']]);
    for (const old of [anonymous, loggedIn]) {
      const late = await open(old);
      expect([late.status, late.userId, late.find(Cart)]).toEqual([
        'replaced',
        undefined,
        undefined,
      ]);
      expect([loggedIn, renewed].map(idOf)).not.toContain(late.id);
      expect(await stored(old)).not.toContain('tea');
    }
    expect(heard('renewed')).toMatchObject([
      { id: idOf(loggedIn), previousId: idOf(anonymous), userId: 'u', reason: 'login' },
      { id: idOf(renewed), reason: 'renew' },
    ]);
  });

  test("login clears another user's data, and not the same user's", async () => {
    const { withCart, login, visit, open, items } = world();
    const again = await login('u', await login('u', await withCart('tea')));
    expect(await items(again)).toEqual(['tea']);
    const other = await visit(again, (session) => {
      const cart = session.get(Cart);
      session.flash.add('note', 'for u');
      session.flash.get('note');
      session.login('v');
      session.renew();
      cart.items.push('lost');
      expect([session.userId, session.get(Cart).items, session.flash.keys()]).toEqual([
        'v',
        [],
        [],
      ]);
      expect(session.meta.createdAt).toBe(session.meta.authenticatedAt);
      session.get(Counter).n++;
    });
    const session = await open(other);
    expect([session.userId, session.find(Cart), session.get(Counter).n]).toEqual([
      'v',
      undefined,
      1,
    ]);
  });

  test('login restarts the absolute timeout', async () => {
    const { withCart, login, clock, status } = world({ absoluteTimeout: '1h' });
    const anonymous = await withCart('tea');
    clock.advance('50m');
    const token = await login('u', anonymous);
    clock.advance('59m');
    expect(await status(token)).toBe('active');
  });

  test('login converts a number, and refuses what is no user id without changing anything', async () => {
    const session = await world().open();
    session.login(0);
    expect(session.userId).toBe('0');
    session.login(2n ** 64n);
    for (const bad of ['', undefined, null, NaN, {}])
      expect(() => session.login(bad as never)).toThrow('userId');
    expect(() => session.login('u', { idleTimeout: 5 as never })).toThrow('idleTimeout');
    expect(() => session.renew({ maxAge: 1 } as never)).toThrow('maxAge');
    expect(session.userId).toBe('18446744073709551616');
  });

  test('a renewal that leaves no data ends the session, old token and all', async () => {
    const { withCart, visit, status } = world();
    const token = await withCart('tea');
    expect(await visit(token, (session) => (session.remove(Cart), session.renew()))).toBe('');
    expect(await status(token)).toBe('replaced');
  });
});

describe('logout', () => {
  test('ends the session, clears the cookie, and leaves none of its data in the store', async () => {
    const { withCart, login, visit, status, stored, heard } = world();
    const token = await login('the user', await withCart('tea'));
    expect(await visit(token, (session) => session.logout())).toBe('');
    expect(await status(token)).toBe('unknown');
    expect(await stored(token)).not.toMatch(/tea|the user/);
    expect(heard('ended')).toEqual([
      { name: 'ended', id: idOf(token), userId: 'the user', reason: 'logout' },
    ]);
  });

  test('removes the record at once if it is older than a few minutes', async () => {
    const { withCart, visit, stored, clock } = world();
    const token = await withCart('tea');
    clock.advance('5m');
    await visit(token, (session) => session.destroy());
    expect(await stored(token)).toBeUndefined();
  });

  test('orphans instances, and later writes start a new session', async () => {
    const { withCart, login, visit, open } = world();
    const token = await login('u', await withCart('tea'));
    const next = await visit(token, (session) => {
      const cart = session.get(Cart);
      session.destroy();
      cart.items.push('lost');
      expect([session.userId, session.id === idOf(token)]).toEqual([undefined, false]);
      session.flash.add('info', 'Goodbye');
    });
    const session = await open(next);
    expect([session.userId, session.find(Cart), session.flash.take('info')]).toEqual([
      undefined,
      undefined,
      ['Goodbye'],
    ]);
  });

  test('clears an expired cookie, and leaves an unknown one alone', async () => {
    const { withCart, visit, clock } = world();
    const token = await withCart('tea');
    clock.advance('24h');
    expect(await visit(token)).toBe(token);
    expect(await visit(token, (session) => session.logout())).toBe('');
    expect(await visit(token, (session) => session.logout())).toBe(token);
  });

  test('followed by a login holds late requests back as a renewal does', async () => {
    const { withCart, visit, status, items } = world();
    const token = await withCart('tea');
    const next = await visit(token, (session) => (session.destroy(), session.login('u')));
    expect([await status(token), await items(next)]).toEqual(['replaced', []]);
  });
});

describe('emptying', () => {
  test('the last model ends the session and clears the cookie', async () => {
    const { withCart, visit, status, heard } = world();
    const token = await withCart('tea');
    expect(await visit(token, (session) => session.get(Cart).items.pop())).toBe('');
    expect(await status(token)).toBe('unknown');
    expect(heard('ended')).toMatchObject([{ reason: 'emptied' }]);
  });

  test.each<[string, (session: any) => void]>([
    ['a user', (session) => session.login('u')],
    ['a CSRF token', (session) => session.csrfToken()],
    ['create()', (session) => session.create()],
  ])('does not end a session with %s', async (_name, keep) => {
    const { withCart, visit, status } = world();
    const token = await visit(await withCart('tea'), keep);
    expect(await visit(token, (session) => session.remove(Cart))).toBe(token);
    expect(await status(token)).toBe('active');
  });
});

describe('a record that cannot be read', () => {
  test.each<[string, (data: string) => string]>([
    ['empty', () => ''],
    ['cut short', (data) => data.slice(0, -5)],
    ['with a broken head', (data) => data.replace('{"created"', '{created')],
    ['with a head of the wrong shape', (data) => data.replace(/"seen":\d+/, '"seen":"now"')],
    ['with a line that is no model', (data) => `${data}nonsense\n`],
    ['in format 0', (data) => data.replace('1', '0')],
  ])('gives an empty session and an event, and logout works: %s', async (_name, damage) => {
    const { withCart, tamper, visit, stored, heard } = world();
    const token = await withCart('tea');
    await tamper(token, damage);
    const after = await visit(token, (session) => {
      expect([session.status, session.get(Cart).items]).toEqual(['rejected', []]);
      session.logout();
    });
    expect([after, await stored(token)]).toEqual(['', undefined]);
    expect(heard('rejected')).toMatchObject([{ reason: 'corrupt', id: idOf(token) }]);
  });

  test('in a future format is neither misread nor overwritten, and only its bearer can log it out', async () => {
    const { withCart, tamper, visit, open, commit, stored, heard } = world();
    const token = await withCart('tea');
    const slow = await open(token);
    await tamper(token, (data) => data.replace('1', '2'));
    const future = await stored(token);

    slow.get(Cart).items.push('jam');
    await expect(commit(slow)).rejects.toMatchObject({ status: 409 });
    expect(
      idOf(await visit(token, (session) => expect(session.get(Cart).items.push('jam')).toBe(1))),
    ).not.toBe(idOf(token));
    await visit(`${idOf(token)}.${'x'.repeat(43)}`, (session) => session.logout());
    expect(await stored(token)).toBe(future);
    expect(heard('rejected')[0].reason).toBe('future-format');
    await visit(token, (session) => session.logout());
    expect(await stored(token)).toBeUndefined();
  });
});

test('a read-only session refuses the writing methods, and reports a change made in place', async () => {
  const { withCart, sessions, request, calls, heard } = world();
  const token = await withCart('tea');
  const session: any = await sessions.open(request(token), { readOnly: true });
  for (const method of [
    'update',
    'remove',
    'destroy',
    'renew',
    'login',
    'logout',
    'create',
    'csrfToken',
  ]) {
    expect(() => session[method]()).toThrow(`${method}() writes`);
  }
  for (const method of ['save', 'transact'])
    await expect(session[method]()).rejects.toThrow('readOnly');
  expect(() => session.values.set('a', 1)).toThrow('readOnly');
  expect(() => session.segment('a').flash.take('a')).toThrow('readOnly');
  await sessions.commit(session);
  expect(heard('dropped')).toEqual([]);
  for (const item of ['jam', () => {}]) {
    session.get(Cart).items.push(item);
    await sessions.commit(session);
  }
  expect(heard('dropped')).toMatchObject([{ reason: 'read-only' }, { reason: 'read-only' }]);
  expect(calls).toEqual(['create', 'read']);
});
