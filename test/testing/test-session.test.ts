import { headerTransport } from 'session-models';
import { testSession } from 'session-models/testing';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { Cart, cartApp, cartOf } from './app.ts';

test('with no options it is an active, empty session without a user', async () => {
  const session = await testSession();
  expect([session.status, session.userId, session.find(Cart)]).toEqual([
    'active',
    undefined,
    undefined,
  ]);
});

test('it holds the given models, values and user', async () => {
  const session = await testSession({ models: [cartOf('tea')], values: { a: 1 }, userId: 42 });
  expect(session.find(Cart)).toStrictEqual(cartOf('tea'));
  expect(session.values.all()).toEqual({ a: 1 });
  expect(session.userId).toBe('42');
});

test('changing the session leaves the fixture as it was', async () => {
  const fixture = cartOf('tea');
  (await testSession({ models: [fixture] })).get(Cart).items.push('mug');
  expect(fixture.items).toEqual(['tea']);
});

test('transact works on the seeded state', async () => {
  const session = await testSession({ models: [cartOf('tea')] });
  expect(await session.transact(Cart, (cart) => cart.items.pop())).toBe('tea');
});

test.for([undefined, 'user'])('it takes a lifetime, with the user %s', async (userId) => {
  const { sessions, clock } = cartApp();
  const session = await testSession({ sessions, userId, lifetime: { idleTimeout: '1m' } });
  expect(session.meta.expiresAt).toBe(clock.now() + 60_000);
});

test.for([{}, { transport: headerTransport() }, { cookie: { name: `${'a'.repeat(30)}.b` } }])(
  'it lives in the given Sessions, whatever carries their token (%#)',
  async (options) => {
    const { sessions } = cartApp(options);
    const session = await testSession({ sessions, userId: 'user' });
    expect(await sessions.list('user')).toMatchObject([{ id: session.id }]);
    session.logout();
    await sessions.commit(session);
    expect(await sessions.list('user')).toEqual([]);
  },
);

describe('a model with private state', () => {
  class Coin {
    minted = new Date(0);
  }
  class Wallet {
    static readonly key = 'wallet';
    static readonly version = 3;
    static readonly types = { Coin };
    static readonly schema = z.object({ coins: z.array(z.unknown()).max(2) });
    #coins: Coin[] = [];
    static fromJSON({ coins }) {
      const wallet = new this();
      wallet.#coins = coins;
      return wallet;
    }
    toJSON() {
      return { coins: this.#coins };
    }
  }

  test('is seeded with that state', async () => {
    const session = await testSession({ models: [Wallet.fromJSON({ coins: [new Coin()] })] });
    expect(session.get(Wallet).toJSON()).toStrictEqual({ coins: [new Coin()] });
  });

  test('is absent if it is empty, by default or by its own word', async () => {
    class Worthless extends Wallet {
      isEmpty() {
        return true;
      }
    }
    expect((await testSession({ models: [new Wallet()] })).find(Wallet)).toBeUndefined();
    const session = await testSession({ models: [Worthless.fromJSON({ coins: [new Coin()] })] });
    expect(session.find(Worthless)).toBeUndefined();
  });

  test('is held to its schema', async () => {
    const models = [Wallet.fromJSON({ coins: [1, 2, 3] })];
    await expect(testSession({ models })).rejects.toMatchObject({ code: 'MODEL_INVALID' });
  });
});

test('a model that cannot be stored is refused as a commit would refuse it', async () => {
  const models = [cartOf((() => {}) as never)];
  await expect(testSession({ models })).rejects.toThrow('cart.items[0]');
});

test.for([
  [{ models: [Cart] }, 'models[0] must be an instance'],
  [{ models: [new Cart(), { items: [] }] }, 'models[1] must be an instance'],
  [{ models: [null] }, 'models[0] must be an instance'],
  [{ models: [Object.create(null)] }, 'models[0] must be an instance'],
  [{ models: new Cart() }, 'models must be a list'],
  [{ models: [new Cart(), new Cart()] }, 'models holds "cart" twice'],
  [{ user: 'user' }, 'unknown option "user"'],
  [{ sessions: {} }, 'needs the result of createSessions()'],
] as const)('a mistake in the options is named (%#)', async ([options, message]) => {
  await expect(testSession(options as never)).rejects.toThrow(message);
});

test('a transport that disguises the token is refused', async () => {
  const write = (token: string): [string, string][] => [['x-token', btoa(token)]];
  const { sessions } = cartApp({ transport: { ...headerTransport(), write } });
  await expect(testSession({ sessions })).rejects.toThrow('writes the token as it is');
});
