import type { Session } from 'session-models';
import { describe, expect, test } from 'vitest';
import { Cart, world } from '../support/world.ts';

describe('unread flash messages', () => {
  const add = (count: number, text: string) => (session: Session) => {
    for (let at = 0; at < count; at++) session.flash.add('info', `${text}${at}`);
  };

  test('are capped by count, also across parallel requests, and the oldest go', async () => {
    const { visit, race } = world();
    const token = await visit(undefined, add(5000, 'a'));
    const left = (await race(token, add(90, 'b'), add(90, 'c'))).flash.peek('info');
    expect([left.length, left[0], left.at(-1)]).toEqual([200, 'a4980', 'c89']);
  });

  test('are capped by bytes, and the newest stays even if it is large', async () => {
    const { visit, race } = world({ maxSize: 20_000 });
    const token = await visit(undefined, add(1, 'x'.repeat(10_000)));
    expect((await race(token)).flash.peek('info')).toHaveLength(1);
    const after = await race(token, add(3, '字'.repeat(500)), add(2, '文'.repeat(500)));
    expect(after.flash.peek<string>('info').map((text) => text.slice(-2))).toEqual([
      '字2',
      '文0',
      '文1',
    ]);
  });
});

describe('ten times maxSize is refused', () => {
  const SIZE = 10 * 20_000;
  const doubling = (depth: number): unknown =>
    depth === 0 ? 1 : Array(2).fill(doubling(depth - 1));
  const values = {
    text: () => 'x'.repeat(SIZE),
    key: () => ({ ['x'.repeat(SIZE)]: 1 }),
    array: () => Array.from({ length: SIZE / 4 }, () => ({})),
    Set: () => new Set(Array(SIZE / 5).keys()),
    bytes: () => new Uint8Array(SIZE),
    bigint: () => 1n << BigInt(4 * SIZE),
    'shared parts': () => doubling(50),
  };
  const ways: Record<string, (session: Session, value: any) => unknown> = {
    'in place': (session, value) => session.get(Cart).items.push(value),
    update: (session, value) => session.update(Cart, (cart) => cart.items.push(value)),
    transact: (session, value) => session.transact(Cart, (cart) => cart.items.push(value)),
    values: (session, value) => session.segment('a').values.set('a', value),
    flash: (session, value) => session.flash.add('info', value),
  };

  test.each(Object.entries(values))('as %s, in every way', async (_name, make) => {
    const { withCart, visit, calls } = world({ maxSize: 20_000 });
    const token = await withCart('tea');
    for (const put of Object.values(ways)) {
      await expect(visit(token, (session) => put(session, make()))).rejects.toMatchObject({
        code: 'RECORD_TOO_LARGE',
      });
    }
    expect(calls).not.toContain('replace');
  });
});

test.each<[string, (session: Session, at: number) => unknown]>([
  ['segments', (session, at) => session.segment(`s${at}`).values.set('k', 1)],
  ['updates', (session, at) => session.update(Cart, (cart) => cart.items.push(`item ${at}`))],
])('an endless loop of %s is stopped soon after maxSize', async (_name, write) => {
  const session = await world({ maxSize: 20_000 }).open();
  let at = 0;
  expect(() => {
    while (at < 100_000) write(session, at++);
  }).toThrow(expect.objectContaining({ code: 'RECORD_TOO_LARGE' }));
  expect(at).toBeLessThan(4000);
});

test('thousands of segments may be filled if they fit, and may hold something unstorable for a while', async () => {
  const { visit, open } = world();
  const token = await visit(undefined, (session) => {
    session.values.set('k', () => {});
    for (let at = 0; at < 2000; at++) session.segment(`s${at}`).values.set('k', at);
    session.values.clear();
  });
  expect((await open(token)).segment('s1999').values.get('k')).toBe(1999);
});
