import { ObjectId } from 'bson';
import { Decimal } from 'decimal.js';
import { DateTime } from 'luxon';
import { optional, type Session } from 'session-models';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { NO_ENTRIES, targetsOf } from '../../src/changes/steps.ts';
import { Workspace } from '../../src/changes/workspace.ts';
import { Cart, Counter, world } from '../engine/world.ts';

afterEach(() => void vi.useRealTimers());

describe('a class that the application does not own', () => {
  class Order {
    static key = 'order';
    static types = {
      ObjectId: { type: ObjectId, encode: String, decode: (hex: string) => new ObjectId(hex) },
      Decimal: { type: Decimal, encode: String, decode: (text: string) => new Decimal(text) },
      DateTime: {
        type: DateTime,
        encode: (at: any) => ({ ms: at.toMillis(), zone: at.zoneName }),
        decode: ({ ms, zone }: any) => DateTime.fromMillis(ms, { zone }),
      },
    };
    value: any = null;
  }
  const at = (ms: number, zone: string) => DateTime.fromMillis(ms, { zone });
  const set = (value: unknown) => (session: Session) => (session.get(Order).value = value);

  test('comes back through its converters, and reading it writes nothing', async () => {
    const { visit, calls } = world();
    const values = [new ObjectId(), new Decimal('19.99'), at(5e11, 'Europe/Oslo')];
    await visit(await visit(undefined, set(values)), (session) => {
      const back = session.get(Order).value;
      expect(values.map((value: any, index) => value.equals(back[index]))).toEqual([
        true,
        true,
        true,
      ]);
    });
    expect(calls).toEqual(['create', 'read']);
  });

  test('is one value in a merge', async () => {
    const { visit, race, heard } = world();
    const token = await visit(undefined, set(at(1, 'UTC')));
    const after = await race(token, set(at(2, 'UTC')), set(at(1, 'Europe/Oslo')));
    expect(after.get(Order).value.equals(at(1, 'Europe/Oslo'))).toBe(true);
    expect(heard('conflict')).toHaveLength(1);
  });

  test('can be the id of an element', async () => {
    const { visit, race } = world();
    const token = await visit(undefined, set([{ _id: new ObjectId() }]));
    const copy = (fields: object) => (session: Session) =>
      set(session.get(Order).value.map((item) => ({ ...item, ...fields })))(session);
    const after = await race(token, copy({ a: 1 }), copy({ b: 1 }));
    expect(after.get(Order).value).toMatchObject([{ a: 1, b: 1 }]);
  });

  const declaring = (Id: unknown): any => Object.assign(class extends Cart {}, { types: { Id } });

  test.each([
    [{ encode: String, decode: String }, 'types.Id.type must be a function'],
    [{ type: ObjectId, decode: String }, 'types.Id.encode must be a function'],
    [{ type: ObjectId, encode: String }, 'types.Id.decode must be a function'],
    [RegExp, '{ type, encode, decode }'],
  ])('is refused without them: %#', async (declared, message) => {
    const session = await world().open();
    expect(() => session.get(declaring(declared))).toThrow(message);
  });

  test('is reset if decode gives something else', async () => {
    const Model = declaring({ type: ObjectId, encode: String, decode: String });
    const { visit, open, heard } = world();
    const token = await visit(undefined, (session) =>
      session.get<any>(Model).items.push(new ObjectId()),
    );
    (await open(token)).get(Model);
    expect(heard('reset')[0].error.message).toContain('decode() must return an instance');
  });

  test('is not taken to have private fields for keeping a cache in a WeakMap', async () => {
    const Model = declaring(ObjectId);
    const { visit, open } = world();
    const id = new ObjectId();
    const token = await visit(undefined, (session) => session.get<any>(Model).items.push(id));
    expect(id.equals((await open(token)).get<any>(Model).items[0])).toBe(true);
  });
});

test.each<[string, () => unknown]>([
  ['a Date', () => new Date()],
  ['milliseconds', () => Date.now()],
  ['seconds', () => Math.floor(Date.now() / 1000)],
  ['a day', () => new Date().toISOString().slice(0, 10)],
  ['a deadline', () => Date.now() + 600_000],
])('a model whose default is %s is stored within one tick of the clock', async (_name, now) => {
  vi.useFakeTimers({ toFake: ['Date'] });
  class Visit {
    static key = 'visit';
    since = now();
  }
  const { visit, open } = world();
  const token = await visit(undefined, (session) => session.get(Visit));
  expect((await open(token)).find(Visit)).toEqual(new Visit());
  expect(await visit(token, (session) => session.remove(Visit))).toBe('');
});

test('a fixed date is an ordinary default, and a distant deadline is not', async () => {
  class Fixed {
    static key = 'fixed';
    since = new Date('2020-01-01');
  }
  class Trial {
    static key = 'trial';
    until = Date.now() + 30 * 86_400_000;
  }
  const { visit, open } = world();
  const token = await visit(undefined, (session) => [session.get(Fixed), session.get(Trial)]);
  const after = await open(token);
  expect([after.find(Fixed), after.find(Trial)]).toEqual([undefined, expect.any(Trial)]);
});

describe('unread flash messages', () => {
  const add = (count: number, text: string) => (session: Session) => {
    for (let at = 0; at < count; at++) session.flash.add('info', `${text}${at}`);
  };

  test('are capped by count, also across parallel requests, and the oldest go', async () => {
    const { visit, race } = world();
    const token = await visit(undefined, add(5000, 'a'));
    const left = (await race(token, add(90, 'b'), add(90, 'c'))).flash.peek('info');
    expect([left.length, left[0], left.at(-1)]).toEqual([200, 'a4980', 'c89']);
  });

  test('are capped by bytes, and the newest stays even if it is large', async () => {
    const { visit, race } = world({ maxSize: 20_000 });
    const token = await visit(undefined, add(1, 'x'.repeat(10_000)));
    expect((await race(token)).flash.peek('info')).toHaveLength(1);
    const after = await race(token, add(3, '字'.repeat(500)), add(2, '文'.repeat(500)));
    expect(after.flash.peek<string>('info').map((text) => text.slice(-2))).toEqual([
      '字2',
      '文0',
      '文1',
    ]);
  });
});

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
    expect(workspace.take().length).toBeLessThan(20);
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

describe('ten times maxSize is refused', () => {
  const SIZE = 10 * 20_000;
  const doubling = (depth: number): unknown =>
    depth === 0 ? 1 : Array(2).fill(doubling(depth - 1));
  const values = {
    text: () => 'x'.repeat(SIZE),
    key: () => ({ ['x'.repeat(SIZE)]: 1 }),
    array: () => Array.from({ length: SIZE / 4 }, () => ({})),
    Set: () => new Set(Array(SIZE / 5).keys()),
    bytes: () => new Uint8Array(SIZE),
    bigint: () => 1n << BigInt(4 * SIZE),
    'shared parts': () => doubling(50),
  };
  const ways: Record<string, (session: Session, value: any) => unknown> = {
    'in place': (session, value) => session.get(Cart).items.push(value),
    update: (session, value) => session.update(Cart, (cart) => cart.items.push(value)),
    transact: (session, value) => session.transact(Cart, (cart) => cart.items.push(value)),
    values: (session, value) => session.segment('a').values.set('a', value),
    flash: (session, value) => session.flash.add('info', value),
  };

  test.each(Object.entries(values))('as %s, in every way', async (_name, make) => {
    const { withCart, visit, calls } = world({ maxSize: 20_000 });
    const token = await withCart('tea');
    for (const put of Object.values(ways)) {
      await expect(visit(token, (session) => put(session, make()))).rejects.toMatchObject({
        code: 'RECORD_TOO_LARGE',
      });
    }
    expect(calls).not.toContain('replace');
  });
});
