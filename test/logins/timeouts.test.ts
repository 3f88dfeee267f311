import { randomBytes } from 'node:crypto';
import {
  createSessions,
  encrypted,
  headerTransport,
  memoryStore,
  type Transport,
} from 'session-models';
import { describe, expect, test, vi } from 'vitest';
import { all, Cart, header, idOf, warnings, world } from '../support/world.ts';

const MINUTE = 60_000;

describe('a record states its own timeouts', () => {
  async function setUp() {
    const app = world({ idleTimeout: '15m', absoluteTimeout: '8h' });
    const other = (options = {}) => world({ store: app.store, ...options }, app.clock);
    return { ...app, other, token: await app.login('u') };
  }
  const bearer = { transport: headerTransport(), idleTimeout: '14d' };

  test.each([
    ['sets none', {}],
    ['has another cookie', { cookie: { name: 'other' }, idleTimeout: '1d' }],
    ['has another transport', bearer],
  ])('for a Sessions that %s', async (_name, options) => {
    const { other, token, clock, status } = await setUp();
    const { sessions } = other(options);
    clock.advance('14m');
    const session = await sessions.open({ token });
    session.get(Cart).items.push('tea');
    await sessions.commit(session);
    expect((await sessions.list('u'))[0]!.expiresAt).toBe(clock.now() + 15 * MINUTE);

    clock.advance('15m');
    const late = await sessions.open({ token });
    await sessions.commit(late);
    expect([late.status, await status(token)]).toEqual(['expired', 'expired']);
    expect([await sessions.list('u'), await all(sessions.find({ userId: 'u' }))]).toEqual([[], []]);
    const onEnd = vi.fn();
    sessions.watch(idOf(token), onEnd);
    await vi.waitFor(() => expect(onEnd).toHaveBeenCalledWith('expired'));
  });

  test('through a renewal by another Sessions', async () => {
    const { other, token, clock } = await setUp();
    const { sessions } = other(bearer);
    const session = await sessions.open({ token });
    session.renew();
    await sessions.commit(session);
    expect((await sessions.list('u'))[0]!.expiresAt).toBe(clock.now() + 15 * MINUTE);
  });

  test('so that a devices page shows, counts and ends a phone with a longer one', async () => {
    const { other, sessions, clock } = await setUp();
    const mobile = other(bearer);
    await mobile.login('u');
    clock.advance('1h');
    expect([(await sessions.list('u')).length, await sessions.revokeUser('u')]).toEqual([1, 1]);
    expect(await mobile.sessions.list('u')).toEqual([]);
  });

  test("until its issuer sets another: at once, and for all at the record's next write", async () => {
    const { other, token, clock } = await setUp();
    const [redeployed, service] = [other({ idleTimeout: '5m' }), other()];
    const left = async ({ sessions }: typeof service) =>
      ((await sessions.list('u'))[0]!.expiresAt - clock.now()) / MINUTE;
    expect([await left(redeployed), await left(service)]).toEqual([5, 15]);
    await redeployed.visit(token, (session) => session.values.set('a', 1));
    expect(await left(service)).toBe(5);
    expect(await service.stored(token)).toContain('"terms":[300000,28800000,');
  });

  test('unless it was given a lifetime, or is from an earlier release', async () => {
    const { other, visit, token, tamper, clock, stored } = await setUp();
    const own = await visit(undefined, (session) => session.login('u', { idleTimeout: '1h' }));
    await tamper(token, (data) => data.replace(/"terms":\[.*?\],/, ''));
    clock.advance('20m');
    expect(await other({ idleTimeout: '5m' }).status(own)).toBe('active');
    expect([await other({ idleTimeout: '5m' }).status(token), await other().status(token)]).toEqual(
      ['expired', 'active'],
    );
    await other().visit(token);
    expect(await stored(token)).not.toContain('terms');
  });

  test("and tells transports of the application's own apart by their headers", async () => {
    const transport = (name: string): Transport => ({
      read: () => undefined,
      write: (token) => [[name, token]],
      clear: () => [[name, '']],
    });
    const app = world({ transport: transport('x-a'), idleTimeout: '15m' });
    await app.login('u');
    app.clock.advance('10m');
    const listed = (own: Transport) =>
      app.sibling({ transport: own, idleTimeout: '5m' }).sessions.list('u');
    const broken = {
      ...transport('x-a'),
      clear: (): never => {
        throw new Error('no');
      },
    };
    const lists = await Promise.all([transport('x-a'), transport('x-b'), broken].map(listed));
    expect(lists.map(({ length }) => length)).toEqual([0, 1, 1]);
  });
});

describe('meta.expiresAt', () => {
  test.each([
    ['a touch', '29m', {}, false, 30],
    ['a passive request', '29m', { passive: true }, false, 1],
    ['a read-only request', '29m', { readOnly: true }, false, 1],
    ['a read that is too soon for a touch', '1m', {}, false, 29],
    ['a write that is too soon for a touch', '1m', {}, true, 30],
    ['a passive write', '1m', { passive: true }, true, 29],
  ] as const)('is the deadline as %s leaves it', async (_name, wait, options, writes, minutes) => {
    const app = world({ idleTimeout: '30m' });
    const token = await app.login('u');
    app.clock.advance(wait);
    const session = await app.sessions.open({ token }, options as {});
    if (writes) session.get(Cart).items.push('tea');
    const told = session.meta.expiresAt;
    await app.commit(session);
    expect([told, (await app.sessions.list('u'))[0]!.expiresAt]).toEqual(
      Array(2).fill(app.clock.now() + minutes * MINUTE),
    );
  });
});

describe('a cookie that has to outlast 400 days', () => {
  async function sentOnDays(options: object, days: number) {
    const app = world({ idleTimeout: '30d', ...options });
    const token = await app.login('u');
    const sent = [];
    for (let day = 1; day <= days; day++) {
      app.clock.advance('1d');
      const cookie = header(await app.commit(await app.open(token)), 'set-cookie');
      if (cookie?.includes(token)) sent.push(day);
    }
    return sent;
  }

  test('is sent again each week', async () => {
    expect(await sentOnDays({ absoluteTimeout: '3650d' }, 21)).toEqual([7, 14, 21]);
  });

  test.each([
    { absoluteTimeout: '400d' },
    { absoluteTimeout: '3650d', cookie: { persistent: false } },
  ])('is not one with %j', async (options) => expect(await sentOnDays(options, 21)).toEqual([]));
});

describe('a warning comes once', () => {
  test('for an idle timeout that is longer than the absolute one', async () => {
    const told = warnings();
    await world({ absoluteTimeout: '10m' }).login('u');
    const app = world();
    await app.visit(undefined, (session) =>
      session.login('u', { idleTimeout: '90d', absoluteTimeout: '90d' }),
    );
    expect(told).toEqual([]);
    world({ idleTimeout: '90d' });
    for (const user of ['u', 'v'])
      await app.visit(undefined, (session) => session.login(user, { idleTimeout: '90d' }));
    expect(told).toEqual([
      expect.stringContaining('idleTimeout is longer'),
      expect.stringContaining('idleTimeout of 90d'),
    ]);
  });

  test('for two cookies on one store', () => {
    const told = warnings();
    const store = memoryStore();
    for (const options of [{}, {}, { transport: headerTransport() }])
      createSessions({ store, ...options });
    createSessions({ store: memoryStore(), cookie: { name: 'staff' } });
    expect(told).toEqual([]);
    for (const name of ['staff', 'admin']) createSessions({ store, cookie: { name } });
    expect(told).toEqual([
      expect.stringMatching(/__Host-session and staff .* own prefix or table/),
    ]);
  });

  test('for two cookies on one store that each wraps', () => {
    const told = warnings();
    const store = memoryStore();
    for (const name of ['customer', 'staff'])
      createSessions({ store: encrypted(store, { keys: [randomBytes(32)] }), cookie: { name } });
    expect(told).toHaveLength(1);
  });
});
