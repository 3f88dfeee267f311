import { optional, type Session } from 'session-models';
import { describe, expect, test } from 'vitest';
import { NO_ENTRIES, targetsOf } from '../../src/changes/steps.ts';
import { Workspace } from '../../src/changes/workspace.ts';
import { Cart, Counter, world } from '../support/world.ts';

describe('hundreds of updates in one request', () => {
  function addMany(session: Session) {
    for (let at = 0; at < 300; at++) {
      session.update(Cart, (cart) => cart.items.push(`${at}`));
      session.update(
        [Counter, optional(Cart)],
        (counter, cart) => (counter.n = cart!.items.length),
      );
    }
  }

  test('are held as a few steps', () => {
    const workspace = new Workspace({ maxSize: 100_000, onReset() {} }, NO_ENTRIES);
    addMany({ update: (models, change) => workspace.update(targetsOf(models), change) } as Session);
    expect(workspace.take().length).toBeLessThan(50);
  });

  test('all run again after a conflict', async () => {
    const { withCart, race } = world();
    const token = await withCart('tea');
    const after = await race(token, (other) => other.get(Cart).items.push('jam'), addMany);
    expect([after.get(Cart).items.length, after.get(Counter).n]).toEqual([302, 302]);
  });

  test.each([0, 1])('alternate with changes in place, after %i other commits', async (others) => {
    const { withCart, race } = world();
    const alternate = (session: Session) => {
      const items: any[] = session.get(Cart).items;
      for (let at = 0; at < 40; at++) {
        session.update(Cart, (cart: any) => cart.items.push({ at }));
        items.at(-1).seen = '字'.repeat(at % 3);
        if (at % 4 === 3) items.splice(-2, 1);
      }
    };
    const unshift = (session: Session) => session.get(Cart).items.unshift('jam');
    const after = await race(await withCart('tea'), ...Array(others).fill(unshift), alternate);
    const added = Array.from({ length: 40 }, (_, at) => ({ at, seen: '字'.repeat(at % 3) }));
    expect(after.get(Cart).items.slice(others)).toEqual([
      'tea',
      ...added.filter(({ at }) => at % 4 !== 2),
    ]);
  });

  test('keep their order among failed ones and changes in place', async () => {
    const { withCart, race } = world();
    const after = await race(
      await withCart('tea'),
      (session) => session.get(Cart).items.shift(),
      (session) => {
        addMany(session);
        expect(() => session.update(Cart, (cart) => JSON.parse(cart.items.pop()! + '{'))).toThrow(
          'JSON',
        );
        session.get(Cart).items.push('in place');
        session.update(Cart, (cart) => cart.items.push('last'));
      },
    );
    expect(after.get(Cart).items.slice(-3)).toEqual(['299', 'in place', 'last']);
    expect(after.get(Cart).items).toHaveLength(302);
  });
});

describe('thousands of updates in one request', () => {
  const LINES = 1500;
  class Import {
    static key = 'import';
    lines: any[] = [];
    count = 0;
  }
  const WAYS: Record<string, (session: Session, n: number) => unknown> = {
    alone: (session, n) => session.update(Import, (all) => (all.lines.push({ n }), all.count++)),
    'between changes in place': (session, n) => {
      session.get(Import).lines.push({ n });
      session.update(Import, (all) => all.count++);
    },
    'whose elements are then edited in place': (session, n) => {
      session.update(Import, (all) => (all.lines.push({ n: -1, id: n }), all.count++));
      session.get(Import).lines.at(-1).n = n;
    },
  };
  const numbers = (length: number) => Array.from({ length }, (_, n) => n);
  const fill =
    (way: string, length = LINES) =>
    (session: Session) => {
      for (let n = 0; n < length; n++) WAYS[way](session, n);
    };

  test.each(Object.keys(WAYS))('%s all run again after a conflict', async (way) => {
    const { withCart, race, heard } = world();
    const other = (session: Session) => WAYS.alone(session, -5);
    const { lines, count } = (await race(await withCart('tea'), other, fill(way))).get(Import);
    expect([count, lines.map(({ n }) => n)]).toEqual([LINES + 1, [-5, ...numbers(LINES)]]);
    expect(heard('conflict')).toEqual([]);
  });

  test('look at each element a number of times that does not grow with them', async () => {
    let looks = 0;
    class Watched extends Import {
      static types = { Probe: { type: RegExp, encode: () => (looks++, 0), decode: () => /a/ } };
    }
    const elementsSeen = async (length: number) => {
      const session = await world({ maxSize: 1e7 }).open();
      session.get(Watched).lines.push(/a/);
      let seen = 0;
      for (let n = 0; n < length; n++) {
        looks = 0;
        session.update(Watched, (all) => all.lines.push({ n }));
        seen += looks * n;
      }
      return seen;
    };
    expect(await elementsSeen(10_000)).toBeLessThan(10 * (await elementsSeen(1000)));
  });

  const failures: Record<string, (all: Import) => unknown> = {
    'before it writes': () => JSON.parse('{'),
    'after it writes': (all) => (all.lines.push({ n: -1 }), all.count++, JSON.parse('{')),
  };

  test.each(
    Object.keys(failures).flatMap((when) =>
      ['alone', 'between changes in place'].map((way) => [way, when]),
    ),
  )('%s take back one that throws %s', async (way, when) => {
    const { visit, open } = world();
    const token = await visit(undefined, (session) => {
      fill(way)(session);
      const { lines } = session.get(Import);
      expect(() => session.update(Import, failures[when])).toThrow('JSON');
      lines.push({ n: LINES });
    });
    const { lines, count } = (await open(token)).get(Import);
    expect([count, lines.map(({ n }) => n)]).toEqual([LINES, numbers(LINES + 1)]);
  });

  test.each<[string, () => (all: Import) => unknown]>([
    [
      'does not fail the same way again',
      (runs = 0) =>
        (all) => (all.count++, runs++ || JSON.parse('{')),
    ],
    ['leaves something unstorable', () => (all) => (all.lines.push(() => {}), JSON.parse('{'))],
  ])('store nothing after one that %s, until discard', async (_name, make) => {
    const { open, commit } = world();
    const session = await open();
    fill('alone')(session);
    expect(() => session.update(Import, make())).toThrow('JSON');
    await expect(session.save()).rejects.toMatchObject({ code: 'REPLAY_FAILED' });
    session.discard();
    expect(await commit(session)).toEqual(
      expect.not.arrayContaining([expect.arrayContaining(['set-cookie'])]),
    );
  });

  test('that cannot run without the changes in place are merged as such changes', async () => {
    const { withCart, race, heard } = world();
    const dependent = (session: Session) => {
      for (let n = 0; n < LINES; n++) {
        session.get(Import).lines.push({ n });
        session.update(Import, (all) => (all.count = all.lines.find((line) => line.n === n).n));
      }
    };
    const other = (session: Session) => session.get(Import).lines.push({ n: -1 });
    const { lines, count } = (await race(await withCart('tea'), other, dependent)).get(Import);
    expect([lines.length, count, heard('conflict')]).toEqual([LINES + 1, LINES - 1, []]);
  });
});
