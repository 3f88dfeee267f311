import { describe, expect, test } from 'vitest';
import { Cart, tokenIn, world } from '../support/world.ts';

async function due(rotate = {}) {
  const w = world({ rotate: { every: '10m', ...rotate } });
  const old = await w.withCart('tea');
  w.clock.advance('10m');
  return { ...w, old };
}

describe('rotation by time', () => {
  test('changes the secret within the same record, and stores neither secret', async () => {
    const { old, visit, items, heard, stored } = await due();
    const next = await visit(old);
    expect(next).not.toBe(old);
    expect(next.slice(0, 23)).toBe(old.slice(0, 23));
    expect(await items(next)).toEqual(['tea']);
    for (const token of [old, next]) expect(await stored(old)).not.toContain(token.slice(23));
    expect(await visit(next)).toBe(next);
    expect(heard('rotated')).toMatchObject([{ reason: 'time' }]);
  });

  test('gives a burst in two processes one successor', async () => {
    const one = await due();
    const both = [one, one.sibling()];
    const tokens = await Promise.all(
      Array.from({ length: 20 }, (_, at) => both[at % 2]!.visit(one.old)),
    );
    expect(new Set([...tokens, one.old]).size).toBe(2);
    expect(both.flatMap(({ heard }) => heard('rotated'))).toHaveLength(1);
  });

  test('sends the same successor again after a lost response, however much later', async () => {
    const { old, visit, clock } = await due();
    const lost = await visit(old);
    clock.advance('5h');
    expect(await visit(old)).toBe(lost);
  });

  test('runs the grace from when the new secret is seen, and then rejects the old', async () => {
    const { old, visit, clock, status, heard } = await due();
    const next = await visit(old);
    clock.advance('5m');
    await visit(next);
    clock.advance('29s');
    expect([await status(old), await visit(old)]).toEqual(['active', old]);
    clock.advance('1s');
    expect([await status(old), await status(next)]).toEqual(['rejected', 'active']);
    expect(heard('rejected')).toMatchObject([{ reason: 'reuse' }]);
  });

  test('lets a request that arrived in time write after the grace', async () => {
    const { old, visit, clock, open, commit, items } = await due({ endOnReuse: true });
    const slow = await open(old);
    const next = await visit(await visit(old));
    clock.advance('1m');
    slow.get(Cart).items.push('jam');
    expect(tokenIn(await commit(slow))).toBeUndefined();
    expect(await items(next)).toEqual(['tea', 'jam']);
  });

  test('with endOnReuse ends the session when a secret from several rotations ago returns', async () => {
    const { old, visit, clock, status, heard } = await due({ endOnReuse: true });
    let token = old;
    for (let round = 0; round < 5; round++) {
      token = await visit(token);
      clock.advance('10m');
    }
    expect(heard('rotated')).toHaveLength(5);
    expect(await status(`${old}; __Host-session=${token}`)).toBe('active');
    expect([await status(old), await status(token)]).toEqual(['rejected', 'unknown']);
    expect(heard('ended')).toMatchObject([{ reason: 'reuse' }]);
  });

  test('does not send a successor that a login has made worthless', async () => {
    const { old, visit, open, commit, login, status } = await due();
    const next = await visit(old);
    const slow = await open(old);
    await login('u', next);
    expect(tokenIn(await commit(slow))).toBeUndefined();
    expect([await status(old), await status(next)]).toEqual(['replaced', 'replaced']);
  });

  test('gives a working token to a request with a retired secret that revives an emptied session', async () => {
    const { old, visit, open, commit, items } = await due();
    const slow = await open(old);
    await visit(await visit(await visit(old)), (session) => session.remove(Cart));
    slow.get(Cart).items.push('jam');
    expect(await items(tokenIn(await commit(slow))!)).toEqual(['jam']);
  });

  test('is left to other requests by read-only, passive and failed ones, and by save', async () => {
    const { old, sessions, request, open, commit, heard } = await due();
    await sessions.commit(await sessions.open(request(old), { readOnly: true }));
    await sessions.commit(await sessions.open(request(old), { passive: true }));
    const failed = await open(old);
    failed.get(Cart).items.push('jam');
    await failed.save();
    await commit(failed, 500);
    expect(heard('rotated')).toEqual([]);
  });
});

test('rotation by count comes every so many requests, and at most once in a grace period', async () => {
  const { withCart, visit, clock } = world({ rotate: { everyRequests: 3, grace: '10s' } });
  let token = await withCart('tea');
  const rotates = async () => token !== (token = await visit(token));
  const seen: boolean[] = [];
  for (let request = 0; request < 7; request++) seen.push(await rotates());
  clock.advance('10s');
  seen.push(await rotates());
  expect(seen).toEqual([false, false, true, false, false, false, false, true]);
});

test('goes on in a session that release 1.1 joined while a rotation was unconfirmed', async () => {
  const app = world({ rotate: { every: '10m' } });
  const first = await app.login('u');
  app.clock.advance('10m');
  const rotated = await app.visit(first);
  // The joining login's secret became the current one, and the rotated one its alias.
  await app.tamper(rotated, (data) =>
    data.replace(
      /^1 (\S+) \{/,
      `1 ${'j'.repeat(43)} {"retired":[["$1",${Number.MAX_SAFE_INTEGER}]],`,
    ),
  );
  await app.visit(rotated);
  app.clock.advance('10m');
  expect(await app.visit(rotated)).not.toBe(rotated);
  expect(await app.status(first)).toBe('rejected');
});
