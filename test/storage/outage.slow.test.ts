import { inspect } from 'node:util';
import type { Session } from 'session-models';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { barrier, Cart, Counter, idOf, world } from '../support/world.ts';

const never = () => new Promise<never>(() => {});
const codeOf = (work: Promise<unknown>) =>
  work.then(
    () => 'ok',
    ({ code }) => code,
  );
const write = (session: Session) => session.get(Counter).n++;

describe('a store that hangs', () => {
  beforeEach(
    () =>
      void vi.useFakeTimers({
        toFake: ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval', 'performance'],
      }),
  );
  afterEach(() => void vi.useRealTimers());

  /** Lets so much time pass, and gives what the work came to by then. */
  async function after<T>(milliseconds: number, work: Promise<T>) {
    await vi.advanceTimersByTimeAsync(milliseconds);
    return Promise.race([work, Promise.resolve().then(() => 'still waiting')]);
  }

  test('is handed a bounded number of calls, and none whose request has had its answer', async () => {
    const app = world();
    const token = await app.login('u');
    const thaw = barrier();
    app.hooks.read = async (run) => (await thaw.opened, run());
    app.calls.length = 0;
    for (let second = 0; second < 10; second++) {
      const requests = Promise.all(Array.from({ length: 300 }, () => codeOf(app.open(token))));
      expect(new Set(await after(3000, requests))).toEqual(new Set(['STORE_TIMEOUT']));
    }
    const handed = app.calls.length;
    expect(handed).toBeLessThanOrEqual(128 + 10);
    const live = app.status(token);
    thaw.open();
    expect([await after(0, live), app.calls.length]).toEqual(['active', handed + 1]);
  });

  test('is used again although it never answers the calls that it had', async () => {
    const app = world();
    const token = await app.login('u');
    app.hooks.read = never;
    await after(3000, Promise.all(Array.from({ length: 300 }, () => codeOf(app.open(token)))));
    delete app.hooks.read;
    const statuses = Promise.all(Array.from({ length: 300 }, () => app.status(token)));
    expect(new Set(await after(1500, statuses))).toEqual(new Set(['active']));
  });

  test('is no reason to limit one that is slow and answers', async () => {
    const app = world();
    const token = await app.login('u');
    app.hooks.read = (run) => new Promise((resolve) => setTimeout(resolve, 500)).then(run);
    const statuses = Promise.all(Array.from({ length: 2500 }, () => app.status(token)));
    expect(new Set(await after(2000, statuses))).toEqual(new Set(['active']));
  });

  test('and then answers from far away is soon back to its full rate', async () => {
    const app = world();
    const token = await app.login('u');
    const thaw = barrier();
    app.hooks.read = (run) =>
      thaw.opened.then(() => new Promise((resolve) => setTimeout(resolve, 250))).then(run);
    const late: Promise<string>[] = [];
    for (let time = 0; time < 7000; time += 50) {
      if (time === 5000) thaw.open();
      const calls = Array.from({ length: 50 }, () => codeOf(app.sessions.open({ token })));
      if (time >= 6000) late.push(...calls);
      await vi.advanceTimersByTimeAsync(50);
    }
    expect(new Set(await after(1000, Promise.all(late)))).toEqual(new Set(['ok']));
  });

  test('for every call blames no row, even if it never answers those writes', async () => {
    const app = world();
    const token = await app.login('u');
    const opened = await Promise.all(Array.from({ length: 20 }, () => app.open(token)));
    app.hooks.replace = never;
    for (const session of opened)
      expect(await after(3000, codeOf((write(session), session.save())))).toBe('STORE_TIMEOUT');
    delete app.hooks.replace;
    expect(await after(0, codeOf(app.visit(token, (session) => session.logout())))).toBe('ok');
  });

  test('on one locked row gets few writes for it, and all again once it is free', async () => {
    const app = world();
    const [locked, other] = [await app.login('u'), await app.login('v')];
    const unlock = barrier();
    let held = 0;
    app.hooks.replace = async (run, id) => {
      if (id === idOf(locked)) await (held++, unlock.opened);
      return run();
    };
    for (let poll = 0; poll < 60; poll++) {
      expect(await after(3000, codeOf(app.visit(locked, write)))).toBe('STORE_TIMEOUT');
      await app.visit(other, write);
    }
    expect(held).toBeLessThanOrEqual(4);
    const waiting = codeOf(app.visit(locked, write));
    await vi.advanceTimersByTimeAsync(100);
    unlock.open();
    expect(await after(100, waiting)).toBe('ok');
  });

  test('is not asked again by a watch while it has the last read', async () => {
    const app = world();
    const token = await app.login('u');
    app.hooks.read = never;
    app.calls.length = 0;
    const onEnd = vi.fn();
    app.sessions.watch(idOf(token), onEnd);
    await vi.advanceTimersByTimeAsync(59_000);
    expect(app.calls).toEqual(['read']);
    delete app.hooks.read;
    await app.sibling().sessions.revokeUser('u');
    await vi.advanceTimersByTimeAsync(10_000);
    expect(onEnd).toHaveBeenCalledWith('ended');
  });

  test.each(['read', 'replace'] as const)(
    'at each %s costs work on many sessions one timeout',
    async (method) => {
      const app = world();
      for (let session = 0; session < 200; session++) await app.login('u');
      app.hooks[method] = never;
      expect(await after(3000, codeOf(app.sessions.revokeUser('u')))).toBe('STORE_TIMEOUT');
      expect(
        await after(
          3000,
          codeOf(app.sessions.updateWhere({ userId: 'u' }, Counter, (counter) => counter.n++)),
        ),
      ).toBe('STORE_TIMEOUT');
    },
  );

  test('for one session does not keep revokeUser from the others', async () => {
    const app = world();
    const locked = await app.login('u');
    for (let session = 0; session < 100; session++) await app.login('u');
    app.hooks.replace = (run, id) => (id === idOf(locked) ? never() : run());
    expect(await after(3000, codeOf(app.sessions.revokeUser('u')))).toBe('STORE_TIMEOUT');
    expect(await app.sessions.list('u')).toHaveLength(1);
  });

  test.each([
    [9000, 'ok', 1],
    [11_000, 'STORE_FAILED', 0],
  ])('or refuses for %i ms gives a refresh the outcome %s', async (outage, outcome, stored) => {
    const app = world();
    const token = await app.login('u');
    const run = (counter: Counter) => {
      counter.n++;
      app.hooks.read = app.hooks.replace = () => Promise.reject(new Error('ECONNREFUSED'));
      setTimeout(() => (app.hooks.read = app.hooks.replace = undefined), outage);
    };
    const refreshed = codeOf(
      (await app.open(token)).refresh(Counter, { when: ({ n }) => n === 0, run }),
    );
    expect([await after(12_000, refreshed), (await app.open(token)).get(Counter).n]).toEqual([
      outcome,
      stored,
    ]);
  });
});

describe('a store that fails', () => {
  test.each<[string, (session: Session) => Promise<unknown>]>([
    ['transact', (session) => session.transact(Counter, (counter) => counter.n++)],
    ['refresh', (session) => session.refresh(Counter, { when: () => true, run: () => {} })],
  ])('in %s fires one error event', async (_name, call) => {
    const app = world();
    const session = await app.open(await app.login('u'));
    app.hooks.replace = () => Promise.reject(new Error('down'));
    const error = await call(session).catch((thrown) => thrown);
    expect(app.heard('error')).toMatchObject([{ reason: 'commit', userId: 'u', error }]);
  });

  class DriverError extends Error {
    code = 'E42';
  }

  test.each<[string, (data: string) => unknown]>([
    [
      'a property',
      (data) => Object.assign(new DriverError('refused'), { command: { args: [data] } }),
    ],
    [
      'a hidden property',
      (data) => Object.defineProperty(new DriverError('refused'), 'parameters', { value: [data] }),
    ],
    [
      'its message',
      (data) => new DriverError(`refused, and the command was ${JSON.stringify(data)}`),
    ],
    ['hex', (data) => new DriverError(`refused: x'${Buffer.from(data).toString('hex')}'`)],
    ['bytes', (data) => new DriverError(`refused: ${JSON.stringify(Buffer.from(data))}`)],
    [
      'its cause',
      (data) => new DriverError('refused', { cause: new AggregateError([data], data) }),
    ],
    ['a plain object', (data) => ({ message: 'refused', code: 'E42', data })],
    ['a string', (data) => `refused ${data}`],
  ])('with the record in %s gives an error without it', async (_name, failure) => {
    const app = world();
    const token = await app.login('private user');
    let thrown: any;
    app.hooks.replace = (_run, _id, _revision, { data }) =>
      Promise.reject((thrown = failure(data)));
    const error: any = await app
      .visit(token, (session) => session.get(Cart).items.push('private item'))
      .catch((one) => one);
    const logged = inspect(error, { depth: null, showHidden: true }) + JSON.stringify(error.cause);
    for (const text of [
      'private user',
      'private item',
      Buffer.from('private').toString('hex'),
      [...Buffer.from('private')].join(),
    ]) {
      expect(logged).not.toContain(text);
    }
    expect([
      error.message.includes('refused'),
      error.cause.code,
      error.cause instanceof DriverError,
    ]).toEqual([true, thrown.code, thrown instanceof DriverError]);
  });

  test('with an error that holds nothing gives that very error as the cause', async () => {
    const app = world();
    const cause = new DriverError('down');
    app.hooks.create = () => Promise.reject(cause);
    expect(await app.login('u').catch((error) => error.cause)).toBe(cause);
  });
});

test('parallel logins of one user under a cap share their reads', async () => {
  const app = world({ maxPerUser: 5 });
  await Promise.all(Array.from({ length: 200 }, () => app.login('u')));
  expect(app.calls.length).toBeLessThan(200 * 10);
  expect(await app.sessions.list('u')).toHaveLength(5);
});
