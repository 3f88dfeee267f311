// Races over plain JSON, so that models, values and `req.session` can all be held to them.

type Change = (value: any, holder: { value: any }) => unknown;

interface Rule {
  name: string;
  base?: unknown;
  /** They all start from `base`, and commit in this order. */
  changes: Change[];
  result: unknown;
  conflict?: true;
}

const assign =
  (make: (old: any) => unknown): Change =>
  (old, holder) =>
    (holder.value = make(old));
const set = (value: unknown) => assign(() => structuredClone(value));
const mapAt = (at: number, fields: object) =>
  assign((list) => list.map((item, index) => (index === at ? { ...item, ...fields } : item)));
const move =
  (from: number, to: number): Change =>
  (flags) =>
    ([flags[from], flags[to]] = [0, 1]);
const [tea, jam, tv] = ['tea', 'jam', 'tv'].map((product) => ({ product, n: 1 }));

/** A rule that holds whichever commits first. */
const eitherWay = (rule: Rule): Rule[] => [
  rule,
  { ...rule, name: `${rule.name}, the other way round`, changes: rule.changes.toReversed() },
];

export const RULES: Rule[] = [
  ...eitherWay({
    name: 'an edit stays on its own twin',
    base: [tea, { ...tea }],
    changes: [(list) => list.shift(), (list) => (list[1].n = 5)],
    result: [{ ...tea, n: 5 }],
  }),
  ...eitherWay({
    name: 'two removals of different twins',
    base: [tea, { ...tea }],
    changes: [(list) => list.shift(), (list) => list.pop()],
    result: [],
  }),
  ...eitherWay({
    name: 'an edit goes with its element',
    base: [jam, tea],
    changes: [(list) => (list[1].n = 5), (list) => list.splice(1, 1, { ...tv })],
    result: [jam, tv],
    conflict: true,
  }),
  ...eitherWay({
    name: 'an edit does not move to what a copied list gained',
    base: [tea],
    changes: [(list) => (list[0].n = 5), set([tv])],
    result: [tv],
    conflict: true,
  }),
  ...eitherWay({
    name: 'what a filter keeps is still itself',
    base: [tea, jam],
    changes: [(list) => (list[1].n = 5), assign((list) => list.slice(1))],
    result: [{ ...jam, n: 5 }],
  }),
  ...eitherWay({
    name: 'an unchanged copy is still itself',
    base: [tea, jam],
    changes: [(list) => (list[1].n = 5), set([jam])],
    result: [{ ...jam, n: 5 }],
  }),
  ...['id', '_id', 'uuid', 'key', 'sku'].flatMap((key) =>
    eitherWay({
      name: `a changed copy is known by ${key}`,
      base: [{ [key]: 1 }, { [key]: 2 }],
      changes: [mapAt(1, { a: 1 }), (list) => (list.reverse()[0].b = 1)],
      result: [{ [key]: 2, a: 1, b: 1 }, { [key]: 1 }],
    }),
  ),
  ...eitherWay({
    name: 'a changed copy at the same index is known by its id',
    base: [{ id: 1 }],
    changes: [(list) => (list[0] = { ...list[0], a: 1 }), (list) => (list[0].b = 1)],
    result: [{ id: 1, a: 1, b: 1 }],
  }),
  ...eitherWay({
    name: 'copies of different elements need no key',
    base: [tea, jam],
    changes: [mapAt(0, { n: 2 }), mapAt(1, { n: 3 })],
    result: [
      { ...tea, n: 2 },
      { ...jam, n: 3 },
    ],
  }),
  {
    name: 'of two copies without a key the later stands',
    base: [tea, jam],
    changes: [mapAt(0, { n: 2 }), mapAt(0, { gift: true })],
    result: [{ ...tea, gift: true }, jam],
    conflict: true,
  },
  ...eitherWay({
    name: 'a copy without a key outlives a removal',
    base: [tea, jam],
    changes: [mapAt(0, { n: 2 }), (list) => list.shift()],
    result: [{ ...tea, n: 2 }, jam],
    conflict: true,
  }),
  ...eitherWay({
    name: 'an edit follows its element to another list',
    base: { cart: [tea], saved: [] },
    changes: [({ cart }) => (cart[0].n = 5), ({ cart, saved }) => saved.push(cart.pop())],
    result: { cart: [], saved: [{ ...tea, n: 5 }] },
  }),
  {
    name: 'an element that both moved is in one place',
    base: { a: [tea], b: [], c: [] },
    changes: [({ a, b }) => b.push(a.pop()), ({ a, c }) => c.push(a.pop())],
    result: { a: [], b: [], c: [tea] },
    conflict: true,
  },
  {
    name: 'a removed element is not moved',
    base: { a: [tea], b: [] },
    changes: [({ a }) => a.pop(), ({ a, b }) => b.push(a.pop())],
    result: { a: [], b: [] },
    conflict: true,
  },
  {
    name: 'of two orders the later stands',
    base: [tea, jam, tv],
    changes: [(list) => list.reverse(), (list) => list.push(list.shift())],
    result: [jam, tv, tea],
    conflict: true,
  },
  ...eitherWay({
    name: 'flags go by position',
    base: [1, 0, 0, 1, 0, 0],
    changes: [move(0, 1), move(3, 4)],
    result: [0, 1, 0, 0, 1, 0],
  }),
  {
    name: 'a queue does not',
    base: [1, 2, 3],
    changes: [4, 5].map((n) => assign((list) => [...list.slice(1), n])),
    result: [2, 3, 4, 5],
  },
  {
    name: 'two reorderings double no value',
    base: [1, 2, 3],
    changes: [set([2, 1, 3]), set([1, 3, 2])],
    result: [1, 3, 2],
    conflict: true,
  },
  {
    name: 'assigned tuples that clash are not mixed',
    base: [1, 2, 3],
    changes: [set([4, 5, 3]), set([7, 2, 3])],
    result: [7, 2, 3],
    conflict: true,
  },
  {
    name: 'removals of equal values may be one',
    base: ['a', 'a'],
    changes: [(list) => list.shift(), (list) => list.pop()],
    result: ['a'],
    conflict: true,
  },
  ...eitherWay({
    name: 'assigned objects merge by field',
    base: { theme: 'light', size: 1 },
    changes: [assign((old) => ({ ...old, theme: 'dark' })), assign((old) => ({ ...old, size: 2 }))],
    result: { theme: 'dark', size: 2 },
  }),
  {
    name: 'or else the later stands whole',
    base: { street: 'a', town: 'A' },
    changes: [set({ street: 'b', town: 'B' }), set({ street: 'c', town: 'A' })],
    result: { street: 'c', town: 'A' },
    conflict: true,
  },
  {
    name: 'objects whose ids differ are not mixed',
    base: { id: 'A', role: 'viewer' },
    changes: [(org) => (org.role = 'admin'), set({ id: 'C', role: 'viewer' })],
    result: { id: 'C', role: 'viewer' },
    conflict: true,
  },
  {
    name: 'nor does an edit move to another id',
    base: { id: 'A', role: 'viewer' },
    changes: [set({ id: 'C', role: 'viewer' }), (org) => (org.role = 'admin')],
    result: { id: 'A', role: 'admin' },
    conflict: true,
  },
  {
    name: 'equal first values are stored once',
    changes: Array(6).fill(set({ orgs: [tea, jam], n: [1] })),
    result: { orgs: [tea, jam], n: [1] },
  },
  {
    name: 'and so are equal new ones',
    base: [{ id: 1 }],
    changes: Array(3).fill(set([{ id: 1 }, { id: 2 }])),
    result: [{ id: 1 }, { id: 2 }],
  },
  {
    name: 'a list that is filled twice has each id once',
    changes: [set([{ id: 1, n: 1 }]), set([{ id: 1, n: 2 }])],
    result: [{ id: 1, n: 2 }],
    conflict: true,
  },
  {
    name: 'equal appends by copying are both kept',
    base: [1],
    changes: Array(2).fill(assign((list) => [...list, 2])),
    result: [1, 2, 2],
  },
  {
    name: 'of arrays that keep nothing the later stands',
    base: [1, 2, 3],
    changes: [set([4, 5]), set([6]), set([7, 8, 9])],
    result: [7, 8, 9],
    conflict: true,
  },
  {
    name: 'different first items are all kept',
    changes: [tea, jam, tv].map((item) => set([item])),
    result: [tea, jam, tv],
  },
  {
    name: 'also inside an object that each created',
    changes: [tea, jam].map((item) => set({ currency: 'EUR', items: [item] })),
    result: { currency: 'EUR', items: [tea, jam] },
    conflict: true,
  },
];
