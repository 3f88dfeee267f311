import type { Session } from 'session-models';
import { describe, expect, test } from 'vitest';
import { Cart, tokenIn, world } from '../support/world.ts';

describe('a request that arrives just before the idle deadline', () => {
  test.each<[string, (session: Session) => unknown]>([
    ['reads', () => {}],
    ['writes', (session) => session.get(Cart).items.push('jam')],
    ['transacts', (session) => session.transact(Cart, (cart) => cart.items.length)],
    ['renews', (session) => session.renew()],
    ['logs in', (session) => session.login('u')],
  ])('and %s for ten minutes keeps the session, through a sweep', async (_name, act) => {
    const { withCart, visit, clock, sessions, items } = world({ idleTimeout: '30m' });
    const old = await withCart('tea');
    clock.advance('1799999ms');
    const token = await visit(old, async (session) => {
      clock.advance('10m');
      await sessions.sweep();
      await act(session);
    });
    clock.advance('29m');
    expect(await items(token)).toContain('tea');
  });

  test('does not outlast the absolute deadline or a revocation', async () => {
    for (const absoluteTimeout of ['31m', '1d'] as const) {
      const { login, open, clock, commit, sessions } = world({
        idleTimeout: '30m',
        absoluteTimeout,
      });
      const token = await login('u');
      clock.advance('29m');
      const session = await open(token);
      clock.advance('2m');
      if (absoluteTimeout === '1d') await sessions.revokeUser('u');
      session.values.set('a', 1);
      await expect(commit(session)).rejects.toMatchObject({ status: 409 });
    }
  });

  test('is the only one that gets in: a later one finds the session expired', async () => {
    const { withCart, clock, status } = world({ idleTimeout: '30m' });
    const token = await withCart('tea');
    clock.advance('30m');
    expect(await status(token)).toBe('expired');
  });
});

test('a renewal into the past is refused, at the call or at the commit', async () => {
  const { login, open, clock, commit, status } = world();
  const token = await login('u');
  clock.advance('2h');
  const session = await open(token);
  expect(() => session.renew({ absoluteTimeout: '1h' })).toThrow('already passed');
  expect(tokenIn(await commit(session))).toBeUndefined();
  session.renew({ absoluteTimeout: '121m' });
  clock.advance('1m');
  await expect(commit(session)).rejects.toThrow('already passed');
  expect(await status(token)).toBe('active');
});
