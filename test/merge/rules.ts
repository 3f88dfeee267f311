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

const saveForLater: Change = (cart) => {
  const [line] = cart.items;
  cart.items = cart.items.filter((other) => other !== line);
  cart.saved = [...cart.saved, line];
};
const assignAt =
  (at: number, fields: object): Change =>
  (list) =>
    (list[at] = { ...list[at], ...fields });
const onClone = (change: (copy: any) => unknown) =>
  assign((old) => {
    const copy = structuredClone(old);
    change(copy);
    return copy;
  });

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
    name: 'equal appends by copying count once',
    base: [1],
    changes: Array(6).fill(assign((list) => [...list, 2])),
    result: [1, 2],
    conflict: true,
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
  ...[saveForLater, onClone(({ items, saved }) => saved.push(items.shift()))].map(
    (change, cloned): Rule => ({
      name: `a double click moves an element once${cloned ? ', also on a clone' : ''}`,
      base: { items: [tea, jam], saved: [] },
      changes: [change, change],
      result: { items: [jam], saved: [tea] },
      conflict: true,
    }),
  ),
  {
    name: 'a double click moves an object out of a field once',
    base: { draft: tea, sent: [jam] },
    changes: Array(3).fill((mail) => (mail.sent.push(mail.draft), (mail.draft = {}))),
    result: { draft: {}, sent: [jam, tea] },
    conflict: true,
  },
  {
    name: 'an object that one moves to a list and another to a field is in one place',
    base: { current: null, queue: [tea], later: [] },
    changes: [(all) => all.later.push(all.queue.pop()), (all) => (all.current = all.queue.pop())],
    result: { current: null, queue: [], later: [tea] },
    conflict: true,
  },
  ...eitherWay({
    name: 'an edit follows an object with a key from a list to a field',
    base: { current: null, queue: [{ id: 1, notes: [] }] },
    changes: [(all) => (all.current = all.queue.pop()), ({ queue }) => queue[0].notes.push(tea)],
    result: { current: { id: 1, notes: [tea] }, queue: [] },
    conflict: true,
  }),
  ...eitherWay({
    name: 'and from a field to a list',
    base: { draft: { id: 1, n: 1 }, sent: [] },
    changes: [(all) => (all.sent.push(all.draft), (all.draft = null)), ({ draft }) => draft.n++],
    result: { draft: null, sent: [{ id: 1, n: 2 }] },
    conflict: true,
  }),
  ...eitherWay({
    name: 'but does not go to a note about it',
    base: { removed: null, items: [{ id: 1, n: 1 }] },
    changes: [(all) => (all.removed = { id: all.items.pop().id }), ({ items }) => items[0].n++],
    result: { removed: { id: 1 }, items: [] },
    conflict: true,
  }),
  {
    name: 'a simple value that both moved may be there twice',
    base: { unused: ['a', 'b'], used: [] },
    changes: Array(2).fill(({ unused, used }) => used.push(unused.shift())),
    result: { unused: ['b'], used: ['a', 'a'] },
    conflict: true,
  },
  {
    name: 'two elements that are moved into each other both stay',
    base: [
      { id: 1, inside: [] },
      { id: 2, inside: [] },
    ],
    changes: [
      (list) => list[0].inside.push(list.pop()),
      (list) => list[1].inside.push(list.shift()),
    ],
    result: [{ id: 2, inside: [{ id: 1, inside: [] }] }],
    conflict: true,
  },
  ...eitherWay({
    name: 'an element that is moved into a removed one stays where it was',
    base: { loose: [tea], boxes: [{ inside: [] }] },
    changes: [({ boxes }) => boxes.pop(), ({ loose, boxes }) => boxes[0].inside.push(loose.pop())],
    result: { loose: [tea], boxes: [] },
    conflict: true,
  }),
  {
    name: 'a capped log keeps both appends, but both removed one object',
    base: [{ at: 1 }, { at: 2 }],
    changes: [3, 4].map((at) => (log) => log.shift() && log.push({ at })),
    result: [{ at: 2 }, { at: 3 }, { at: 4 }],
    conflict: true,
  },
  {
    name: 'an emptied list loses only what the request saw',
    base: ['tea'],
    changes: [set([]), (list) => list.push('tv'), set([])],
    result: ['tv'],
  },
  ...[[], ['kept']].map((kept) => ({
    name: `strings that are taken and pushed in place are all kept, after [${kept.join()}]`,
    base: [...kept, 'old'],
    changes: ['b', 'c', 'd'].map((note) => (list) => list.pop() && list.push(note)),
    result: [...kept, 'b', 'c', 'd'],
    conflict: true as const,
  })),
  {
    name: 'the last number of a pair goes by position',
    base: [0, 0],
    changes: [1, 2].map((y) => (point) => (point[1] = y)),
    result: [0, 2],
    conflict: true,
  },
  {
    name: 'assignments to one index leave one element, whatever happens around it',
    base: [jam, tea],
    changes: [
      assignAt(1, { n: 2 }),
      (list) => list.shift(),
      (list) => list.push(tv),
      assignAt(1, { n: 3 }),
    ],
    result: [{ ...tea, n: 3 }, tv],
    conflict: true,
  },
  ...eitherWay({
    name: 'cloned rows that look alike go by position',
    base: [{ name: '' }, { name: '' }, { name: '' }],
    changes: [onClone((rows) => (rows[0].name = 'Ann')), onClone((rows) => (rows[2].name = 'Bob'))],
    result: [{ name: 'Ann' }, { name: '' }, { name: 'Bob' }],
  }),
  {
    name: 'a list that is mapped keeps what others pushed',
    base: [tea],
    changes: [(list) => list.pop(), (list) => list.push(tv), mapAt(0, { n: 2 })],
    result: [{ ...tea, n: 2 }, tv],
    conflict: true,
  },
  {
    name: 'a fresh reading does not double what another has stored',
    base: ['user'],
    changes: [set(['user', 'editor']), set(['user', 'editor', 'admin']), set(['user', 'editor'])],
    result: ['user', 'editor', 'admin'],
    conflict: true,
  },
  {
    name: 'equal arrays inside equal objects are a conflict too',
    base: { roles: ['user'] },
    changes: Array(2).fill(set({ roles: ['admin'] })),
    result: { roles: ['admin'] },
    conflict: true,
  },
  ...['id', '_id', 'uuid', 'key', 'sku'].map((key): Rule => ({
    name: `an edit does not land on an object with another ${key}`,
    base: { id: 1, [key]: 'tea', n: 1 },
    changes: [set({ id: 1, [key]: 'tv', n: 1 }), (line) => (line.n = 5)],
    result: { id: 1, [key]: 'tea', n: 5 },
    conflict: true,
  })),
  {
    name: 'a spread object that stands whole keeps what others added to its list',
    base: { items: [tea], total: 1 },
    changes: [jam, tv].map((item, at) =>
      assign((cart) => ({ ...cart, items: [...cart.items, item], total: 2 + at })),
    ),
    result: { items: [tea, jam, tv], total: 3 },
    conflict: true,
  },
  {
    name: 'fresh lists that overlap by chance are a conflict',
    base: [{ id: 1 }, { id: 2 }],
    changes: [set([{ id: 1 }, { id: 4 }]), set([{ id: 2 }, { id: 6 }])],
    result: [{ id: 4 }, { id: 6 }],
    conflict: true,
  },
];
