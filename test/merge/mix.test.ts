import type { Session } from 'session-models';
import { expect, test } from 'vitest';
import { world } from '../engine/world.ts';
import { Random } from '../simulation/random.ts';
import { race } from './mix.ts';

const SEEDS = Array.from({ length: Number(process.env.ORACLE_RUNS ?? 600) }, (_, at) => at + 1);
const RIGHT = { vanished: false, doubled: false, silent: false };

test('in any mix of styles nothing vanishes or doubles, and conflict fires if no order fits', async () => {
  const w = world();
  for (const seed of SEEDS) {
    const { story, ...faults } = await race(seed, 1, w);
    expect(faults, story).toEqual({ ...RIGHT, prescribed: [] });
  }
});

// Two actions can look like a third: a removal and a push like a replacement, or like a new list.
test.each([2, 3])('nor with up to %i actions to a request', async (most) => {
  const w = world();
  // The further seeds give rare races.
  for (const seed of [...SEEDS, 605, 835, 1152, 1629, 4087, 4815, 5065, 5360, 8366]) {
    const { story, ...faults } = await race(seed, most, w);
    expect(faults, story).toMatchObject(RIGHT);
  }
});

class Board {
  static readonly key = 'board';
  cards: any[] = [];
  done = new Set<any>();
  byName = new Map<string, any>();
}

const everyCard = (cards: Iterable<any>): any[] =>
  [...cards].flatMap((card) => [card, ...everyCard(card.inside ?? [])]);
const cardsOf = (board: Board) =>
  everyCard([...board.cards, ...board.done, ...board.byName.values()]);

function takeOut(board: Board, card: any) {
  for (const list of [board.cards, ...cardsOf(board).map(({ inside = [] }) => inside)]) {
    if (list.includes(card)) list.splice(list.indexOf(card), 1);
  }
  board.done.delete(card);
  board.byName.delete(card.name);
}

test.each([
  ['nested lists and a Set', true],
  ['a list, a Set and a Map', false],
])('moves between %s leave each object there once', async (_name, nested) => {
  const w = world();
  const names = 'abcde'.split('');
  for (const seed of SEEDS) {
    const random = new Random(seed);
    const move = () => {
      const [name, into, where] = [random.pick(names), random.pick(names), random.whole(0, 3)];
      return (session: Session) => {
        const board = session.get(Board);
        const [card, target] = [name, into].map((wanted) =>
          cardsOf(board).find((one) => one.name === wanted),
        );
        takeOut(board, card);
        if (where === 0) board.done.add(card);
        else if (where > 1 && !nested) board.byName.set(name, card);
        else if (where > 1 && cardsOf(board).includes(target))
          target.inside = [...target.inside, card];
        else board.cards.push(card);
      };
    };
    const token = await w.visit(undefined, (session) => {
      session.get(Board).cards = names.map((name) => (nested ? { name, inside: [] } : { name }));
      for (let count = 0; count < 3; count++) move()(session);
    });
    const moves = [move(), move(), move()];
    const after = await w.race(token, ...moves, random.pick(moves));
    const found: string[] = cardsOf(after.get(Board)).map(({ name }) => name);
    expect(found.toSorted(), `Seed ${seed}`).toEqual(names);
  }
});
