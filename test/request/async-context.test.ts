import { AsyncLocalStorage } from 'node:async_hooks';
import { describe, expect, test } from 'vitest';
import { Cart, world } from '../engine/world.ts';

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
