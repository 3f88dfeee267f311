import { AsyncLocalStorage } from 'node:async_hooks';
import { memoryStore, type SessionStore } from 'session-models';
import { describe, expect, test } from 'vitest';
import { Cart, world } from '../support/world.ts';

describe('the asynchronous context', () => {
  const tenant = new AsyncLocalStorage<string>();

  test('of an update, a transact, a merge and an event is that of its own request', async () => {
    const seen: string[] = [];
    class Merged {
      static key = 'merged';
      by = '';
      static merge(_base: Merged, mine: Merged) {
        seen.push(`${mine.by}=${tenant.getStore()}`);
        return mine;
      }
    }
    const { withCart, visit, items } = world();
    const token = await withCart('tea');
    const add = (cart: Cart) => void cart.items.push(tenant.getStore()!);
    await Promise.all(
      ['a', 'b', 'c'].map((name) =>
        tenant.run(name, () =>
          visit(token, async (session) => {
            await session.transact(Cart, add);
            session.get(Merged).by = name;
            tenant.run(name.toUpperCase(), () => session.update(Cart, add));
          }),
        ),
      ),
    );
    expect((await items(token)).toSorted().join('')).toBe('ABCabctea');
    expect(seen.length).toBeGreaterThan(0);
    expect(seen.filter((pair) => pair[0] !== pair[2])).toEqual([]);
  });

  test('of the sweep is not that of the first request', async () => {
    const { withCart, hooks, sessions } = world({ sweepInterval: '1ms' });
    const swept = new Promise(
      (resolve) => (hooks.sweep = (run) => (resolve(tenant.getStore()), run())),
    );
    await tenant.run('a', () => withCart('tea'));
    expect(await swept).toBeUndefined();
    await sessions.close();
  });
});

test('a cap holds for each tenant of a store that chooses its database by the context', async () => {
  const tenant = new AsyncLocalStorage<SessionStore>();
  const stores = [memoryStore(), memoryStore(), memoryStore()];
  const store = Object.fromEntries(
    Object.keys(stores[0]!).map((name) => [
      name,
      (...args: unknown[]) => tenant.getStore()![name](...args),
    ]),
  ) as unknown as SessionStore;
  const app = world({ store, maxPerUser: 1, sweepInterval: false });
  const inEach = <T>(work: () => Promise<T>) =>
    Promise.all(stores.map((own) => tenant.run(own, work)));
  for (let round = 0; round < 2; round++) await inEach(() => app.login('1'));
  expect((await inEach(() => app.sessions.list('1'))).map(({ length }) => length)).toEqual([
    1, 1, 1,
  ]);
});
