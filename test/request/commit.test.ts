import { optional } from 'session-models';
import { describe, expect, test } from 'vitest';
import { barrier, Cart, Counter, tokenIn, world } from '../support/world.ts';

const add = (item: string) => (session: any) => session.get(Cart).items.push(item);
const count = (session: any) => session.update(Counter, (counter: Counter) => ++counter.n);
const times = <T>(length: number, run: (at: number) => Promise<T>) =>
  Promise.all(Array.from({ length }, (_, at) => run(at)));
const refuse = () => Promise.reject(new Error('down'));
const hang = () => new Promise<never>(() => {});

describe('update', () => {
  test('runs again on the newer state, and returns the first result', async () => {
    const { withCart, race } = world();
    const results: number[] = [];
    const handler = (session: any) => results.push(count(session));
    expect((await race(await withCart('tea'), handler, handler, handler)).get(Counter).n).toBe(3);
    expect(results).toEqual([1, 1, 1]);
  });

  test('mixes with changes made in place, in order', async () => {
    const { withCart, race } = world();
    const after = await race(await withCart('tea'), add('other'), (session) => {
      session.get(Cart).items.push('before');
      session.update([Cart, Counter], (cart, counter) => {
        counter.n = cart.items.length;
        cart.items.push('during');
      });
      session.get(Cart).items.push('after');
    });
    expect([after.get(Cart).items, after.get(Counter).n]).toEqual([
      ['tea', 'other', 'before', 'during', 'after'],
      3,
    ]);
  });

  test('passes undefined for an optional model that is absent, then and on a replay', async () => {
    const { withCart, race } = world();
    const seen: unknown[] = [];
    const look = (session: any) =>
      session.update(
        [optional(Cart), Counter, Counter],
        (cart: Cart | undefined, a: Counter, b: Counter) => {
          seen.push(cart?.items.length);
          expect(a).toBe(b);
          a.n++;
        },
      );
    const token = await withCart('tea');
    await race(token, (session) => (session.remove(Cart), count(session)), look);
    await race(token, add('jam'), look);
    expect(seen).toEqual([1, undefined, undefined, 1]);
  });

  test('that throws on a replay fails the commit, and nothing of the request is stored', async () => {
    const { withCart, race, items } = world();
    const token = await withCart('tea');
    const cause = new Error('sold out');
    const buy = (session: any) => {
      add('bought')(session);
      session.update(Counter, (counter: Counter) => {
        if (counter.n++ > 0) throw cause;
      });
    };
    await expect(race(token, buy, buy)).rejects.toMatchObject({ code: 'REPLAY_FAILED', cause });
    expect(await items(token)).toEqual(['tea', 'bought']);
  });

  test('that throws at once takes back what it did', async () => {
    const { withCart, visit, items } = world();
    const token = await withCart('tea');
    await visit(token, (session) => {
      const held = session.get(Cart).items;
      held.push('kept');
      const fail = (change: (cart: any) => any) => () => session.update(Cart, change);
      expect(fail((cart) => (cart.items.push('undone'), JSON.parse('{')))).toThrow(SyntaxError);
      expect(fail(async (cart) => cart.items.push('undone'))).toThrow('must be synchronous');
      expect(fail(() => count(session))).toThrow('inside update()');
      expect(session.get(Cart).items).toBe(held);
      expect(fail((cart) => cart.items.push(() => {}))).toThrow('cart.items[2] is a function');
      expect(fail(5 as never)).toThrow('must be a function');
    });
    expect(await items(token)).toEqual(['tea', 'kept']);
  });
});

describe('transact', () => {
  test('lets one of many take a code, in two processes', async () => {
    const one = world();
    const both = [one, one.sibling()];
    const token = await one.visit(undefined, (session) => (session.create(), add('code')(session)));
    const opened = await times(50, (at) => both[at % 2]!.open(token));
    const taken = await Promise.all(
      opened.map((session) => session.transact(Cart, (cart) => cart.items.pop())),
    );
    expect(taken.filter(Boolean)).toEqual(['code']);
  });

  test('works on the stored state, leaves other changes pending, and is not rolled back', async () => {
    const { withCart, open, commit, items, visit } = world();
    const token = await withCart('tea');
    const session = await open(token);
    const held = session.get(Cart).items;
    held.push('pending');
    await visit(token, add('other'));
    expect(await session.transact(Cart, (cart) => cart.items.push('now'))).toBe(3);
    expect(held).toEqual(['tea', 'other', 'now', 'pending']);
    await commit(session, 500);
    expect(await items(token)).toEqual(['tea', 'other', 'now']);
  });

  test('answers from the latest state even if it changes nothing', async () => {
    const { withCart, open, visit } = world();
    const token = await withCart('tea');
    const session = await open(token);
    await visit(token, count);
    expect(await session.transact([optional(Counter)], (counter) => counter?.n)).toBe(1);
    expect(session.get(Counter).n).toBe(1);
  });

  test('starts a session, whose token is sent even with a 500, but not a pending login', async () => {
    const { open, commit } = world();
    const session = await open();
    expect(await session.transact(Counter, (counter) => counter.n)).toBe(0);
    session.login('u');
    await session.transact(Counter, (counter) => counter.n++);
    const after = await open(tokenIn(await commit(session, 500)));
    expect([after.get(Counter).n, after.userId]).toEqual([1, undefined]);
  });

  test("never sees a previous user's data, or that of a session that was destroyed", async () => {
    const { withCart, login, visit, items } = world();
    for (const leave of [
      (session: any) => session.login('v'),
      (session: any) => session.destroy(),
    ]) {
      const token = await visit(await login('u', await withCart('tea')), async (session) => {
        leave(session);
        await session.transact(Cart, (cart) => cart.items.push('jam'));
      });
      expect(await items(token)).toEqual(['jam']);
    }
  });

  test('passes on what its function throws, and stores nothing', async () => {
    const { withCart, open, items } = world();
    const token = await withCart('tea');
    const session = await open(token);
    await expect(
      session.transact(Cart, (cart) => (cart.items.pop(), JSON.parse('{') as number)),
    ).rejects.toThrow(SyntaxError);
    await expect(session.transact(Cart, (async () => {}) as never)).rejects.toThrow(
      'must be synchronous',
    );
    expect(await items(token)).toEqual(['tea']);
  });
});

describe('save', () => {
  test('stores early, shows what others stored, and later changes are committed once', async () => {
    const { withCart, open, commit, items, visit } = world();
    const token = await withCart('tea');
    const session = await open(token);
    const held = session.get(Cart).items;
    held.push('saved');
    count(session);
    await visit(token, add('other'));
    const saving = session.save();
    held.push('meanwhile');
    await Promise.all([saving, session.save()]);
    expect(held).toEqual(['tea', 'other', 'saved', 'meanwhile']);
    held.push('later');
    await commit(session);
    expect(await items(token)).toEqual(held);
    expect((await open(token)).get(Counter).n).toBe(1);
  });

  test('keeps an element that the handler holds attached to its model', async () => {
    class Order {
      static key = 'order';
      lines = [] as { id: number; n: number }[];
      notes = new Map<string, string[]>();
      frozen: readonly number[] = Object.freeze([]);
    }
    const { visit, open, commit } = world();
    const token = await visit(undefined, (session) =>
      session.get(Order).lines.push({ id: 1, n: 0 }, { id: 2, n: 0 }),
    );
    const session = await open(token);
    const order = session.get(Order);
    const [, line] = order.lines;
    const notes = order.notes.set('a', ['mine']).get('a')!;
    Object.freeze(order.frozen);
    await visit(token, (other) => {
      const theirs = other.get(Order);
      theirs.lines = [{ id: 2, n: 5 }];
      theirs.notes.set('a', ['theirs']);
      theirs.frozen = [1];
    });
    await session.save();
    line!.n++;
    notes.push('later');
    await commit(session);
    expect((await open(token)).get(Order)).toEqual({
      lines: [{ id: 2, n: 6 }],
      notes: new Map([['a', ['theirs', 'mine', 'later']]]),
      frozen: [1],
    });
  });

  test('of a login sends its token even if the request then fails', async () => {
    const { withCart, open, commit } = world();
    const session = await open(await withCart('tea'));
    session.login('u');
    await session.save();
    add('lost')(session);
    const after = await open(tokenIn(await commit(session, 500)));
    expect([after.userId, after.get(Cart).items]).toEqual(['u', ['tea']]);
  });

  test('that empties the session can be followed by a write', async () => {
    const { withCart, visit, items } = world();
    const token = await visit(await withCart('tea'), async (session) => {
      session.remove(Cart);
      await session.save();
      add('jam')(session);
    });
    expect(await items(token)).toEqual(['jam']);
  });
});

describe('the status of the response', () => {
  test.each([
    [302, 2],
    [422, 2],
    [500, 1],
    [503, 1],
  ])('%i leaves %i items', async (status, length) => {
    const { withCart, open, commit, items } = world();
    const token = await withCart('tea');
    const session = await open(token);
    add('jam')(session);
    await commit(session, status);
    await commit(session);
    expect(await items(token)).toHaveLength(length);
  });

  test('500 stores no login, but a logout holds, as it does when the commit fails', async () => {
    const { withCart, open, commit, status } = world();
    const [first, second] = [await withCart('tea'), await withCart('tea')];
    const failed = await open(first);
    failed.logout();
    failed.login('u');
    expect(tokenIn(await commit(failed, 500))).toBe('');
    const unstorable = await open(second);
    unstorable.logout();
    unstorable.values.set('f', () => {});
    await expect(commit(unstorable)).rejects.toThrow('values.f is a function');
    expect([await status(first), await status(second)]).not.toContain('active');
  });
});

describe('a request in flight', () => {
  const actions: [string, (session: any) => unknown, boolean][] = [
    ['a change in place', add('jam'), true],
    ['an update', count, true],
    ['a value', (session) => session.values.set('a', 1), true],
    ['a removal', (session) => session.remove(Cart), true],
    ['a touch', () => {}, false],
    ['a flash message', (session) => session.flash.add('a', 'b'), false],
    ['a CSRF token', (session) => session.csrfToken(), false],
    ['a renewal', (session) => session.renew(), false],
  ];

  test.each(actions)(
    'does not undo a logout or displace a login by %s',
    async (_name, action, fails) => {
      for (const [end, reason] of [
        [(s: any) => s.logout(), 'ended'],
        [(s: any) => s.login('u'), 'replaced'],
      ] as const) {
        const { withCart, open, commit, visit, clock, status, heard } = world({
          rotate: { every: '1m' },
        });
        const token = await withCart('tea');
        clock.advance('10m');
        const slow = await open(token);
        await visit(token, end);
        action(slow);
        const outcome = await commit(slow).then(tokenIn, (error) => error.status);
        expect(outcome).toBe(fails ? 409 : undefined);
        expect(await status(token)).not.toBe('active');
        if (fails) expect(heard('dropped')).toMatchObject([{ id: token.slice(0, 22), reason }]);
      }
    },
  );

  test("with droppedWrites: 'ignore' fails no commit, but save and transact still reject", async () => {
    const { withCart, open, commit, visit, heard } = world({ droppedWrites: 'ignore' });
    const token = await withCart('tea');
    const slow = await open(token);
    await visit(token, (session) => session.logout());
    add('jam')(slow);
    await expect(slow.save()).rejects.toMatchObject({ code: 'WRITE_DROPPED' });
    await expect(slow.transact(Cart, () => {})).rejects.toMatchObject({ code: 'WRITE_DROPPED' });
    slow.renew();
    await expect(slow.save()).rejects.toMatchObject({ code: 'WRITE_DROPPED' });
    add('jam')(slow);
    expect(tokenIn(await commit(slow))).toBeUndefined();
    expect(heard('dropped')).toHaveLength(4);
  });

  test('that logs in after a logout gets its own changes and none of the old data', async () => {
    const { visit, open, commit } = world();
    const token = await visit(
      undefined,
      (session) => (add('old')(session), session.values.set('a', { old: 1, b: 1 })),
    );
    const slow = await open(token);
    await visit(token, (session) => session.logout());
    slow.login('u');
    add('new')(slow);
    slow.values.set(['a', 'b'], 2);
    const after = await open(tokenIn(await commit(slow)));
    expect([after.userId, after.get(Cart).items, after.values.all()]).toEqual([
      'u',
      ['new'],
      { a: { b: 2 } },
    ]);
  });

  test('that logs out ends the successor of a renewal, even minutes later', async () => {
    const { withCart, login, visit, open, commit, status, clock } = world();
    const token = await withCart('tea');
    const slow = await open(token);
    const successor = await visit(await login('u', token), (session) => session.renew());
    clock.advance('4m');
    slow.logout();
    await commit(slow);
    expect(await status(successor)).toBe('unknown');
  });

  test('that logs in carries over what was written meanwhile, under the id it showed', async () => {
    const { withCart, visit, open, commit, items, heard } = world();
    const token = await visit(await withCart('tea'), (session) => session.values.set('a', 0));
    const slow = await open(token);
    slow.login('u');
    slow.values.set('a', 2);
    const { id } = slow;
    await visit(token, (session) => (add('jam')(session), session.values.set('a', 1)));
    const next = tokenIn(await commit(slow))!;
    expect([await items(next), next.slice(0, 22)]).toEqual([['tea', 'jam'], id]);
    expect(heard('conflict')).toMatchObject([{ id, model: 'values', path: 'values.a' }]);
  });

  test('keeps its addition to a session that was emptied, and sends the cookie again', async () => {
    const { withCart, visit, open, commit, items, clock } = world();
    const token = await withCart('tea');
    clock.advance('10m');
    const [reader, first, second] = await times(3, () => open(token));
    expect(await visit(token, (session) => session.remove(Cart))).toBe('');
    expect(tokenIn(await commit(reader!))).toBeUndefined();
    for (const session of [first!, second!]) {
      add('jam')(session);
      expect(tokenIn(await commit(session))).toBe(token);
    }
    expect(await items(token)).toEqual(['jam', 'jam']);
  });

  test('that empties the session keeps an addition that came first', async () => {
    const { withCart, race } = world();
    const after = await race(await withCart('tea'), add('jam'), (session) => session.remove(Cart));
    expect(after.get(Cart).items).toEqual(['jam']);
  });

  test('does not bring back an emptied session that was then logged out', async () => {
    const { withCart, visit, open, commit } = world();
    const token = await withCart('tea');
    const slow = await open(token);
    await visit(token, (session) => session.remove(Cart));
    await visit(token, (session) => session.logout());
    add('jam')(slow);
    await expect(commit(slow)).rejects.toMatchObject({ status: 409 });
  });
});

describe('a late request with the token from before a login', () => {
  async function setUp() {
    const w = world();
    let csrf = '';
    const old = await w.visit(
      undefined,
      (session) => (add('tea')(session), (csrf = session.csrfToken())),
    );
    return { ...w, old, csrf, current: await w.login('u', old) };
  }

  test('has its writes dropped, sets no cookie, and cannot log the successor out', async () => {
    const { old, current, visit, items, heard } = await setUp();
    await expect(visit(old, add('jam'))).rejects.toMatchObject({ status: 409 });
    expect(await visit(old, (session) => (session.csrfToken(), session.flash.add('a', 'b')))).toBe(
      old,
    );
    expect(await visit(old, (session) => session.logout())).toBe(old);
    await expect(
      visit(old, (session) => (session.destroy(), add('jam')(session))),
    ).rejects.toMatchObject({ status: 409 });
    expect(await items(current)).toEqual(['tea']);
    expect(heard('dropped')[0]).toMatchObject({ id: old.slice(0, 22), reason: 'replaced' });
  });

  test('may log in with its old CSRF token, and gets a session of its own', async () => {
    const { old, current, csrf, visit, open, items } = await setUp();
    const own = await visit(old, async (session) => {
      expect(session.verifyCsrfToken(csrf)).toBe(true);
      session.login('u');
      await session.transact(Cart, (cart) => cart.items.push('own'));
      add('more')(session);
    });
    expect([await items(own), await items(current)]).toEqual([['tea', 'own', 'more'], []]);
    expect((await open(own)).verifyCsrfToken(csrf)).toBe(false);
  });

  test('is unknown after a minute', async () => {
    const { old, clock, status } = await setUp();
    clock.advance('59s');
    expect(await status(old)).toBe('replaced');
    clock.advance('1s');
    expect(await status(old)).toBe('unknown');
  });
});

describe('when the store fails', () => {
  test('on open, that is a 503 and never an anonymous session', async () => {
    const { withCart, open, hooks, heard } = world({ storeTimeout: '10ms' });
    const token = await withCart('tea');
    const faults = [
      [refuse, 'STORE_FAILED'],
      [() => JSON.parse('{'), 'STORE_FAILED'],
      [
        async () =>
          Object.create({
            get data() {
              return JSON.parse('{');
            },
          }),
        'STORE_FAILED',
      ],
      [hang, 'STORE_TIMEOUT'],
    ] as const;
    for (const [fault, code] of faults) {
      hooks.read = fault;
      await expect(open(token)).rejects.toMatchObject({ name: 'SessionError', status: 503, code });
    }
    expect(heard('error').map(({ reason }) => reason)).toEqual(['open', 'open', 'open', 'open']);
  });

  test('to write, the commit fails, and the old cookie works afterwards', async () => {
    const { withCart, visit, hooks, items, heard } = world();
    const token = await withCart('tea');
    hooks.replace = hooks.delete = refuse;
    for (const handler of [add('jam'), (s: any) => s.login('u'), (s: any) => s.logout()]) {
      await expect(visit(token, handler)).rejects.toMatchObject({
        status: 503,
        cause: { message: 'down' },
      });
    }
    hooks.create = refuse;
    await expect(withCart('tea')).rejects.toMatchObject({ status: 503 });
    expect(await items(token)).toEqual(['tea']);
    expect(heard('error')).toHaveLength(4);
  });

  test('to touch, the request goes on and the failure is reported', async () => {
    const { withCart, visit, hooks, clock, heard } = world();
    const token = await withCart('tea');
    clock.advance('1h');
    hooks.replace = refuse;
    await visit(token);
    expect(heard('error')).toMatchObject([{ reason: 'upkeep' }]);
  });

  test('by hanging, commits that queued behind it fail with it', async () => {
    const { withCart, open, commit, hooks, calls } = world({ storeTimeout: '10ms' });
    const token = await withCart('tea');
    const opened = await times(100, () => open(token));
    hooks.replace = hang;
    const codes = await Promise.all(
      opened.map((session) => (count(session), commit(session).catch((error) => error.code))),
    );
    expect(new Set(codes)).toEqual(new Set(['STORE_TIMEOUT']));
    expect(calls.filter((name) => name === 'replace')).toHaveLength(1);
  });

  test.each<[string, (run: () => Promise<unknown>) => Promise<unknown>]>([
    ['sending a write twice', (run) => run().then(run)],
    ['losing its reply', (run) => run().then(refuse)],
  ])('by %s, the commit succeeds and applies once', async (_name, fault) => {
    const { withCart, visit, hooks, open } = world();
    hooks.create = hooks.replace = fault;
    let token = await withCart('tea');
    for (const more of [() => {}, (session: any) => session.login('u')]) {
      token = await visit(token, (session) => (add('jam')(session), count(session), more(session)));
    }
    const after = await open(token);
    expect([after.get(Cart).items, after.get(Counter).n, after.userId]).toEqual([
      ['tea', 'jam', 'jam'],
      2,
      'u',
    ]);
  });

  test.each([true, false])(
    'by timing out, a second save applies once (the first was applied: %s)',
    async (applied) => {
      const { withCart, visit, hooks, open } = world({ storeTimeout: '20ms' });
      const token = await withCart('tea');
      const session = await open(token);
      count(session);
      hooks.replace = (run) => (applied ? run().then(hang) : hang());
      await expect(session.save()).rejects.toMatchObject({ code: 'STORE_TIMEOUT' });
      delete hooks.replace;
      await visit(token, count);
      count(session);
      await session.save();
      expect((await open(token)).get(Counter).n).toBe(3);
    },
  );

  test('by never accepting a write, the retries end in an error', async () => {
    const { withCart, visit, hooks } = world({ storeTimeout: '10ms' });
    const token = await withCart('tea');
    hooks.replace = async () => false;
    await expect(visit(token, count)).rejects.toMatchObject({
      code: 'COMMIT_CONTENDED',
      status: 503,
    });
  });
});

test('a burst from four processes loses nothing, with fewer writes than commits', async () => {
  const first = world({ storeTimeout: '30s' });
  const all = [first, first.sibling(), first.sibling(), first.sibling()];
  const token = await first.withCart('tea');
  await times(400, (at) =>
    all[at % 4]!.visit(token, (session) => (add('jam')(session), count(session))),
  );
  const after = await first.open(token);
  expect([after.get(Cart).items.length, after.get(Counter).n]).toEqual([401, 400]);
  expect(
    all.flatMap(({ calls }) => calls).filter((name) => name === 'replace').length,
  ).toBeLessThan(400);
});

test('close waits for a commit that is under way', async () => {
  const { withCart, visit, hooks, sessions, items } = world();
  const token = await withCart('tea');
  const [reached, released] = [barrier(), barrier()];
  hooks.replace = (run) => (reached.open(), released.opened.then(run));
  const request = visit(token, add('jam'));
  await reached.opened;
  const closed = sessions.close().then(() => items(token));
  setImmediate(released.open);
  expect(await closed).toEqual(['tea', 'jam']);
  await request;
});

test('an optional model that the request made with get is there on a replay too', async () => {
  const { visit, race } = world();
  const after = await race(await visit(undefined, count), count, (session) => {
    session.get(Cart);
    session.update([Counter, optional(Cart)], (counter, cart) =>
      cart?.items.push(`${++counter.n}`),
    );
  });
  expect(after.get(Cart).items).toEqual(['3']);
});

test('an object that stands in two places does not spread a change from one to the other', async () => {
  const { withCart, visit, open } = world();
  const token = await withCart('tea');
  const session = await open(token);
  const address = { zip: 1 };
  session.values.assign({ ship: address, bill: address });
  await session.save();
  await visit(token, (other) => other.values.set(['ship', 'zip'], 2));
  session.values.set('note', 1);
  await session.save();
  expect(session.values.all()).toEqual({ ship: { zip: 2 }, bill: { zip: 1 }, note: 1 });
});

test('calls that share a deadline time out alone', async () => {
  const { withCart, status, hooks } = world({ storeTimeout: '10ms' });
  const [slow, quick] = [await withCart('tea'), await withCart('jam')];
  hooks.read = (run, id) => (slow.startsWith(id) ? hang() : run());
  const results = await Promise.allSettled([quick, slow, quick].map(status));
  expect(results).toMatchObject([
    { value: 'active' },
    { reason: { code: 'STORE_TIMEOUT' } },
    { value: 'active' },
  ]);
});
