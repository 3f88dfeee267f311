import { expect, test } from 'vitest';
import { world } from '../support/world.ts';

test('a field that has become a getter or a method gives way, and the rest stays', async () => {
  const version = (Line: any, Base: any): any =>
    class Cart extends Base {
      static key = 'cart';
      static types = { Line };
      lines = [];
    };
  class Before {
    total = 7;
    label = 'old';
    note = 1;
  }
  class After {
    get total() {
      return 9;
    }
    label() {
      return 'new';
    }
  }
  const { visit, open, heard } = world();
  const token = await visit(undefined, (session) =>
    session.get<any>(version(Before, Before)).lines.push(new Before()),
  );
  const Cart = version(After, After);
  await visit(token, (session) => session.get<any>(Cart).lines.push(new After()));
  const cart = (await open(token)).get<any>(Cart);
  expect([cart, ...cart.lines].map((one) => [one.total, one.label()])).toEqual(
    Array(3).fill([9, 'new']),
  );
  expect([cart.note, heard('reset')]).toEqual([1, []]);
});

test('classes that this code does not know show their fields, and survive its writes and merges', async () => {
  class Coupon {
    code = 'X';
  }
  class Day {
    at = new Date(5);
    toJSON() {
      return this.at;
    }
    static fromJSON = (at: Date) => Object.assign(new Day(), { at });
  }
  class Before {
    static key = 'cart';
    items: any[] = [];
  }
  class After extends Before {
    static types = {
      Coupon,
      Pattern: {
        type: RegExp,
        encode: ({ source }) => ({ source }),
        decode: ({ source }) => new RegExp(source),
      },
      Day,
    };
  }
  const values = [new Coupon(), new Coupon(), /a/, new Day()];
  const { visit, open, race, heard } = world();
  const token = await visit(undefined, (session) => session.get(After).items.push(...values));
  await race(
    token,
    (session) => session.get(Before).items.push(session.get(Before).items[0].code),
    async (session) => {
      session.get(Before).items.shift();
      await session.save();
      session.update(Before, ({ items }) => items.push('mug'));
    },
  );
  expect((await open(token)).get(After).items).toStrictEqual([...values.slice(1), 'X', 'mug']);
  expect(heard('reset')).toEqual([]);
});

function bundle(name: string) {
  class Line {
    #sku = '';
    toJSON() {
      return this.#sku;
    }
    static fromJSON(sku: string) {
      const line = new Line();
      line.#sku = sku;
      return line;
    }
  }
  class Cart {
    static key = 'cart';
    static types = { Line };
    lines: Line[] = [];
    add(sku: string) {
      this.lines.push(Line.fromJSON(sku));
    }
  }
  return { Cart: Object.defineProperty(Cart, 'name', { value: name }), Line };
}

test.each([
  ['Cart', 'Cart'],
  ['Cart', 't'],
  ['e', 't'],
])('two bundles that call a model %s and %s share it and the classes in it', async (...names) => {
  const [server, page] = names.map(bundle);
  const { visit, open } = world();
  const token = await visit(undefined, async (session) => {
    session.get(server.Cart).add('tea');
    session.get(page.Cart).lines.push(page.Line.fromJSON('jam'));
    await session.save();
    await session.transact(page.Cart, ({ lines }) => lines.push(server.Line.fromJSON('mug')));
  });
  expect(JSON.stringify((await open(token)).get(page.Cart).lines)).toBe('["tea","jam","mug"]');
});

test('two minified classes with one key and other members are refused', async () => {
  class t {
    static key = 'cart';
    items = [];
  }
  const session = await world().open();
  session.get(t);
  expect(() => session.get(bundle('t').Cart)).toThrow('Two classes');
});
