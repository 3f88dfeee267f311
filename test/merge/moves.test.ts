// Requests that move, edit and add objects, and never remove or copy one.
import type { Session } from 'session-models';
import { expect, test } from 'vitest';
import { world } from '../support/world.ts';
import { Random } from '../simulation/random.ts';

class Board {
  static readonly key = 'board';
  byName = new Map<string, any>();
  cards: any[] = [];
  done = new Set<any>();
}

const RUNS = Number(process.env.ORACLE_RUNS ?? 300);
const NAMES = ['a', 'b', 'c', 'd'];

const everyCard = (cards: Iterable<any>): any[] =>
  [...cards].flatMap((card) => [card, ...everyCard(card.inside)]);
const cardsOf = (board: Board) =>
  everyCard([...board.cards, ...board.done, ...board.byName.values()]);
const find = (board: Board, name: string) => cardsOf(board).find((card) => card.name === name);

function takeOut(board: Board, card: any) {
  for (const list of [board.cards, ...cardsOf(board).map(({ inside }) => inside)]) {
    if (list.includes(card)) list.splice(list.indexOf(card), 1);
  }
  board.done.delete(card);
  board.byName.delete(card.name);
}

function put(board: Board, card: any, where: string, into: string) {
  const target = where === 'inside' && find(board, into);
  if (where === 'Set') board.done.add(card);
  else if (where === 'Map') board.byName.set(card.name, card);
  else if (target) target.inside = [...target.inside, card];
  else board.cards.push(card);
}

// An object without a key cannot be known again if one request changes it and moves it to a Map.
test.each([
  ['nested lists and a Set', 'no key', ['list', 'Set', 'inside', 'inside'], 3],
  ['a list, a Set and a Map', 'no key', ['list', 'Set', 'Map'], 1],
  ['a list, a Set and a Map', 'an id', ['list', 'Set', 'Map'], 3],
  ['nested lists, a Set and a Map', 'an id', ['list', 'Set', 'Map', 'inside'], 1],
])('moves between %s leave each object with %s there once', async (_name, key, places, most) => {
  const w = world();
  const make = (name: string) => ({ ...(key === 'an id' && { id: name }), name, inside: [] });
  for (let seed = 1; seed <= RUNS; seed++) {
    const random = new Random(seed);
    const names = [...NAMES];
    const draw = (kind = random.pick(['move', 'move', 'edit', 'add'])) => {
      const name = kind === 'add' ? `new${names.length}` : random.pick(NAMES);
      const [where, into, n] = [random.pick(places), random.pick(NAMES), random.whole(1, 9)];
      if (kind === 'add') names.push(name);
      const run = (board: Board) => {
        const card = find(board, name) ?? make(name);
        if (kind === 'edit') return void (card.n = n);
        takeOut(board, card);
        put(board, card, where, into);
      };
      return { kind, run, text: `${kind} ${name} ${where} ${into}` };
    };
    const token = await w.visit(undefined, (session) => {
      session.get(Board).cards = NAMES.map(make);
      for (let count = 0; count < 3; count++) draw('move').run(session.get(Board));
    });
    const requests = [1, 2, 3].map(() =>
      Array.from({ length: random.whole(1, most) }, () => draw()),
    );
    const again = random.pick(requests);
    if (again.every(({ kind }) => kind !== 'add')) requests.push(again);
    const handlers = requests.map(
      (actions) => (session: Session) => actions.forEach(({ run }) => run(session.get(Board))),
    );
    const found: string[] = cardsOf((await w.race(token, ...handlers)).get(Board)).map(
      ({ name }) => name,
    );
    const story = requests.map((actions) => actions.map(({ text }) => text).join(', ')).join('; ');
    expect.soft(found.toSorted(), `Seed ${seed}: ${story}`).toEqual(names.toSorted());
  }
});
