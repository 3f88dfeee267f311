import { describe, expect, test } from 'vitest';
import { Cart, world } from '../support/world.ts';

describe('discard', () => {
  test('drops changes and a login, and later changes are committed', async () => {
    const { withCart, visit, open } = world();
    const old = await withCart('tea');
    const token = await visit(old, (session) => {
      const cart = session.get(Cart);
      cart.items.push('dropped');
      session.login('u');
      session.discard();
      expect([session.userId, session.id, cart.items]).toEqual([
        undefined,
        old.slice(0, 22),
        ['tea'],
      ]);
      cart.items.push('kept');
    });
    expect([token, (await open(token)).get(Cart).items]).toEqual([old, ['tea', 'kept']]);
  });

  test('keeps a logout, and what was saved', async () => {
    const { withCart, visit, items, status } = world();
    const token = await visit(await withCart('tea'), async (session) => {
      session.get(Cart).items.push('saved');
      await session.save();
      session.discard();
    });
    expect(await items(token)).toEqual(['tea', 'saved']);
    await visit(token, (session) => (session.logout(), session.discard()));
    expect(await status(token)).toBe('unknown');
  });
});
