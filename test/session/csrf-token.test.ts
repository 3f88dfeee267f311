import { describe, expect, test } from 'vitest';
import { tokenIn, world } from '../support/world.ts';

describe('a CSRF token', () => {
  test('differs on each call, and verifies in its own session only', async () => {
    const { open, commit, visit } = world();
    const first = await open();
    expect(first.verifyCsrfToken('A'.repeat(48))).toBe(false);
    const tokens = [first.csrfToken(), first.csrfToken()];
    const session = await open(tokenIn(await commit(first)));
    expect(new Set(tokens).size).toBe(2);
    expect(tokens.map((token) => session.verifyCsrfToken(token))).toEqual([true, true]);
    await visit(undefined, (other) => void tokens.push(other.csrfToken()));
    const flipped = (tokens[0]![0] === 'A' ? 'B' : 'A') + tokens[0]!.slice(1);
    for (const bad of [
      tokens[2],
      flipped,
      `${tokens[0]}=`,
      '',
      'A'.repeat(48),
      undefined,
      [tokens[0]],
    ]) {
      expect(session.verifyCsrfToken(bad)).toBe(false);
    }
  });

  test('holds when parallel requests each ask for the first one', async () => {
    const { withCart, race } = world();
    const tokens: string[] = [];
    const ask = (session: any) => tokens.push(session.csrfToken());
    const after = await race(await withCart('tea'), ask, ask);
    expect(tokens.map((token) => after.verifyCsrfToken(token))).toEqual([true, true]);
  });

  test('outlives a renewal, and not a login or a logout', async () => {
    const { visit, open, calls } = world();
    const tokens: string[] = [];
    let cookie: string | undefined;
    const step = async (before: (session: any) => void) => {
      cookie = await visit(
        cookie,
        (session) => (before(session), tokens.push(session.csrfToken())),
      );
      const session = await open(cookie);
      return tokens.map((token) => session.verifyCsrfToken(token));
    };
    expect(await step(() => {})).toEqual([true]);
    expect(await step((session) => session.renew())).toEqual([true, true]);
    expect(await step((session) => session.login('u'))).toEqual([false, false, true]);
    calls.length = 0;
    expect(await step(() => {})).toEqual([false, false, true, true]);
    expect(calls).toEqual(['read', 'read']);
    expect(await step((session) => session.logout())).toEqual([false, false, false, false, true]);
  });
});
