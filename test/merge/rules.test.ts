import type { Session } from 'session-models';
import { describe, expect, test } from 'vitest';
import { tokenIn, world } from '../support/world.ts';
import { RULES } from './rules.ts';

class Box {
  static readonly key = 'box';
  value: any = undefined;
}

/** Each gives an object whose `value` is the session's. */
const HOLDERS = {
  'a model': (session: Session) => session.get(Box),
  'a segment': (session: Session) => {
    const { values } = session.segment('shop');
    return Object.defineProperty({} as Box, 'value', {
      get: () => values.get('value'),
      set(value) {
        values.set('value', value);
      },
    });
  },
};

describe.each(Object.entries(HOLDERS))('in %s', (_name, holderOf) => {
  test.each(RULES)('$name', async ({ base, changes, result, conflict = false }) => {
    const { visit, race, heard } = world();
    const token = await visit(undefined, (session) => {
      session.create();
      if (base !== undefined) holderOf(session).value = structuredClone(base);
    });
    const handlers = changes.map((change) => (session: Session) => {
      const holder = holderOf(session);
      change(holder.value, holder);
    });
    expect(holderOf(await race(token, ...handlers)).value).toEqual(result);
    expect(heard('conflict').length > 0).toBe(conflict);
  });
});

async function start(value: unknown, options = {}) {
  const w = world(options);
  const token = await w.visit(undefined, (session) => (session.get(Box).value = value));
  return {
    ...w,
    token,
    other: (change: (value: any) => unknown) =>
      w.visit(token, (session) => change(session.get(Box).value)),
    read: async (from = token) => (await w.open(from)).get(Box).value,
  };
}

describe('an edit finds its element', () => {
  const twins = () => [{ n: 0 }, { n: 0 }, { n: 0 }];

  test('after many other commits', async () => {
    const { token, open, commit, other, read } = await start(twins());
    const slow = await open(token);
    slow.get(Box).value[1].mine = true;
    await other((list) => list.shift());
    for (let count = 0; count < 50; count++) await other((list) => list.unshift({ n: 0 }));
    await commit(slow);
    expect((await read()).findIndex((item) => item.mine)).toBe(50);
  });

  test('or goes with it, although the model was removed and filled again with the same', async () => {
    const { token, open, commit, visit, read, heard } = await start(twins());
    const slow = await open(token);
    slow.get(Box).value[1].n = 5;
    await visit(token, (session) => (session.create(), session.remove(Box)));
    await visit(token, (session) => (session.get(Box).value = []));
    await visit(token, (session) => session.get(Box).value.push(...twins()));
    await commit(slow);
    expect([await read(), heard('conflict').length]).toEqual([twins(), 1]);
  });

  test('through a login', async () => {
    const { token, open, commit, other, read } = await start(twins());
    const slow = await open(token);
    slow.get(Box).value[2].n = 5;
    slow.login('u');
    await other((list) => list.shift());
    expect(await read(tokenIn(await commit(slow)))).toEqual([{ n: 0 }, { n: 5 }]);
  });

  test('that an update added, when that has to run again', async () => {
    const { token, open, commit, other, read, heard } = await start(twins());
    const slow = await open(token);
    slow.update(Box, ({ value }) => value.push({ n: value.length }));
    slow.get(Box).value.at(-1).mine = true;
    await other((list) => list.splice(0, 2));
    await commit(slow);
    expect([await read(), heard('conflict')]).toEqual([[{ n: 0 }, { n: 1, mine: true }], []]);
  });

  test('by its key, when the update finds it there the second time', async () => {
    const { token, open, commit, other, read } = await start([]);
    const slow = await open(token);
    slow.update(Box, ({ value }) => (value[0] ??= { sku: 'tea', n: 0 }).n++);
    slow.get(Box).value[0].gift = true;
    await other((list) => list.push({ sku: 'tea', n: 1 }));
    await commit(slow);
    expect(await read()).toEqual([{ sku: 'tea', n: 2, gift: true }]);
  });

  test('that the handler has held since before a save, and another request has moved', async () => {
    const { token, open, commit, other, read } = await start({ todo: twins(), done: [] });
    const slow = await open(token);
    const held = slow.get(Box).value.todo[1];
    held.n = 1;
    await other(({ todo, done }) => done.push(...todo.splice(1, 1)));
    await slow.save();
    held.n++;
    await commit(slow);
    expect(await read()).toEqual({ todo: [{ n: 0 }, { n: 0 }], done: [{ n: 2 }] });
  });

  test('in a class that converts itself, and its copied arrays do not count as assigned', async () => {
    class Wallet {
      static key = 'wallet';
      #coins: any[] = [];
      coins = () => this.#coins;
      toJSON() {
        return { coins: [...this.#coins] };
      }
      static fromJSON = (data: any) => {
        const wallet = new Wallet();
        wallet.#coins = data.coins;
        return wallet;
      };
    }
    const { withCart, race } = world();
    const token = await withCart('tea');
    const add = (session: Session) => session.get(Wallet).coins().push({ n: 0 });
    await race(token, add, add);
    const after = await race(
      token,
      (session) => session.get(Wallet).coins().shift(),
      (session) => session.get(Wallet).coins()[1].n++,
    );
    expect(after.get(Wallet).coins()).toEqual([{ n: 1 }]);
  });
});

describe('tags', () => {
  const lines = (length: number) => Array.from({ length }, (_, n) => ({ n }));
  const tagsIn = (record?: string) => /\t#(.*)/.exec(record!)?.[1];

  test('take a few bytes, and stay as they are until the structure changes', async () => {
    const { token, stored, other } = await start(lines(1000));
    const tags = tagsIn(await stored(token));
    expect(tags).toMatch(/^ \w{7}\+999$/);
    await other((list) => list[5].n++);
    expect(tagsIn(await stored(token))).toBe(tags);
    await other((list) => list.splice(5, 1));
    expect(tagsIn(await stored(token))).toBe(tags!.replace('+999', '+4,:6+993'));
  });

  test('never make a session too large', async () => {
    const { token, stored, other, read } = await start(lines(1500), { maxSize: 17_000 });
    await other((list) => list.reverse());
    expect([tagsIn(await stored(token)), (await read())[0]]).toEqual([undefined, { n: 1499 }]);
  });

  test.each(['', ' ,,', ' a+99999999999', ' !', 'x y z'])(
    'that are damaged, as "%s", give way to values',
    async (text) => {
      const { token, tamper, race } = await start(lines(3));
      await tamper(token, (data) => data.replace(/\t#.*/, `\t#${text}`));
      const after = await race(
        token,
        (session) => session.get(Box).value.shift(),
        (session) => (session.get(Box).value[2].n = 9),
      );
      expect(after.get(Box).value).toEqual([{ n: 1 }, { n: 9 }]);
    },
  );
});

test.each([{ id: 1 }, 'voucher'])(
  'moving %j to another model twice is a conflict',
  async (item) => {
    const { token, race, heard } = await start([item]);
    const move = (session: Session) => session.values.set('all', [session.get(Box).value.pop()]);
    await race(token, move, move);
    expect(heard('conflict')).toMatchObject([{ path: 'box.value' }]);
  },
);

test('moves that together nest too deep are refused, and the model can still be changed', async () => {
  const chain = (id: string, n: number) => ({ id: id + n, kids: n > 1 ? [chain(id, n - 1)] : [] });
  const leaf = (node) => (node.kids.length > 0 ? leaf(node.kids[0]) : node);
  const { token, race, other, read } = await start(['a', 'b', 'c'].map((id) => chain(id, 12)));
  const move = (from: number) => (session: Session) => {
    const roots = session.get(Box).value;
    leaf(roots[from + 1]).kids.push(...roots.splice(from, 1));
  };
  await expect(race(token, move(0), move(1))).rejects.toMatchObject({ code: 'VALUE_UNSTORABLE' });
  await other((roots) => roots.push(chain('d', 1)));
  expect(await read()).toHaveLength(3);
});
