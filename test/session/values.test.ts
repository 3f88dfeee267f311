import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { anyKey } from '../codec/arbitraries.ts';
import { world } from '../support/world.ts';

describe('values', () => {
  test('are set, read, listed and removed', async () => {
    const { visit, open } = world();
    const token = await visit(undefined, ({ values }) => {
      values.assign({ a: 1, 'b/c': null, none: undefined });
      values.set(['tokens', 'c'], new Date(1));
    });
    const { values } = await open(token);
    expect(values.all()).toEqual({
      a: 1,
      'b/c': null,
      none: undefined,
      tokens: { c: new Date(1) },
    });
    expect(values.keys()).toEqual(['a', 'b/c', 'none', 'tokens']);
    expect([values.get('b/c', 5), values.get('x', 5), values.get(['a', 'x', 'y'])]).toEqual([
      null,
      5,
      undefined,
    ]);
    expect([
      values.has('none'),
      values.has('toString'),
      values.has(['tokens', 'c']),
      values.has(['x', 'y']),
    ]).toEqual([true, false, true, false]);
    expect([values.remove('a'), values.remove('a'), values.remove(['x', 'y'])]).toEqual([
      1,
      undefined,
      undefined,
    ]);
    expect(await visit(token, (session) => session.values.clear())).toBe('');
    expect(await visit(undefined, (session) => session.values.clear())).toBeUndefined();
  });

  test('split a key at pathSeparator, but not a path', async () => {
    const { values } = await world({ pathSeparator: '/' }).open();
    values.set('tokens/c', 1);
    values.set(['a/b'], 2);
    expect(values.all()).toEqual({ tokens: { c: 1 }, 'a/b': 2 });
  });

  test('refuse a bad key, and a path through something else', async () => {
    const { values } = await world().open();
    values.assign({ text: 'kept', map: new Map() });
    for (const key of [5, [], [1], undefined])
      expect(() => values.get(key as never)).toThrow('A key must be');
    for (const key of ['text', 'map'])
      expect(() => values.set([key, 'x'], 1)).toThrow(`"${key}" holds something other`);
    expect(() => values.assign([] as never)).toThrow('plain object');
    expect(values.get('text')).toBe('kept');
  });

  test('take any string as a key, a segment and a flash type', async () => {
    await fc.assert(
      fc.asyncProperty(
        anyKey,
        fc.array(anyKey, { minLength: 1, maxLength: 3 }),
        async (name, path) => {
          const { visit, open } = world();
          const token = await visit(undefined, (session) => {
            expect(session.segment(name).values.has(path)).toBe(false);
            session.segment(name).values.set(path, 'polluted');
            session.segment(name).flash.add(name, 1);
          });
          const session = await open(token);
          const { values, flash } = session.segment(name);
          expect([values.get(path), values.keys(), session.values.keys()]).toEqual([
            'polluted',
            [path[0]],
            [],
          ]);
          expect([Object.entries(flash.peekAll()), session.flash.keys()]).toEqual([
            [[name, [1]]],
            [],
          ]);
          expect(Object.keys(Object.prototype)).toEqual([]);
        },
      ),
      { seed: 3, numRuns: 500 },
    );
  });

  test('merge under parallel requests, on the root and in segments', async () => {
    const { withCart, race } = world();
    const set = (key: string) => (session: any) => {
      session.values.set(['tokens', key], 1);
      session.segment('a').values.set(key, 1);
    };
    const after = await race(await withCart('tea'), set('x'), set('y'));
    expect([after.values.all(), after.segment('a').values.all()]).toEqual([
      { tokens: { x: 1, y: 1 } },
      { x: 1, y: 1 },
    ]);
    expect(after.segment('b').values.all()).toEqual({});
  });
});
