import { afterEach, describe, expect, test } from 'vitest';
import { numbered } from '../../src/testing/store-probes.ts';
import { mustSucceed, type App } from './app-process.ts';
import type { Step } from './app.ts';

/** Longer than the touch interval and the rotation period. */
const TEN_MINUTES = 600_000;

let users = 0;
export const freshUser = () => `user-${++users}`;

/** What two processes on one store must keep, whatever the store. */
export function raceRules([a, b]: [App, App]) {
  const either = (position: number) => (position % 2 === 0 ? a : b);

  let ahead = 0;
  async function advanceClocks(milliseconds: number) {
    ahead += milliseconds;
    await Promise.all([a.setConditions({ ahead }), b.setConditions({ ahead })]);
  }

  /** Every request has opened the session before any of them takes its step. */
  async function allAtOnce(cookie: string | undefined, steps: Step[]) {
    const held = await Promise.all(steps.map((step, n) => either(n).hold(cookie, [], [step])));
    return (await Promise.all(held.map((release) => release()))).map(mustSucceed);
  }

  async function mustBeDead(cookie: string) {
    for (const app of [a, b]) {
      const { status, userId, items } = await app.read(cookie);
      expect({ userId, items }).toEqual({ userId: undefined, items: [] });
      expect(status).not.toBe('active');
    }
  }

  afterEach(() => a.setConditions({ store: 'sound' }));

  test('200 parallel additions to a cart leave 200 items', async () => {
    const cookie = await a.start(['create']);
    const items = numbered('item', 200);
    await allAtOnce(
      cookie,
      items.map((item) => ['add', item]),
    );
    expect((await b.read(cookie)).items.toSorted()).toEqual(items.toSorted());
  });

  test('200 parallel increments through update give 200', async () => {
    const cookie = await a.start(['create']);
    await allAtOnce(cookie, Array(200).fill(['increment']));
    expect((await b.read(cookie)).count).toBe(200);
  });

  test('a code that 50 requests consume through transact succeeds once', async () => {
    const cookie = await a.start(['create'], ['issueCode']);
    const replies = await allAtOnce(cookie, Array(50).fill(['consumeCode']));
    expect(replies.filter((reply) => reply.result)).toHaveLength(1);
  });

  test('two requests that change different fields both keep their change', async () => {
    const cookie = await a.start(['set', 'name', 'old'], ['set', 'theme', 'old']);
    const release = await a.hold(cookie, [['set', 'name', 'First']]);
    await b.run(cookie, ['set', 'theme', 'dark']);
    mustSucceed(await release());
    expect((await b.read(cookie)).profile).toEqual({ name: 'First', theme: 'dark' });
  });

  test('two requests that create the same absent model both keep their change', async () => {
    const cookie = await a.start(['create']);
    const release = await a.hold(cookie, [
      ['set', 'name', 'First'],
      ['add', 'tea'],
    ]);
    await b.run(cookie, ['set', 'theme', 'dark'], ['add', 'tea']);
    mustSucceed(await release());
    const { profile, items } = await b.read(cookie);
    expect(profile).toEqual({ name: 'First', theme: 'dark' });
    expect(items).toEqual(['tea', 'tea']);
  });

  test('a slow read that extends the session never reverts a write', async () => {
    const cookie = await a.start(['add', 'tea']);
    await advanceClocks(TEN_MINUTES);
    const release = await a.hold(cookie, [['read']]);
    await b.run(cookie, ['add', 'milk']);
    mustSucceed(await release());
    expect((await a.read(cookie)).items).toEqual(['tea', 'milk']);
  });

  const ENDINGS: Record<string, (cookie: string, id: string, user: string) => Promise<unknown>> = {
    logout: (cookie) => b.run(cookie, ['logout']),
    revoke: (_, id) => b.run(undefined, ['revoke', id]),
    revokeUser: (_, __, user) => b.run(undefined, ['revokeUser', user]),
    revokeAll: () => b.run(undefined, ['revokeAll']),
  };

  describe.for(Object.keys(ENDINGS))('after %s', (ending) => {
    async function loggedIn() {
      const user = freshUser();
      const cookie = await a.start(['add', 'private'], ['issueCode'], ['login', user]);
      const { id } = await a.read(cookie);
      await advanceClocks(TEN_MINUTES);
      return { user, cookie, end: () => ENDINGS[ending]!(cookie, id, user) };
    }

    test('no request in flight revives the session, whatever it does', async () => {
      const { user, cookie, end } = await loggedIn();
      const writes: Step[][] = [
        [['add', 'late']],
        [['increment']],
        [['consumeCode']],
        [['add', 'late'], ['save']],
        [['add', 'late'], ['renew']],
      ];
      const chores: Step[][] = [[['read']], [['flash']], [['csrfToken']]];
      const others: Step[][] = [[['renew']], [['create']]];
      const held = await Promise.all([
        ...[...writes, ...chores, ...others].map((steps, n) => either(n).hold(cookie, [], steps)),
        a.hold(cookie, [], [], { mode: 'rotating' }),
      ]);
      await end();
      const replies = await Promise.all(held.map((release) => release()));

      expect(replies.slice(0, 8).map((reply) => reply.status)).toEqual([
        ...writes.map(() => 409),
        ...chores.map(() => 200),
      ]);
      await mustBeDead(cookie);
      for (const reply of replies) if (reply.cookie) await mustBeDead(reply.cookie);
      expect((await b.run(undefined, ['list', user])).result).toEqual([]);
    });

    test('a login in flight starts a new session without the old data', async () => {
      const { user, cookie, end } = await loggedIn();
      const release = await a.hold(cookie, [['read'], ['login', user]]);
      await end();
      const login = mustSucceed(await release());
      expect(await b.read(login.cookie)).toMatchObject({ userId: user, items: [] });
      await mustBeDead(cookie);
    });
  });

  test('a logout that was in flight during a renewal ends the successor too', async () => {
    const cookie = await a.start(['add', 'private'], ['login', freshUser()]);
    const release = await a.hold(cookie, [['logout']]);
    const renewed = await b.run(cookie, ['renew']);
    expect((await b.read(renewed.cookie)).items).toEqual(['private']);
    mustSucceed(await release());
    await mustBeDead(renewed.cookie!);
  });

  test('a revocation that races with a renewal leaves neither cookie alive', async () => {
    for (let round = 0; round < 10; round++) {
      const user = freshUser();
      const cookie = await a.start(['add', 'private'], ['login', user]);
      const renew = await a.hold(cookie, [['renew']]);
      const revoke = await b.hold(undefined, [], [['revokeUser', user]]);
      const [renewed, revoked] = await Promise.all([renew(), revoke()]);
      mustSucceed(revoked);
      await mustBeDead(cookie);
      if (renewed.cookie) await mustBeDead(renewed.cookie);
    }
  });

  test('a slow or late request with the pre-login cookie neither reaches nor displaces the login', async () => {
    const user = freshUser();
    const before = await a.start(['add', 'tea']);
    const slowWrite = await a.hold(before, [['add', 'slow']]);
    const slowRead = await a.hold(before, [], [['read']]);
    const after = (await b.run(before, ['login', user], ['add', 'private'])).cookie;

    const writes = [await slowWrite(), await a.send(before, [['add', 'late']])];
    const reads = [await slowRead(), await a.run(before, ['read'])];
    expect(writes.map((reply) => reply.status)).toEqual([409, 409]);
    expect(reads.map((reply) => reply.result.items)).toEqual([['tea'], []]);
    expect(reads.map((reply) => reply.result.userId)).toEqual([undefined, undefined]);
    expect(reads[1]!.result.status).toBe('replaced');
    expect([...writes, ...reads].filter((reply) => reply.cookie)).toEqual([]);
    expect(await a.read(after)).toMatchObject({ userId: user, items: ['tea', 'private'] });
  });

  describe('six parallel logins with one anonymous cookie', () => {
    async function clicked() {
      const user = freshUser();
      const before = await a.start(['add', 'tea'], ['issueCode']);
      const logins = await allAtOnce(before, Array(6).fill(['login', user]));
      const family: string[] = [];
      for (const { cookie } of logins) {
        if ((await b.read(cookie)).items.length > 0) family.push(cookie!);
      }
      expect(family).toHaveLength(4);
      return { user, family };
    }

    test('get a session each, and the first and its three twins keep the cart', async () => {
      const { user, family } = await clicked();
      expect((await a.run(undefined, ['list', user])).result).toHaveLength(6);
      for (const [n, cookie] of family.entries()) await either(n).run(cookie, ['add', `own ${n}`]);
      for (const [n, cookie] of family.entries()) {
        expect((await a.read(cookie)).items).toEqual(['tea', `own ${n}`]);
      }
      await b.run(family[0], ['logout']);
      for (const cookie of family) await mustBeDead(cookie);
      expect((await a.run(undefined, ['list', user])).result).toHaveLength(2);
    });

    test('spend a one-time code once', async () => {
      const { family } = await clicked();
      const held = await Promise.all(
        family.map((cookie, n) => either(n).hold(cookie, [], [['consumeCode']])),
      );
      const replies = await Promise.all(held.map((release) => release()));
      expect(replies.map(({ status }) => status).toSorted((x, y) => x - y)).toEqual([
        200, 409, 409, 409,
      ]);
      expect(replies.filter(({ result }) => result)).toHaveLength(1);
    });
  });

  test.for(['first', 'last'])(
    'an addition survives a request that empties the session and commits %s',
    async (order) => {
      let cookie = await a.start(['add', 'tea']);
      const held = [await a.hold(cookie, [['emptyCart']]), await b.hold(cookie, [['add', 'milk']])];
      for (const release of order === 'first' ? held : held.toReversed()) {
        cookie = mustSucceed(await release()).cookie ?? cookie;
      }
      expect((await a.read(cookie)).items).toEqual(['milk']);
    },
  );

  test('a handler that fails leaves no trace', async () => {
    const user = freshUser();
    const cookie = await a.start(['add', 'tea']);
    const before = await b.read(cookie);
    const steps: Step[] = [['add', 'milk'], ['increment'], ['login', user], ['fail']];
    for (const sent of [cookie, undefined]) {
      expect(await a.send(sent, steps)).toMatchObject({ status: 500, cookie: undefined });
    }
    expect(await b.read(cookie)).toEqual(before);
    expect((await b.run(undefined, ['list', user])).result).toEqual([]);
  });

  test('the logout of a handler that fails holds', async () => {
    const cookie = await a.start(['add', 'private'], ['login', freshUser()]);
    expect((await a.send(cookie, [['logout'], ['fail']])).status).toBe(500);
    await mustBeDead(cookie);
  });

  test('a store that refuses a write gives a 503 and no cookie', async () => {
    const cookie = await a.start(['add', 'tea']);
    await a.setConditions({ store: 'refuses writes' });
    for (const sent of [cookie, undefined]) {
      const reply = await a.send(sent, [['add', 'milk']], { mode: 'hasty' });
      expect(reply).toMatchObject({ status: 503, cookie: undefined });
    }
    expect((await b.read(cookie)).items).toEqual(['tea']);
  });

  test('a store that hangs gives a 503, spares other routes, and keeps the session', async () => {
    const cookie = await a.start(['add', 'tea']);
    await a.setConditions({ store: 'hangs' });
    const reply = await a.send(cookie, [['read']], { mode: 'hasty' });
    expect(reply).toMatchObject({ status: 503, code: 'STORE_TIMEOUT', cookie: undefined });
    mustSucceed(await a.setConditions({}, cookie));
    await a.setConditions({ store: 'sound' });
    expect((await a.read(cookie)).items).toEqual(['tea']);
  });

  test('ten parallel logins are all listed and all revoked', async () => {
    const user = freshUser();
    const bystander = await a.start(['login', freshUser()]);
    const logins = await allAtOnce(undefined, Array(10).fill(['login', user]));
    const ids: string[] = await Promise.all(
      logins.map(async ({ cookie }) => (await b.read(cookie)).id),
    );
    expect((await a.run(undefined, ['list', user])).result.toSorted()).toEqual(ids.toSorted());
    expect((await b.run(undefined, ['revokeUser', user])).result).toBe(10);
    for (const { cookie } of logins) await mustBeDead(cookie!);
    expect((await a.read(bystander)).status).toBe('active');
  });

  test('revokeAll ends the sessions of both processes, and new ones work', async () => {
    const cookies = await Promise.all(
      numbered('item', 12).map((item, n) =>
        either(n).start(['add', item], n % 3 === 0 ? ['create'] : ['login', freshUser()]),
      ),
    );
    await a.run(undefined, ['revokeAll']);
    for (const cookie of cookies) await mustBeDead(cookie);
    const user = freshUser();
    expect((await a.read(await b.start(['login', user]))).userId).toBe(user);
  });
}
