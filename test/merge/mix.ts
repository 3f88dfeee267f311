// Handlers as applications write them, in a mix of styles, and what may come of a race between them.
// This knows nothing of the merge: it runs the same handlers one after the other, in every order.
import type { Session } from 'session-models';
import { world } from '../support/world.ts';
import { Random } from '../simulation/random.ts';
import { nameOf, traceOf, whyReplaced, whyTwice, type List, type Lists } from './traces.ts';

class Cart {
  static readonly key = 'cart';
  items: any[] = [];
  saved: any[] = [];
}

interface Action {
  readonly text: string;
  readonly adds?: string;
  readonly removes?: readonly string[];
  readonly run: (cart: Cart) => void;
  /** What it amounts to for the merge, if that differs. */
  readonly asSeen?: (cart: Cart) => void;
}

const namesIn = (cart: Cart) => [...cart.items, ...cart.saved].map(nameOf);
const textOf = (cart: Cart) =>
  [cart.items, cart.saved]
    .map((list) => list.map((line) => `${nameOf(line)}*${line.qty}`).toSorted())
    .join(' | ');

/** The ways to make `change` to a list: on the list itself, on a copy of it, or on a deep copy. */
const STYLES = {
  'in place': (list: any[]) => list,
  spread: (list: any[]) => [...list],
  clone: (list: any[]) => structuredClone(list),
};

function draw(random: Random, seen: Cart, make: (name: string) => object, fresh: string): Action {
  const [from, to]: List[] = random.chance(0.75) ? ['items', 'saved'] : ['saved', 'items'];
  const style = random.pick(Object.keys(STYLES)) as keyof typeof STYLES;
  const open = (cart: Cart, list: List) => (cart[list] = STYLES[style](cart[list]));
  const name = seen[from].length > 0 ? nameOf(random.pick(seen[from])) : undefined;
  const shown = seen[from].map(nameOf);
  const qty = random.whole(2, 999);
  const withLine = (change: (list: any[], at: number, cart: Cart) => unknown) => (cart: Cart) => {
    const at = cart[from].findIndex((line) => nameOf(line) === name);
    if (at >= 0) change(open(cart, from), at, cart);
  };
  const actions: Record<string, Omit<Action, 'text'>> = {
    push: { adds: fresh, run: (cart) => open(cart, from).push(make(fresh)) },
    unshift: { adds: fresh, run: (cart) => open(cart, from).unshift(make(fresh)) },
    remove: { removes: [name!], run: withLine((list, at) => list.splice(at, 1)) },
    edit: { run: withLine((list, at) => (list[at].qty = qty)) },
    'assign at': { run: withLine((list, at) => (list[at] = { ...list[at], qty })) },
    move: { run: withLine((list, at, cart) => open(cart, to).push(...list.splice(at, 1))) },
    'move a copy of': {
      run: withLine((list, at, cart) => open(cart, to).push({ ...list.splice(at, 1)[0] })),
    },
    empty: {
      removes: shown,
      run: (cart) => open(cart, from).splice(0),
      asSeen: (cart) => (cart[from] = cart[from].filter((line) => !shown.includes(nameOf(line)))),
    },
    reverse: { run: (cart) => open(cart, from).reverse() },
  };
  const kind = name === undefined ? 'push' : random.pick(Object.keys(actions));
  return { ...actions[kind], text: `${kind} ${actions[kind].adds ?? name} (${from}, ${style})` };
}

function orders<T>(items: T[]): T[][] {
  if (items.length < 2) return [items];
  return items.flatMap((item, at) => orders(items.toSpliced(at, 1)).map((rest) => [item, ...rest]));
}

export interface Verdict {
  /** An object is gone that no request removed or replaced, or is there twice and was not copied. */
  readonly vanished: boolean;
  readonly doubled: boolean;
  /** No order of the requests gives the result, and `conflict` did not fire. */
  readonly silent: boolean;
  /** The rules by which an object was replaced or copied, although no handler meant that. */
  readonly prescribed: string[];
  readonly story: string;
}

/** Two to four requests that open together, each with up to `most` actions. Some are double clicks. */
export async function race(seed: number, most: number, w = world()): Promise<Verdict> {
  const random = new Random(seed);
  const field = random.pick(['id', 'productId']);
  const make = (name: string) => ({ [field]: name, qty: 1 });
  const lines = (names: string) =>
    names.split('').slice(0, random.whole(0, names.length)).map(make);
  const base = Object.assign(new Cart(), { items: lines('abcd'), saved: lines('st') });

  const requests: Action[][] = [];
  for (let count = random.whole(2, 4), made = 0; count > 0; count--) {
    const again = requests.filter((actions) => actions.every(({ adds }) => !adds));
    const seen = structuredClone(base);
    const next = () => {
      const action = draw(random, seen, make, `new${made++}`);
      action.run(seen);
      return action;
    };
    const isRepeat = again.length > 0 && random.chance(0.3);
    requests.push(
      isRepeat ? random.pick(again) : Array.from({ length: random.whole(1, most) }, next),
    );
  }
  const play = (cart: Cart, actions: Action[]) => (actions.forEach((one) => one.run(cart)), cart);

  const token = await w.visit(undefined, (session) => {
    session.create();
    Object.assign(session.get(Cart), structuredClone(base));
  });
  w.events.length = 0;
  const handlers = requests.map(
    (actions) => (session: Session) => play(session.get(Cart), actions),
  );
  const result = (await w.race(token, ...handlers)).get(Cart);

  const all = requests.flat();
  const removed = new Set(all.flatMap(({ removes = [] }) => removes));
  const expected = [...namesIn(base), ...all.flatMap(({ adds }) => adds ?? [])];
  const names = namesIn(result);
  // Emptying a list removes only what the request saw.
  const asSeen = requests.map((actions) =>
    actions.map((one) => ({ ...one, run: one.asSeen ?? one.run })),
  );
  const isSerial = (order: Action[][]) =>
    textOf(order.reduce(play, structuredClone(base))) === textOf(result);
  const conflicts = w.heard('conflict').length;
  const traces = requests.map((actions) => traceOf(base, (lists: Lists) => play(lists, actions)));
  const missing = expected
    .filter((name) => !removed.has(name) && !names.includes(name))
    .map((name) => whyReplaced(name, traces));
  const twice = names
    .filter((name, at) => names.indexOf(name) < at)
    .map((name) => whyTwice(name, traces));
  return {
    vanished: missing.includes(undefined),
    doubled: twice.includes(undefined),
    silent: conflicts === 0 && ![requests, asSeen].flatMap(orders).some(isSerial),
    prescribed: [...new Set([...missing, ...twice].filter((rule) => rule !== undefined))],
    story: [
      `Seed ${seed}, by ${field}: ${textOf(base)}`,
      ...requests.map((actions) => `  ${actions.map(({ text }) => text).join(', then ')}`),
      `gave ${textOf(result)}, with ${conflicts} conflicts`,
    ].join('\n'),
  };
}
