// Each promise of docs/concurrency.md about the merge, for several shapes of object and places to
// keep them, and in every order of commit.
import type { Session } from 'session-models';
import { describe, expect, test } from 'vitest';
import { world } from '../support/world.ts';

class Row {
  constructor(fields?: object) {
    Object.assign(this, fields);
  }
}

class Desk {
  static readonly key = 'desk';
  static readonly types = { Row };
  root: any = null;
}

type Change = (lists: any) => unknown;

/** Each wraps an object of lists, and finds it again. */
const PLACES: Record<string, [wrap: (lists: any) => unknown, find: (root: any) => any]> = {
  fields: [(lists) => lists, (root) => root],
  'a Map': [(lists) => new Map([[7, lists]]), (root) => root.get(7)],
  'an element': [(lists) => [{ other: [] }, lists], (root) => root[1]],
  'a member of a Set': [(lists) => new Set([{ deep: lists }]), (root) => [...root][0].deep],
};

const SHAPES: Record<string, (name: string) => any> = {
  'with a uuid': (name) => ({ uuid: name, name, n: 0 }),
  'without a key': (name) => ({ name, n: 0 }),
  'of a class': (name) => new Row({ name, n: 0, since: new Date(0) }),
  'that hold objects': (name) => ({ name, n: 0, parts: [{ of: name }] }),
};

function orders<T>(items: T[]): T[][] {
  if (items.length < 2) return [items];
  return items.flatMap((item, at) => orders(items.toSpliced(at, 1)).map((rest) => [item, ...rest]));
}

const copy = (row: any, fields = {}) => {
  const made = { ...structuredClone(row), ...fields };
  return row instanceof Row ? new Row(made) : made;
};
const show = (list: Iterable<any>): string[] => [...list].map(({ name, n }) => name + (n || ''));
const sorted = (list: Iterable<any>) => show(list).toSorted().join();

/** Changes a deep copy of the list `a`, and assigns that. */
const onCopy =
  (change: (rows: any[]) => unknown): Change =>
  (lists) =>
    change((lists.a = lists.a.map((row) => copy(row))));

describe.each(Object.entries(PLACES))('in %s', (_place, [wrap, find]) => {
  async function inEveryOrder(
    base: () => object,
    changes: Change[],
    check: (lists: any, conflict: boolean, last: number) => void,
  ) {
    for (const order of orders(changes)) {
      const { visit, race, heard } = world();
      const token = await visit(undefined, (session) => (session.get(Desk).root = wrap(base())));
      const handlers = order.map(
        (change) => (session: Session) => change(find(session.get(Desk).root)),
      );
      const { root } = (await race(token, ...handlers)).get(Desk);
      check(find(root), heard('conflict').length > 0, changes.indexOf(order.at(-1)!));
    }
  }

  describe.each(Object.entries(SHAPES))('objects %s', (_shape, make) => {
    const holding = (names: string) => () => ({
      a: names.split('').map(make),
      b: [],
      c: new Set(),
    });

    test('that several requests move are there once', () =>
      inEveryOrder(
        holding('x'),
        [
          (lists) => ([lists.a, lists.b] = [[], [...lists.b, ...lists.a]]),
          ({ a, c }) => c.add(a.pop()),
          ({ a, b }) => b.push(copy(a.pop())),
        ],
        ({ a, b, c }, conflict) =>
          expect([sorted([...a, ...b, ...c]), conflict]).toEqual(['x', true]),
      ));

    test('that take the place of one that was moved as a copy are all kept', () =>
      inEveryOrder(
        holding('xy'),
        ['p', 'q', 'r'].map(
          (name) =>
            ({ a, b }) => (b.push(copy(a.pop())), a.push(make(name))),
        ),
        ({ a, b }) => expect([sorted(a), sorted(b)]).toEqual(['p,q,r,x', 'y']),
      ));

    test('are not lost to an unchanged copy of the one that they replaced', () =>
      inEveryOrder(
        holding('xy'),
        [({ a }) => (a[0] = make('p')), ({ a, b }) => b.push(copy(a.shift()))],
        ({ a }, conflict) => expect([show(a), conflict]).toEqual([['p', 'y'], true]),
      ));

    test('that are appended to copies of a capped log are all kept', () =>
      inEveryOrder(
        holding('xyz'),
        ['p', 'q', 'r'].map((name) => onCopy((rows) => (rows.shift(), rows.push(make(name))))),
        ({ a }) => expect(sorted(a)).toBe('p,q,r,y,z'),
      ));

    test('that are pushed in place outlive a list that is emptied', () =>
      inEveryOrder(
        holding('xy'),
        [
          (lists) => ([lists.a, lists.c] = [[], new Set()]),
          ({ a, c }) => (a.push(make('p')), c.add(make('r'))),
          ({ a }) => a.splice(0, 2, make('q')),
        ],
        ({ a, c }) => expect([sorted(a), sorted(c)]).toEqual(['p,q', 'r']),
      ));

    test('that refill a list in place outlive a wholly new list', () =>
      inEveryOrder(
        holding('x'),
        [({ a }) => (a.pop(), a.push(make('p'))), (lists) => (lists.a = [make('q'), make('r')])],
        ({ a }, conflict) => expect([sorted(a), conflict]).toEqual(['p,q,r', true]),
      ));

    test('that are assigned to one index do not lengthen the list', () =>
      inEveryOrder(
        holding('xyz'),
        [
          ({ a }) => (a[1] = copy(a[1], { n: 1 })),
          (lists) => (lists.a = lists.a.with(1, copy(lists.a[1], { n: 2 }))),
          onCopy((rows) => (rows[1].n = 3)),
        ],
        ({ a }, conflict, last) =>
          expect([show(a), conflict]).toEqual([['x', `y${last + 1}`, 'z'], true]),
      ));

    test('that are edited on copies keep each edit', () =>
      inEveryOrder(
        holding('xyz'),
        [0, 1, 2].map((at) => onCopy((rows) => (rows[at].n = at + 1))),
        ({ a }) => expect(show(a)).toEqual(['x1', 'y2', 'z3']),
      ));

    test('never get the edit of the one that they replaced', () =>
      inEveryOrder(
        holding('xy'),
        [({ a }) => (a[1] = make('p')), ({ a }) => (a[1].n = 5), ({ a }) => (a[0].n = 1)],
        ({ a }, conflict) => expect([show(a), conflict]).toEqual([['x1', 'p'], true]),
      ));

    test('that two requests remove are a conflict', () =>
      inEveryOrder(
        holding('xy'),
        [({ a }) => a.pop(), onCopy((rows) => rows.pop())],
        ({ a }, conflict) => expect([show(a), conflict]).toEqual([['x'], true]),
      ));
  });

  test.each([
    [['', '', '', ''], 'p,q,,r'],
    [['w', '', '', 'z'], 'p,q,,r'],
  ])('copied rows %j that look alike go by position', (names, result) =>
    inEveryOrder(
      () => ({ a: names.map((name) => ({ name })) }),
      [
        onCopy((rows) => (rows[0].name = 'p')),
        onCopy((rows) => (rows[1].name = 'q')),
        onCopy((rows) => (rows[3].name = 'r')),
      ],
      ({ a }) => expect(show(a).join()).toBe(result),
    ),
  );

  test('a row that is cleared does not pass for a blank one that moved', () =>
    inEveryOrder(
      () => ({ a: ['w', '', '', ''].map((name) => ({ name })) }),
      [
        onCopy((rows) => ([rows[0].name, rows[1].name] = ['', 'w2'])),
        onCopy((rows) => (rows[0].name = 'p')),
        onCopy((rows) => (rows[3].name = 'r')),
      ],
      ({ a }) => expect(show(a).slice(1)).toEqual(['w2', '', 'r']),
    ));

  test.each(['id', '_id', 'uuid', 'key', 'sku'])(
    'objects that differ in %s are not mixed',
    (key) => {
      const line = (name: string) => ({ [key]: name, name, n: 0 });
      return inEveryOrder(
        () => ({ one: line('x'), map: new Map([[1, line('x')]]), a: [line('x'), line('y')] }),
        [
          (all) => ((all.one = line('p')), all.map.set(1, line('p')), (all.a[0] = line('p'))),
          ({ one, map, a }) => (one.n = map.get(1).n = a[0].n = 5),
        ],
        ({ one, map, a }, conflict, last) => {
          expect(show([one, map.get(1)])).toEqual(Array(2).fill(['p', 'x5'][last]));
          expect([show(a), conflict]).toEqual([['p', 'y'], true]);
        },
      );
    },
  );

  test.each([[['x']], [['x', 'y']], [[1, 2]]])('%j, refilled in place, keeps each push', (old) =>
    inEveryOrder(
      () => ({ a: [...old] }),
      ['p', 'q', 'r'].map(
        (name) =>
          ({ a }) => ((a.length = 0), a.push(name)),
      ),
      ({ a }) => expect(a.toSorted()).toEqual(['p', 'q', 'r']),
    ),
  );

  test.each([[[]], [[1]], [[3, 4]]])('equal arrays assigned over %j are stored once', (old) =>
    inEveryOrder(
      () => ({ a: [...old], b: [...old] }),
      Array.from({ length: 3 }, () => (lists) => ((lists.a = [1, 2]), lists.b.push(9))),
      ({ a, b }, conflict) =>
        expect([a, b, conflict]).toEqual([[1, 2], [...old, 9, 9, 9], old.length > 0]),
    ),
  );

  test.each<[string, Change, Change]>([
    ['a counter', (all) => all.n++, (all) => all.n++],
    ['a Map value', ({ map }) => map.set(1, 2), ({ map }) => map.set(1, 2)],
    ['a queue', ({ a, b }) => b.push(a.shift()), ({ a, b }) => b.unshift(a.shift())],
    ['an order', ({ a }) => a.reverse(), ({ a }) => a.push(a.shift())],
  ])('two changes of %s that no order explains are a conflict', (_name, ...changes) =>
    inEveryOrder(
      () => ({ n: 0, map: new Map([[1, 1]]), a: ['x', 'y', 'z'], b: [] }),
      changes,
      (_lists, conflict) => expect(conflict).toBe(true),
    ),
  );
});
