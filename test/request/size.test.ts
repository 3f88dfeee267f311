import { describe, expect, test } from 'vitest';
import { Cart, world } from '../support/world.ts';

describe('maxSize', () => {
  test('counts bytes, and names the largest model rather than the one that changed', async () => {
    const { visit } = world({ maxSize: 30_000 });
    const token = await visit(undefined, (session) =>
      session.values.set('draft', 'a'.repeat(29_000)),
    );
    await expect(
      visit(token, (session) => session.values.set('draft', '字'.repeat(28_000))),
    ).rejects.toThrow('"values"');
    await expect(
      visit(token, (session) => session.get(Cart).items.push('x'.repeat(2000))),
    ).rejects.toThrow('"values"');
  });

  test('holds for a user id', async () => {
    const { login, withCart } = world({ maxSize: 30_000 });
    for (const token of [undefined, await withCart('tea')]) {
      await expect(login('u'.repeat(300_000), token)).rejects.toThrow('its user id');
    }
  });
});
