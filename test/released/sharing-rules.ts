import { randomUUID } from 'node:crypto';
import type { TestClock } from 'session-models/testing';
import { expect, test } from 'vitest';
import type { App } from './app-process.ts';

const CONTENT = {
  json: [null, true, 1.5, { nested: ['😀\0\n'] }, { $: 1 }],
  numbers: [undefined, NaN, -0, Infinity, 2n ** 80n],
  collections: new Map<unknown, unknown>([[{ key: 1 }, new Set([new Date(5)])]]),
  bytes: new Uint8Array([0, 255]),
  long: 'tea '.repeat(10_000),
};

const newUser = () => `user 😀 ${randomUUID()}`;

/** What must hold when `one` and `other` share a store. Called with each version in each role. */
export function sharingRules(one: App, other: App, clock: TestClock) {
  /** Both versions must see the same. */
  async function read(cookie: string | undefined) {
    const state = await other.read(cookie);
    const { status, userId, cart, content, values } = state;
    expect(await one.read(cookie)).toMatchObject({ status, userId, cart, content, values });
    return state;
  }

  async function idsOf(user: string) {
    const listed = await other.call('sessions', 'list', user);
    expect(await one.call('sessions', 'list', user)).toEqual(listed);
    return new Set(listed.map(({ id }) => id));
  }

  /** Only today's code has `revokeWhere`. */
  const todayFirst = () =>
    one.call('sessions', 'revokeWhere', { id: 'none' }).then(
      () => [one, other],
      () => [other, one],
    );

  const expectEnded = async (cookie: string | undefined) =>
    expect(await read(cookie)).toMatchObject({ userId: undefined, cart: [] });

  test('models, values, flash messages and CSRF tokens outlast a write by the other', async () => {
    const cookie = await one.visit(undefined, ['pack', CONTENT], ['set', 'a', 1], ['flash', 'Hi']);
    const token = await one.ask(cookie, ['csrfToken']);
    await other.visit(cookie, ['add', 'tea'], ['set', 'b', 2]);
    const { content, values, cart } = await read(cookie);
    expect([content, values, cart]).toEqual([CONTENT, { a: 1, b: 2 }, [['tea', 1]]]);
    expect(await other.ask(cookie, ['verifyCsrfToken', token])).toBe(true);
    expect(await other.ask(cookie, ['takeFlash'])).toEqual(['Hi']);
    expect(await one.ask(cookie, ['takeFlash'])).toEqual([]);
  });

  test('overlapping changes to a list are all kept', async () => {
    const cookie = await one.visit(undefined, ['add', 'tea'], ['add', 'pot'], ['add', 'cup']);
    const inFlight = [
      await one.begin(cookie, ['drop', 'tea']),
      await other.begin(cookie, ['more', 'cup']),
      await one.begin(cookie, ['add', 'jam']),
      await other.begin(cookie, ['add', 'ink']),
    ];
    for (const { commit } of inFlight) await commit();
    const { cart } = await read(cookie);
    expect(cart.map(String).sort()).toEqual(['cup,2', 'ink,1', 'jam,1', 'pot,1']);
  });

  test('a login and a renewal keep the data, and retire the old tokens', async () => {
    const userId = newUser();
    const guest = await other.visit(undefined, ['add', 'tea']);
    const member = await one.visit(guest, ['login', userId]);
    expect(await read(member)).toMatchObject({ userId, meta: { authenticatedAt: clock.now() } });
    const renewed = await other.visit(member, ['renew']);
    const state = await read(renewed);
    expect(state).toMatchObject({ status: 'active', userId, cart: [['tea', 1]] });
    expect(await idsOf(userId)).toEqual(new Set([state.id]));
    for (const retired of [guest, member]) {
      expect(await read(retired)).toMatchObject({
        status: 'replaced',
        userId: undefined,
        cart: [],
      });
    }
  });

  test('both answers to a double-clicked login work on both, also after a write', async () => {
    const userId = newUser();
    const guest = await other.visit(undefined, ['add', 'tea']);
    const first = await one.visit(guest, ['login', userId]);
    const second = await one.visit(guest, ['login', userId]);
    await other.visit(first, ['add', 'pot']);
    for (const cookie of [first, second]) expect(await read(cookie)).toMatchObject({ userId });
    expect((await read(first)).cart).toHaveLength(2);
  });

  test('a second login on the other neither joins the first nor gets its data', async () => {
    const userId = newUser();
    const guest = await one.visit(undefined, ['add', 'tea']);
    const inFlight = await other.begin(guest, ['login', userId]);
    const first = await one.visit(guest, ['login', userId], ['add', 'pot']);
    const later = [await inFlight.commit(), await other.visit(guest, ['login', userId])];
    for (const cookie of later) expect(await read(cookie)).toMatchObject({ userId, cart: [] });
    expect((await read(first)).cart).toHaveLength(2);
    expect((await idsOf(userId)).size).toBe(3);
  });

  test('the release keeps labels when it writes, and when it renews', async () => {
    const [today, released] = await todayFirst();
    const userId = newUser();
    const labels = { tenant: randomUUID() };
    await released.visit(await today.visit(undefined, ['login', userId, { labels }]), [
      'add',
      'tea',
    ]);
    expect(await today.call('sessions', 'revokeWhere', { labels })).toBe(1);

    const cookie = await today.visit(undefined, ['login', userId, { labels }]);
    const renewed = await released.visit(cookie, ['renew']);
    expect(await read(renewed)).toMatchObject({ userId });
    // It cannot index them, so the selector needs the user too.
    expect(await today.call('sessions', 'revokeWhere', { userId, labels })).toBe(1);
    await expectEnded(renewed);
  });

  test('both rotate to the same secret, and refuse the old one after its grace', async () => {
    let cookie = await one.visit(undefined, ['login', newUser(), { idleTimeout: '5h' }]);
    for (const [first, second] of [
      [one, other],
      [other, one],
    ]) {
      const old = cookie;
      clock.advance('61m');
      cookie = await first.visit(old);
      expect(cookie).not.toBe(old);
      expect(await second.visit(old, ['add', 'tea'])).toBe(cookie);
      await read(cookie);
      clock.advance('31s');
      expect(await second.read(old)).toMatchObject({ status: 'rejected' });
    }
    expect((await read(cookie)).cart).toHaveLength(2);
  });

  test('activity on either keeps the session alive, and idleness ends it for both', async () => {
    const cookie = await one.visit(undefined, ['add', 'tea']);
    for (const app of [other, one]) {
      clock.advance('25m');
      expect(await app.read(cookie)).toMatchObject({ status: 'active' });
    }
    clock.advance('31m');
    for (const app of [other, one]) expect((await app.read(cookie)).cart).toEqual([]);
  });

  test('a logout is final, even for a write in flight on the other', async () => {
    const user = newUser();
    const cookie = await other.visit(undefined, ['login', user], ['add', 'tea']);
    const late = await other.begin(cookie, ['add', 'pot']);
    await one.visit(cookie, ['logout']);
    await expect(late.commit()).rejects.toMatchObject({ code: 'WRITE_DROPPED' });
    await expectEnded(cookie);
    expect(await idsOf(user)).toEqual(new Set());
  });

  test('a logout in flight ends the session that the other has just renewed', async () => {
    const cookie = await one.visit(undefined, ['login', newUser()], ['add', 'tea']);
    const logout = await one.begin(cookie);
    const renewed = await other.visit(cookie, ['renew']);
    await logout.commit(['logout']);
    await expectEnded(renewed);
  });

  test('list, revoke and revokeUser reach the sessions that the other made', async () => {
    const user = newUser();
    const own = await one.visit(undefined, ['login', user]);
    const laptop = await other.visit(undefined, ['login', user]);
    const phone = await other.visit(undefined, ['login', user]);
    const ids = [(await read(own)).id, (await read(laptop)).id, (await read(phone)).id];
    expect(await idsOf(user)).toEqual(new Set(ids));

    expect(await one.call('sessions', 'revoke', ids[1], { userId: user })).toBe(true);
    expect(await one.ask(own, ['revokeOthers'])).toBe(1);
    expect(await idsOf(user)).toEqual(new Set([ids[0]]));
    expect(await other.call('sessions', 'revokeUser', user)).toBe(1);
    for (const cookie of [own, laptop, phone]) await expectEnded(cookie);
  });

  test('maxPerUser counts the logins of both', async () => {
    const user = newUser();
    const oldest = await other.visit(undefined, ['login', user]);
    for (const app of [one, other, one]) {
      clock.advance('1s');
      await app.visit(undefined, ['login', user]);
    }
    expect((await idsOf(user)).size).toBe(3);
    await expectEnded(oldest);
  });

  test('a sweep spares the live sessions of the other, and revokeAll ends them', async () => {
    const userId = newUser();
    const cookie = await other.visit(undefined, ['login', userId]);
    await one.call('sessions', 'sweep');
    expect(await read(cookie)).toMatchObject({ userId });
    await one.call('sessions', 'revokeAll');
    await expectEnded(cookie);
    expect(await read(await other.visit(undefined, ['login', userId]))).toMatchObject({ userId });
  });
}
