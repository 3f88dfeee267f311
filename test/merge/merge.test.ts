import { deepStrictEqual } from 'node:assert';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { tokenIn, world } from '../support/world.ts';
import { anyValue, Line } from '../codec/arbitraries.ts';

class Money {
  constructor(fields: object) {
    Object.assign(this, fields);
  }
}

class Box {
  static readonly key = 'box';
  static types = {
    Line,
    Money: { type: Money, encode: (money) => ({ ...money }), decode: (data) => new Money(data) },
  };
  value: any = 'nothing';
  other = 0;
}

type Change = (value: any, box: Box) => unknown;

/** Both changes start from `base`. The second commits later. */
async function merged(base: unknown, first: Change, second: Change) {
  const { visit, race, heard } = world({ maxSize: 4_000_000 });
  const token = await visit(undefined, (session) => (session.get(Box).value = base));
  const handlers = [first, second].map(
    (change) => (session: any) => change(session.get(Box).value, session.get(Box)),
  );
  const { value } = (await race(token, ...handlers)).get(Box);
  return { value, conflicts: heard('conflict').map(({ path }) => path) };
}

const set =
  (value: unknown): Change =>
  (_old, box) =>
    (box.value = value);
const line = (sku: string, quantity = 1) => ({ sku, quantity });

const twins = (...values: unknown[]) => new Map(values.map((value) => [new Date(0), value]));
const deleting = (at: number) => (map) => map.delete([...map.keys()][at]);

describe('where one of two equal keys of a Map is deleted', () => {
  test('an edit does not land on the other entry', async () => {
    const edit = (map) => ([...map.values()][0].n = 5);
    const { value, conflicts } = await merged(twins({ a: 1 }, { b: 1 }), deleting(0), edit);
    expect([...value.values()]).toEqual([{ a: 1, n: 5 }]);
    expect(conflicts).toHaveLength(1);
  });

  test('a deletion of the other is a conflict', async () => {
    const { conflicts } = await merged(twins('a', 'b'), deleting(0), deleting(1));
    expect(conflicts).toHaveLength(1);
  });
});

describe('changes that do not meet are all kept, in either order', () => {
  test.each<[string, unknown, Change, Change, unknown]>([
    ['nested fields', { a: { x: 1, y: 1 } }, (o) => o.a.x++, (o) => o.a.y++, { a: { x: 2, y: 2 } }],
    [
      'a deletion and an addition',
      { a: 1 },
      (o) => delete o.a,
      (o) => (o.constructor = 2),
      { constructor: 2 },
    ],
    [
      'a null and another element',
      ['a', 'b'],
      (a) => (a[1] = 'c'),
      (a) => (a[0] = null),
      [null, 'c'],
    ],
    [
      'a converted value, and the old one with its fields in another order',
      { price: new Money({ cents: 5, unit: 'EUR' }) },
      (o) => (o.price = new Money({ cents: 9, unit: 'EUR' })),
      (o) => Object.assign(o, { price: new Money({ unit: 'EUR', cents: 5 }), n: 1 }),
      { price: new Money({ cents: 9, unit: 'EUR' }), n: 1 },
    ],
    [
      'the same in a list',
      [new Money({ cents: 5, unit: 'EUR' }), 'a', 'b'],
      (a) => a.shift(),
      (a) => (a.pop(), (a[0] = new Money({ unit: 'EUR', cents: 5 }))),
      ['a'],
    ],
    [
      'edits under two equal keys of a Map',
      twins({ n: 1 }, { n: 2 }),
      (map) => ([...map.values()][0].n = 3),
      (map) => ([...map.values()][1].n = 4),
      twins({ n: 3 }, { n: 4 }),
    ],
    ['one deletion twice', { a: 1, b: 1 }, (o) => delete o.a, (o) => delete o.a, { b: 1 }],
    ['one new object', {}, (o) => (o.t = { a: 1 }), (o) => (o.t = { b: 1 }), { t: { a: 1, b: 1 } }],
    [
      'one new Map',
      null,
      set(new Map([[1, 1]])),
      set(new Map([[2, 2]])),
      new Map([
        [1, 1],
        [2, 2],
      ]),
    ],
    [
      'fields of a class',
      new Line(''),
      (l) => (l.sku = 'b'),
      (l) => l.quantity++,
      new Line('b', 2),
    ],
    [
      'Map keys',
      new Map([
        ['a', 1],
        ['b', 1],
      ]),
      (m) => m.delete('a'),
      (m) => m.set('b', 2).set('c', 3),
      new Map([
        ['b', 2],
        ['c', 3],
      ]),
    ],
    [
      'the inside of a Map value',
      new Map([[1, { x: 0, y: 0 }]]),
      (m) => m.get(1).x++,
      (m) => m.get(1).y++,
      new Map([[1, { x: 1, y: 1 }]]),
    ],
    [
      'Set members',
      new Set([1, 2]),
      (s) => s.add(3).delete(1),
      (s) => s.add(3).add(null),
      new Set([2, 3, null]),
    ],
    ['equal appends', ['a'], (a) => a.push('a'), (a) => a.push('a'), ['a', 'a', 'a']],
    ['a removal and an append', ['a', 'b'], (a) => a.shift(), (a) => a.push('a'), ['b', 'a']],
    ['clearing and an append', ['a', 'b'], (a) => (a.length = 0), (a) => a.push('c'), ['c']],
    ['two removals', ['a', 'b', 'c'], (a) => a.shift(), (a) => a.pop(), ['b']],
    ['one removal twice', ['a', 'b'], (a) => a.shift(), (a) => a.shift(), ['b']],
    ['removals of equal values', ['a', 'b', 'a'], (a) => a.shift(), (a) => a.pop(), ['b']],
    ['a replacement and a removal', ['a'], set(['b']), (a) => a.pop(), ['b']],
    ['edits among equal values', [0, 0, 0], (a) => a[0]++, (a) => a[2]++, [1, 0, 1]],
    ['an edit of the last and an append', [1, 2], (a) => (a[1] = 5), (a) => a.push(3), [1, 5, 3]],
    ['an edit and a removal before it', [1, 2, 3], (a) => (a[1] = 5), (a) => a.shift(), [5, 3]],
    [
      'a new value and the removal of the old',
      [1, 2, 3],
      (a) => (a[1] = 5),
      (a) => a.splice(1, 1),
      [1, 5, 3],
    ],
    ['insertions', [1, 2, 3], (a) => a.unshift(0), (a) => a.splice(2, 0, 8, 9), [0, 1, 2, 8, 9, 3]],
    ['sorting and an append', [3, 1, 2], (a) => a.sort(), (a) => a.push(0), [1, 2, 3, 0]],
    [
      'sorting and an edit',
      [line('b'), line('a')],
      (a) => a.reverse(),
      (a) => a[0].quantity++,
      [line('a'), line('b', 2)],
    ],
    ['fields of one element', [{ x: 0, y: 0 }], (a) => a[0].x++, (a) => a[0].y++, [{ x: 1, y: 1 }]],
    [
      'a renaming and another field',
      [{ text: 'a', done: false }],
      (a) => (a[0].text = 'b'),
      (a) => (a[0].done = true),
      [{ text: 'b', done: true }],
    ],
    [
      'an edit beside its own removal',
      [new Line('a'), new Line('b')],
      (a) => a.shift() && a[0].quantity++,
      (a) => a.push(new Line('c')),
      [new Line('b', 2), new Line('c')],
    ],
    [
      'elements known by name',
      [
        { n: 1, name: 'a' },
        { n: 1, name: 'b', tag: '' },
      ],
      (a) => a.shift() && a[0].n++,
      (a) => (a[1].tag = 't'),
      [{ n: 2, name: 'b', tag: 't' }],
    ],
    [
      'elements known by a foreign key',
      [
        { itemId: 1, size: 'S' },
        { itemId: 2, size: 'S' },
      ],
      (a) => a.shift() && (a[0].size = 'L'),
      (a) => (a[1].gift = true),
      [{ itemId: 2, size: 'L', gift: true }],
    ],
    [
      'nested arrays',
      [[1], [2]],
      (a) => a[0].push(3),
      (a) => a[1].push(4),
      [
        [1, 3],
        [2, 4],
      ],
    ],
  ])('%s', async (_name, base, a, b, expected) => {
    expect(await merged(base, a, b)).toEqual({ value: expected, conflicts: [] });
    expect(await merged(base, b, a)).toEqual({ value: expected, conflicts: [] });
  });
});

describe('appends come in the order of their commits', () => {
  test.each<[string, unknown, Change, Change, unknown]>([
    ['to one array', ['a'], (a) => a.push('b'), (a) => a.push('c'), ['a', 'b', 'c']],
    ['to an array that both create', undefined, set(['b']), set(['c']), ['b', 'c']],
    [
      'after both took the last away',
      ['a'],
      (a) => a.splice(0, 1, 'b', 'c'),
      (a) => a.pop(),
      ['b', 'c'],
    ],
  ])('%s', async (_name, base, a, b, expected) => {
    expect(await merged(base, a, b)).toEqual({ value: expected, conflicts: [] });
  });
});

describe('where both changed one value, conflict names it', () => {
  test.each<[string, unknown, Change, Change, unknown, string]>([
    [
      'the later commit wins',
      { a: 1 },
      (o) => (o.a = 2),
      (o) => (o.a = 3),
      { a: 3 },
      'box.value.a',
    ],
    ['a counter loses a step', { a: 1 }, (o) => o.a++, (o) => o.a++, { a: 2 }, 'box.value.a'],
    [
      'a Date is one value',
      new Date(1),
      set(new Date(2)),
      set(new Date(3)),
      new Date(3),
      'box.value',
    ],
    [
      'a later deletion wins',
      new Map([['a', 1]]),
      (m) => m.set('a', 2),
      (m) => m.delete('a'),
      new Map(),
      'box.value.a',
    ],
    [
      'a later edit wins over a deletion',
      { a: { x: 1, y: 1 } },
      (o) => delete o.a,
      (o) => o.a.x++,
      { a: { x: 2, y: 1 } },
      'box.value.a',
    ],
    ['an element', [1, 2], (a) => (a[0] = 5), (a) => (a[0] = 6), [6, 2], 'box.value[0]'],
    [
      'a field of an element',
      [line('a')],
      (a) => (a[0].quantity = 5),
      (a) => (a[0].quantity = 6),
      [line('a', 6)],
      'box.value[0].quantity',
    ],
    [
      'a removed line stays removed',
      [line('a')],
      (a) => a.pop(),
      (a) => a[0].quantity++,
      [],
      'box.value[0]',
    ],
    [
      'an edit does not move to another line',
      [line('a')],
      (a) => a[0].quantity++,
      set([line('b')]),
      [line('b')],
      'box.value[0]',
    ],
  ])('%s', async (_name, base, a, b, value, path) => {
    expect(await merged(base, a, b)).toEqual({ value, conflicts: [path] });
  });
});

test('static merge replaces the default, and may return plain data', async () => {
  class Range {
    static key = 'range';
    from = 0;
    to = 0;
    static merge = (base: Range, mine: Range, theirs: Range): Partial<Range> => {
      expect([base, mine, theirs].every((range) => range instanceof Range)).toBe(true);
      if (mine.to < 0) throw new Error('backwards');
      return mine.to > theirs.to ? mine : { from: theirs.from, to: theirs.to };
    };
  }
  const { withCart, race, heard } = world();
  const token = await withCart('tea');
  const to = (range: object) => (session: any) => Object.assign(session.get(Range), range);
  expect((await race(token, to({ from: 1, to: 5 }), to({ to: 9 }))).get(Range)).toEqual({
    from: 0,
    to: 9,
  });
  expect((await race(token, to({ to: 20 }), to({ from: 3 }))).get(Range)).toEqual({
    from: 0,
    to: 20,
  });
  await expect(race(token, to({ to: 30 }), to({ to: -1 }))).rejects.toMatchObject({
    code: 'REPLAY_FAILED',
  });
  expect(heard('conflict')).toEqual([]);
});

describe('for any values', () => {
  const options = { seed: 2, numRuns: 400 };

  test('a change survives a change to another field', async () => {
    await fc.assert(
      fc.asyncProperty(anyValue, anyValue, async (base, next) => {
        const other: Change = (_value, box) => box.other++;
        deepStrictEqual((await merged(base, set(next), other)).value, next);
        deepStrictEqual((await merged(base, other, set(next))).value, next);
      }),
      options,
    );
  });

  test('two changes merge to something storable, and save shows the handler just that', async () => {
    await fc.assert(
      fc.asyncProperty(anyValue, anyValue, anyValue, async (base, first, second) => {
        const { visit, open, heard } = world();
        const token = await visit(
          undefined,
          (session) => (session.get(Box).value = [base, { base }]),
        );
        const late = await open(token);
        late.get(Box).value[1].second = second;
        await visit(token, (session) => (session.get(Box).value = [first, { base: first }]));
        await late.save();
        deepStrictEqual(late.get(Box), (await open(token)).get(Box));
        expect(heard('reset')).toEqual([]);
      }),
      options,
    );
  });

  const plan = fc.record({
    fates: fc.array(fc.constantFrom('keep', 'keep', 'remove', 'edit'), {
      minLength: 8,
      maxLength: 8,
    }),
    appends: fc.nat(3),
    reverse: fc.boolean(),
  });

  test('lines keep every append, removal and edit, also through a reordering', async () => {
    await fc.assert(
      fc.asyncProperty(fc.nat(8), plan, plan, async (length, a, b) => {
        const base = Array.from({ length }, (_, id) => ({ id, a: 0, b: 0 }));
        const added = (side: string, count: number) =>
          Array.from({ length: count }, (_, at) => ({ id: side + at }));
        const change =
          (side: 'a' | 'b', { fates, appends, reverse }: typeof a): Change =>
          (lines: any[], box) => {
            const kept = lines.filter(({ id }) => fates[id] !== 'remove');
            for (const item of kept) item[side] = Number(fates[item.id] === 'edit');
            box.value = [...(reverse ? kept.reverse() : kept), ...added(side, appends)];
          };
        const expected = base
          .filter(({ id }) => a.fates[id] !== 'remove' && b.fates[id] !== 'remove')
          .map(({ id }) => ({
            id,
            a: Number(a.fates[id] === 'edit'),
            b: Number(b.fates[id] === 'edit'),
          }));
        const all = [...expected, ...added('a', a.appends), ...added('b', b.appends)];
        // Two lists that keep nothing of the old one are not merged.
        fc.pre(length === 0 || b.fates.slice(0, length).some((fate) => fate !== 'remove'));
        const { value } = await merged(base, change('a', a), change('b', b));
        if (a.reverse || b.reverse) expect(new Set(value)).toEqual(new Set(all));
        else expect(value).toEqual(all);
      }),
      options,
    );
  });

  test('distinct strings keep every append and removal', async () => {
    await fc.assert(
      fc.asyncProperty(fc.nat(8), plan, plan, async (length, a, b) => {
        const base = Array.from({ length }, (_, at) => `${at}`);
        const kept =
          ({ fates }: typeof a) =>
          (item: string) =>
            fates[Number(item)] === 'keep';
        // Each side appends a value of its own: one replacement of the last value, made twice, counts once.
        const added = (side: typeof a) =>
          Array.from({ length: side.appends }, () => (side === a ? 'x' : 'y'));
        const change = (side: typeof a) => set([...base.filter(kept(side)), ...added(side)]);
        // Lists that keep nothing, and lists that both keep their length, have rules of their own.
        const lengths = [a, b].map((side) => base.filter(kept(side)).length + side.appends);
        fc.pre(length === 0 || (base.some(kept(b)) && lengths.some((now) => now !== length)));
        const { value } = await merged(base, change(a), change(b));
        expect(value.toSorted()).toEqual([
          ...base.filter(kept(a)).filter(kept(b)),
          ...added(a),
          ...added(b),
        ]);
      }),
      { ...options, numRuns: 2000 },
    );
  });

  test('appends to repeated values survive whatever the other side does', async () => {
    const list = fc.array(fc.nat(2), { maxLength: 6 });
    await fc.assert(
      fc.asyncProperty(list, list, list, async (base, theirs, appended) => {
        const append: Change = (items) => items.push(...appended);
        const expected = [...theirs, ...appended].toSorted((x, y) => x - y);
        expect((await merged(base, set(theirs), append)).value.toSorted()).toEqual(expected);
        const refill: Change = (items) => items.splice(0, Infinity, ...theirs);
        expect((await merged(base, append, refill)).value.toSorted()).toEqual(expected);
      }),
      options,
    );
  });
});

test('arrays of 20,000 elements merge', async () => {
  const base = Array.from({ length: 20_000 }, (_, at) => line(`${at}`));
  const { value } = await merged(
    base,
    (a) => a.reverse(),
    (a) => a.shift() && a.forEach((item: any) => item.quantity++),
  );
  expect(value).toHaveLength(19_999);
  expect(value[0]).toEqual(line('19999', 2));
});

describe('where values alone leave a doubt', () => {
  const tee = (size: string, quantity = 1) => ({ sku: 'tee', size, quantity });
  const note = (text: string) => ({ type: 'info', text });

  test.each<[string, unknown, Change, Change, unknown]>([
    [
      'one edit of the last value, made twice, is one',
      ['a', 'todo'],
      (a) => (a[1] = 'done'),
      (a) => (a[1] = 'done'),
      ['a', 'done'],
    ],
    [
      'one edit of the last object, made twice, is one',
      [note('a')],
      (a) => (a[0].type = 'b'),
      (a) => (a[0].type = 'b'),
      [{ type: 'b', text: 'a' }],
    ],
    [
      'an append with the key of a removed line is kept',
      [tee('S'), line('mug')],
      (a) => a.shift(),
      (a) => a.shift() && a.push(tee('L')),
      [line('mug'), tee('L')],
    ],
    [
      'an edit stays with the right one of two lines with one key',
      [tee('S'), tee('M')],
      (a) => a.shift(),
      (a) => a.shift() && a[0].quantity++,
      [tee('M', 2)],
    ],
    [
      'an edit does not move to an appended line',
      [tee('S'), tee('M')],
      (a) => (a[0].quantity = 9),
      (a) => a.shift() && a.push(tee('L')),
      [tee('M'), tee('L')],
    ],
    [
      'a line is followed through a reordering by its key',
      [line('a'), line('b')],
      (a) => a.reverse()[0].quantity++,
      (a) => (a[1].gift = true),
      [{ ...line('b', 2), gift: true }, line('a')],
    ],
    [
      'a replacement of the last object outlives its removal',
      [note('old')],
      (a) => a.pop(),
      set([note('new')]),
      [note('new')],
    ],
  ])('%s', async (_name, base, a, b, expected) => {
    expect((await merged(base, a, b)).value).toEqual(expected);
    expect((await merged(base, b, a)).value).toEqual(expected);
  });

  test('of two different replacements of the last object the later stands, with a conflict', async () => {
    const swap =
      (text: string): Change =>
      (a) =>
        (a[0] = note(text));
    expect(await merged([note('old')], swap('a'), swap('b'))).toEqual({
      value: [note('b')],
      conflicts: ['box.value[0]'],
    });
  });

  test('a login after a revocation carries no copy of an old element, wherever it was put', async () => {
    const { visit, open, commit, sessions } = world();
    const cards = ['4111', '5500', '3400'].map((card) => ({ card }));
    const token = await visit(
      undefined,
      (session) => (session.get(Box).value = { cards, used: [] }),
    );
    const slow = await open(token);
    await sessions.revoke(slow.id);
    const { value } = slow.get(Box);
    value.used.push({ ...value.cards.pop() });
    value.cards[0] = { ...value.cards[0], n: 1 };
    value.used.push({ card: 'new' });
    slow.login('u');
    expect((await open(tokenIn(await commit(slow)))).get(Box).value).toEqual({
      cards: [],
      used: [{ card: 'new' }],
    });
  });

  test('a login after a revocation carries no edited element of the old session', async () => {
    const { visit, open, commit, sessions } = world();
    const token = await visit(
      undefined,
      (session) => (session.get(Box).value = [{ status: 'draft', card: '4111' }]),
    );
    const slow = await open(token);
    await sessions.revoke(slow.id);
    slow.get(Box).value[0].status = 'sent';
    slow.login('u');
    expect((await open(tokenIn(await commit(slow)))).get(Box).value).toEqual([]);
  });
});

test('a random default that a deploy adds to elements does not double them', async () => {
  const version = (Item: any) =>
    class Order {
      static key = 'order';
      static types = { Item };
      items: any[] = [];
      a = 0;
      b = 0;
    };
  class Before {
    sku = 'tea';
  }
  class After {
    sku = '';
    id = crypto.randomUUID();
  }
  const Order = version(After);
  const { visit, race } = world();
  const token = await visit(undefined, (session) =>
    session.get(version(Before)).items.push(new Before()),
  );
  const after = await race(
    token,
    (session) => session.get(Order).a++,
    (session) => session.get(Order).b++,
  );
  expect(after.get(Order)).toMatchObject({ items: [{ sku: 'tea' }], a: 1, b: 1 });
});
