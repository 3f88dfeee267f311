import { optional } from 'session-models';
import * as v from 'valibot';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { Cart, Counter, world } from '../support/world.ts';

const fresh = () => world().open();
// Evaluated from text, so that the source is just as a compiler or minifier would leave it.
// oxlint-disable-next-line typescript/no-implied-eval
const compiled = (source: string) => new Function(`const _n = new WeakMap(); return ${source}`)();

describe('get, find and remove', () => {
  test('get gives one instance for the request, and find gives it only if there is one', async () => {
    const session = await fresh();
    expect(session.find(Cart)).toBeUndefined();
    const cart = session.get(Cart);
    expect(session.get(Cart)).toBe(cart);
    expect(session.find(Cart)).toBe(cart);
  });

  test('remove drops one model and orphans its instance', async () => {
    const { visit, withCart, open } = world();
    const token = await withCart('tea');
    await visit(token, (session) => {
      const cart = session.get(Cart);
      session.get(Counter).n = 1;
      session.remove(Cart);
      session.remove(Cart);
      cart.items.push('lost');
      expect(session.find(Cart)).toBeUndefined();
    });
    const session = await open(token);
    expect([session.find(Cart), session.get(Counter).n]).toEqual([undefined, 1]);
  });

  test('a model can start again after its removal, and update then runs once', async () => {
    const { visit, withCart, items } = world();
    const token = await withCart('tea');
    let runs = 0;
    await visit(token, (session) => {
      session.remove(Cart);
      session.update(Cart, (cart) => cart.items.push(`new ${++runs}`));
    });
    expect(await items(token)).toEqual(['new 1']);
  });

  test('removing what is not there writes nothing', async () => {
    const { visit, withCart, calls } = world();
    await visit(await withCart('tea'), (session) => {
      session.remove(Counter);
      session.get(Counter).n++;
      session.remove(Counter);
    });
    expect(calls).toEqual(['create', 'read']);
  });

  test('isEmpty decides what is stored', async () => {
    class Basket {
      static key = 'basket';
      currency = 'EUR';
      items: string[] = [];
      isEmpty() {
        return this.items.length === 0;
      }
    }
    const { visit, open } = world();
    expect(
      await visit(undefined, (session) => (session.get(Basket).currency = 'USD')),
    ).toBeUndefined();
    const token = await visit(undefined, async (session) => {
      session.create();
      session.get(Basket).currency = 'USD';
      await session.save();
      session.get(Basket).items.push('tea');
    });
    expect((await open(token)).get(Basket)).toMatchObject({ currency: 'USD', items: ['tea'] });
  });

  test('a random default is stored, stays the same, and can be started again or removed', async () => {
    class Visitor {
      static key = 'visitor';
      id = crypto.randomUUID();
    }
    const { visit, open } = world();
    let id;
    const token = await visit(undefined, (session) => (id = session.get(Visitor).id));
    expect((await open(token)).get(Visitor).id).toBe(id);
    await visit(token, (session) => (session.remove(Visitor), (id = session.get(Visitor).id)));
    expect((await open(token)).get(Visitor).id).toBe(id);
    expect(await visit(token, (session) => session.remove(Visitor))).toBe('');
  });

  test('models that a request does not ask for are neither parsed nor lost', async () => {
    const { visit, withCart, tamper, stored, events } = world();
    const token = await withCart('tea');
    await tamper(token, (data) => data.replace('{"items"', '{not json'));
    await visit(token, (session) => session.get(Counter).n++);
    expect(await stored(token)).toContain('{not json:["tea"]}');
    expect(events.map(({ name }) => name)).toEqual(['created']);
  });
});

describe('a class', () => {
  test.each<[any, string]>([
    [undefined, 'must be a class'],
    [class Keyless {}, 'Keyless needs a key'],
    [
      class {
        static key = '~values';
      },
      'reserved',
    ],
    [
      class M {
        static key = 'm';
        static version = 1.5;
      },
      'M.version must be a whole number',
    ],
    [
      class M {
        static key = 'm';
        static migrate = 1;
      },
      'M.migrate must be a function',
    ],
    [
      class M {
        static key = 'm';
        static schema = {};
      },
      'M.schema must be a Standard Schema',
    ],
    [
      class M {
        static key = 'm';
        static types = { A: 1 };
      },
      'M.types.A must be a function',
    ],
    [
      class M {
        static key = 'm';
        static types = {
          A: class {
            static types = { A: Cart };
          },
        };
      },
      'two different classes',
    ],
    [
      class Tags extends Set {
        static key = 'm';
      },
      'Tags is a built-in Set',
    ],
  ])('that is no model is refused: %#', async (model, message) => {
    const session = await fresh();
    expect(() => session.get(model)).toThrow(message);
    expect(() => optional(model)).toThrow(TypeError);
  });

  test.each([
    'class A { static key = "a"; #n = 0; }',
    'class A{static key="a";x=1;#n}',
    'class A {\n static key = "a"\n // it\'s here\n #n\n}',
    'class B extends (class { #n = 0 }) { static key = "a" }',
    'class A { static key = "a"; static types = { B: class { #n = 0 } } }',
    'class A { static key = "a"; constructor() { _n.set(this, 0); } }',
    'class A{static key="a";static url=/^https?:\\/\\//;#n=0}',
    'class A{static key="a";a(s){return/["\'`/]/.test(s)}#n=0;b(){return"\'"}}',
    'class A{static key="a";a(s){return`${s?`//`:{}}`}#n=0}',
    'class A{static key="a";a=4/2;#n=0;b=4/2}',
    'class A { static key = "a"; #n = 0; toJSON() { return this.#n } }',
  ])('with private state is refused on first use: %s', async (source) => {
    const session = await fresh();
    expect(() => session.get(compiled(source))).toThrow('toJSON() and static fromJSON()');
  });

  test.each([
    'class A { static key = "a"; color = "#fff"; css = `\n#id = 1`; /* ; #n = 0; */ }',
    'class A { static key = "a"; #help() {} run() { this.#help(); } }',
    'class A { static key = "a"; static id = /;#id=/; css = `${{}.a};#id=1`; }',
    'class A { static key = "a"; static #count = 0; }',
    'Object.assign(function A() { this.n = 0 }, { key: "a" })',
  ])('without private state is accepted: %s', async (source) => {
    const model = compiled(source);
    expect((await fresh()).get(model)).toBeInstanceOf(model);
  });

  test('with private state works through toJSON and fromJSON, and merges', async () => {
    class Wallet {
      static key = 'wallet';
      #coins: string[] = [];
      add(coin: string) {
        this.#coins.push(coin);
      }
      toJSON() {
        return { coins: this.#coins };
      }
      static schema = z.object({ coins: z.array(z.string()) });
      static fromJSON(data: { coins: string[] }) {
        const wallet = new Wallet();
        wallet.#coins = data.coins;
        return wallet;
      }
    }
    const { visit, race, open, commit } = world();
    const token = await visit(undefined, (session) => session.get(Wallet).add('a'));
    await race(
      token,
      (session) => session.get(Wallet).add('b'),
      (session) => session.get(Wallet).add('c'),
    );

    const session = await open(token);
    const early = session.get(Wallet);
    await session.transact(Wallet, (wallet) => wallet.add('d'));
    early.add('e');
    const held = session.get(Wallet);
    expect(session.get(Wallet).toJSON().coins).toEqual(['a', 'b', 'c', 'd']);
    expect(() =>
      session.update(Wallet, (wallet) => {
        wallet.add('x');
        throw new Error('no');
      }),
    ).toThrow('no');
    held.add('f');
    session.get(Wallet).add('g');
    await commit(session);
    expect((await open(token)).get(Wallet).toJSON().coins).toEqual([
      'a',
      'b',
      'c',
      'd',
      'e',
      'f',
      'g',
    ]);
  });

  test('whose fromJSON gives something else is reset', async () => {
    class Odd {
      static key = 'odd';
      n = 0;
      toJSON() {
        return this.n;
      }
      static fromJSON = () => ({});
    }
    const { visit, open, heard } = world();
    (await open(await visit(undefined, (session) => session.get(Odd).n++))).get(Odd);
    expect(heard('reset')[0].error.message).toBe('Odd.fromJSON() must return an instance of Odd');
  });

  test('inside a model is stored by its declared name, whatever its constructor needs', async () => {
    const version = (Item: any) =>
      class Order {
        static key = 'order';
        static types = { Item };
        items: any[] = [];
      };
    class Before {
      sku = 'tea';
    }
    class Renamed {
      sku = '';
      note = 'added later';
    }
    class Strict {
      constructor(sku: string) {
        sku.trim();
      }
    }
    const { visit, open, stored } = world();
    const token = await visit(undefined, (session) =>
      session.get(version(Before)).items.push(new Before(), new Before()),
    );
    expect(await stored(token)).not.toMatch(/Before|Order/);
    const read = async (Item: any) => (await open(token)).get(version(Item)).items[1];
    expect(await read(Renamed)).toStrictEqual(Object.assign(new Renamed(), { sku: 'tea' }));
    expect(await read(Strict)).toBeInstanceOf(Strict);
  });

  test('that shares its key with another is refused, but not its own reloaded self', async () => {
    const load = () =>
      class Prefs {
        static key = 'prefs';
        dark = false;
      };
    class Other {
      static key = 'prefs';
    }
    const session = await fresh();
    session.get(load()).dark = true;
    expect(session.get(load()).dark).toBe(true);
    const Edited = class Prefs {
      static key = 'prefs';
      dark = false;
      large = false;
    };
    expect(session.get(Edited).dark).toBe(true);
    expect(() => session.get(Other)).toThrow(
      'Two classes use the key "prefs" in one request: Prefs and Other',
    );
    await expect(session.transact(Other, () => {})).rejects.toThrow('Two classes');
  });
});

describe('across deploys', () => {
  class Next {
    static key = 'cart';
    static version = 2;
    lines: { sku: string }[] = [];
    static migrate(data: { items: string[] }, from: number) {
      expect(from).toBe(1);
      return { lines: data.items.map((sku) => ({ sku })) };
    }
  }

  test('a new field gets its default without a write, and an unknown field is kept', async () => {
    class Wider {
      static key = 'cart';
      coupon = 'none';
      items: string[] = [];
    }
    const { visit, withCart, open, calls } = world();
    const token = await withCart('tea');
    await visit(token, (session) => expect(session.get(Wider).coupon).toBe('none'));
    expect(calls).toEqual(['create', 'read']);
    await visit(token, (session) => (session.get(Wider).coupon = 'half'));
    await visit(token, (session) => session.get(Cart).items.push('jam'));
    expect((await open(token)).get(Wider)).toMatchObject({ coupon: 'half', items: ['tea', 'jam'] });
  });

  test('old data is migrated on load, and stored at the new version with the first change', async () => {
    const { visit, withCart, race, calls } = world();
    const token = await withCart('tea');
    await visit(token, (session) => expect(session.get(Next).lines).toEqual([{ sku: 'tea' }]));
    expect(calls).toEqual(['create', 'read']);
    const after = await race(
      token,
      (session) => session.get(Cart).items.push('old code'),
      (session) => session.get(Next).lines.push({ sku: 'new code' }),
    );
    expect(after.get(Next).lines.map(({ sku }) => sku)).toEqual(['tea', 'old code', 'new code']);
  });

  test('migrate may change the data in place, and sees a class that is gone as plain data', async () => {
    class Gone {
      n = 1;
    }
    class One {
      static key = 'm';
      static types = { Gone };
      item?: Gone;
    }
    class Two {
      static key = 'm';
      static version = 2;
      n = 0;
      static migrate(data: any) {
        data.n = data.item.n;
      }
    }
    const { visit, open, heard } = world();
    const token = await visit(undefined, (session) => (session.get(One).item = new Gone()));
    expect((await open(token)).get(Two).n).toBe(1);
    expect(heard('reset')).toEqual([]);
  });

  test.each<[string, object]>([
    ['migrate throws', { version: 2, migrate: () => JSON.parse('{') }],
    ['migrate is missing', { version: 2 }],
    ['migrate is asynchronous', { version: 2, migrate: () => Promise.reject(new Error('late')) }],
    ['migrate gives no object', { version: 2, migrate: () => 5 }],
    ['migrate gives something unstorable', { version: 2, migrate: () => ({ items: [() => {}] }) }],
    ['a Zod schema refuses', { schema: z.object({ items: z.array(z.string().min(4)) }) }],
    [
      'a Valibot schema refuses',
      { schema: v.object({ items: v.array(v.pipe(v.string(), v.minLength(4))) }) },
    ],
    [
      'a schema throws',
      {
        schema: {
          '~standard': {
            validate: (cart: Cart) => (cart.items[0] === 'tea' ? JSON.parse('{') : {}),
          },
        },
      },
    ],
  ])('the model starts anew, with one event, when %s', async (_name, statics) => {
    const Model = Object.assign(class extends Cart {}, statics);
    const { visit, withCart, open, heard, items } = world();
    const token = await withCart('tea');
    await visit(token, (session) => {
      expect(session.find(Model)).toBeUndefined();
      expect(session.get(Model).items).toEqual([]);
    });
    expect(heard('reset')).toMatchObject([
      { id: token.slice(0, 22), model: 'cart', reason: 'invalid' },
    ]);
    expect(await items(token)).toEqual(['tea']);
    await visit(token, (session) => session.get(Model).items.push('milk'));
    expect((await open(token)).get(Model).items).toEqual(['milk']);
  });

  test('old code sees a newer model as new, and cannot change or remove it', async () => {
    const { visit, withCart, open, commit } = world();
    const token = await withCart('tea');
    const slow = await open(token);
    slow.get(Cart).items.push('jam');
    await visit(token, (session) => session.get(Next).lines.push({ sku: 'new' }));

    await expect(commit(slow)).rejects.toMatchObject({ code: 'MODEL_TOO_NEW', status: 500 });
    await expect(visit(token, (session) => session.get(Cart).items.push('jam'))).rejects.toThrow(
      '"cart" is stored at a newer version',
    );
    await expect(visit(token, (session) => session.remove(Cart))).rejects.toThrow('newer version');
    await expect(
      visit(token, (session) => session.transact(Cart, (cart) => cart.items.push('x'))),
    ).rejects.toThrow('newer version');
    await visit(token, (session) => {
      expect(session.get(Cart).items).toEqual([]);
      session.get(Counter).n++;
    });
    expect((await open(token)).get(Next).lines).toHaveLength(2);
  });
});

describe.each([
  ['Zod', z.object({ items: z.array(z.string().min(1)).max(2) })],
  [
    'Valibot',
    v.object({ items: v.pipe(v.array(v.pipe(v.string(), v.minLength(1))), v.maxLength(2)) }),
  ],
])('a %s schema', (_name, schema) => {
  class Checked extends Cart {
    static schema = schema;
  }

  test('fails the commit by the path, and the handler may mend that and save again', async () => {
    const { withCart, open, items } = world();
    const token = await withCart('tea');
    const session = await open(token);
    session.get(Checked).items.push('');
    await expect(session.save()).rejects.toMatchObject({
      code: 'MODEL_INVALID',
      message: expect.stringContaining('cart.items[1]'),
    });
    session.get(Checked).items[1] = 'jam';
    await session.save();
    expect(await items(token)).toEqual(['tea', 'jam']);
  });

  test('is asked about the merged state too', async () => {
    const { withCart, race, items } = world();
    const token = await withCart('tea');
    const add = (session: any) => session.get(Checked).items.push('jam');
    await expect(race(token, add, add)).rejects.toMatchObject({ code: 'MODEL_INVALID' });
    expect(await items(token)).toEqual(['tea', 'jam']);
  });
});

test('an asynchronous schema is refused', async () => {
  class Slow extends Cart {
    static schema = z.any().refine(async () => true);
  }
  await expect(
    world().visit(undefined, (session) => session.get(Slow).items.push('a')),
  ).rejects.toThrow('Slow.schema must be synchronous');
});

test('a stored tag that this release does not know resets the model', async () => {
  const { withCart, tamper, items, heard } = world();
  const token = await withCart('tea');
  await tamper(token, (data) => data.replace('"tea"', '{"$":"Temporal"}'));
  expect(await items(token)).toEqual([]);
  expect(heard('reset')).toHaveLength(1);
});
