import { testSession } from 'session-models/testing';
import { describe, expect, test } from 'vitest';
import { readOnlySession } from '../../../src/adapters/next/read-only-session.ts';
import type { Session } from '../../../src/index.ts';

const DEFAULT_TAGS = ['new'];

class Money {
  #cents: number;
  constructor(cents = 0) {
    this.#cents = cents;
  }
  static fromJSON = (cents: number) => new Money(cents);
  toJSON() {
    return this.#cents;
  }
  plus(other: Money) {
    return new Money(this.#cents + other.#cents);
  }
  set cents(cents: number) {
    this.#cents = cents;
  }
}

class Size {
  static readonly LARGE = new Size();
  static fromJSON = () => Size.LARGE;
  toJSON() {
    return 'large';
  }
}

class Line {
  count = 1;
  declare note?: string;
  double() {
    this.count = this.#twice();
  }
  get doubled() {
    return this.#twice();
  }
  #twice() {
    return this.count * 2;
  }
}

class Order {
  static readonly key = 'order';
  static readonly types = { Line, Money, Size };
  lines = [new Line()];
  tags = DEFAULT_TAGS;
  limits = Object.freeze({ range: [1, 9] });
  counts: Record<string, number> = { tea: 2 };
  bySku = new Map([['tea', { count: 2 }]]);
  seen = new Set([{ sku: 'tea' }]);
  placedAt = new Date(1234);
  back = new URL('https://shop.example/cart?step=2');
  bytes = Uint8Array.of(1, 2);
  total = new Money(5);
  size = Size.LARGE;
  declare coupon?: string;

  tag(name: string) {
    this.tags.push(name);
  }
  get sortedSkus() {
    return Object.keys(this.counts).sort();
  }
}

class Wallet {
  static readonly key = 'wallet';
  #coins = [3, 1];
  static fromJSON({ coins }: { coins: number[] }) {
    const wallet = new Wallet();
    wallet.#coins = coins;
    return wallet;
  }
  toJSON() {
    return { coins: [...this.#coins] };
  }
  get coins() {
    return this.#coins;
  }
  list() {
    return [...this.coins];
  }
  add(coin: number) {
    this.#coins.push(coin);
    return this;
  }
  *[Symbol.iterator]() {
    yield* this.#coins;
  }
}

async function view() {
  const session = await testSession();
  session.login('first');
  session.values.set('prefs', { langs: ['en'] });
  session.segment('wizard').values.set('step', { at: 2 });
  session.flash.add('notice', { text: 'Saved' });
  return { session, seen: readOnlySession(session) as Session };
}

describe('the session that a server component sees', () => {
  test('has the facts of the real one', async () => {
    const { session, seen } = await view();
    expect([seen.id, seen.userId, seen.status]).toEqual([session.id, 'first', session.status]);
    expect(seen.meta.authenticatedAt).toBeTypeOf('number');
    expect(seen.verifyCsrfToken(session.csrfToken())).toBe(true);
  });

  test('gives one instance of a model, and none that is absent', async () => {
    const { seen } = await view();
    expect(seen.find(Order)).toBeUndefined();
    const order = seen.get(Order);
    expect(seen.find(Order)).toBe(order);
    expect(order).toBeInstanceOf(Order);
    expect(order.lines.indexOf(order.lines[0]!)).toBe(0);
  });

  test('reads built-in types as the real things', async () => {
    const order = (await view()).seen.get(Order);
    expect(new Date(order.placedAt).getTime()).toBe(1234);
    expect([...order.bySku]).toEqual([['tea', { count: 2 }]]);
    expect(order.seen.has([...order.seen][0]!)).toBe(true);
    expect([order.back.pathname, order.back.searchParams.get('step')]).toEqual(['/cart', '2']);
    expect(Buffer.from(order.bytes).toString('hex')).toBe('0102');
    expect(order.limits.range).toEqual([1, 9]);
  });

  test('reads classes with private members, also from another instance', async () => {
    const { seen } = await view();
    const order = seen.get(Order);
    expect(new Money(1).plus(order.total).toJSON()).toBe(6);
    expect(order.total.plus(order.total).toJSON()).toBe(10);
    expect(order.lines[0]!.doubled).toBe(2);
    expect(order.size).toBe(Size.LARGE);
    expect([...seen.get(Wallet)]).toEqual([3, 1]);
  });

  test('turns into JSON as the model does', async () => {
    const { seen } = await view();
    expect(JSON.stringify(seen.get(Order))).toBe(JSON.stringify(new Order()));
  });

  test('lets copies be changed', async () => {
    const { seen } = await view();
    expect(seen.get(Order).sortedSkus.push('pot')).toBe(2);
    expect(seen.get(Wallet).list().reverse()).toEqual([1, 3]);
    expect(seen.values.get<string[]>('absent', []).push('one')).toBe(1);
    expect(seen.flash.peek('notice').pop()).toEqual({ text: 'Saved' });
  });

  test('may be frozen, as React does in development', async () => {
    expect(Object.freeze((await view()).seen.get(Order).counts)).toEqual({ tea: 2 });
  });

  test('reads values, segments and flash messages', async () => {
    const { seen } = await view();
    const { values, flash } = seen;
    expect([values.keys(), values.has('prefs'), values.all()]).toEqual([
      ['prefs'],
      true,
      { prefs: { langs: ['en'] } },
    ]);
    expect(seen.segment('wizard').values.get(['step', 'at'])).toBe(2);
    expect([flash.keys(), flash.has('notice'), flash.peekAll()]).toEqual([
      ['notice'],
      true,
      { notice: [{ text: 'Saved' }] },
    ]);
  });

  test.each<[string, (order: Order) => unknown]>([
    ['a field', (order) => (order.counts = {})],
    ['a new field', (order) => (order.coupon = 'free')],
    ['a deleted key', (order) => delete order.counts.tea],
    ['a defined key', (order) => Object.defineProperty(order.counts, 'pot', { value: 1 })],
    ['an array, through a method', (order) => order.tag('sale')],
    ['a Map', (order) => order.bySku.set('pot', { count: 1 })],
    ['a value in a Map', (order) => order.bySku.forEach((entry) => entry.count++)],
    ['a Set', (order) => order.seen.clear()],
    ['a Date', (order) => order.placedAt.setFullYear(2000)],
    ['a URL', (order) => (order.back.hash = 'top')],
    ['the query of a URL', (order) => order.back.searchParams.delete('step')],
    ['a private field', (order) => (order.total.cents = 0)],
    ['a field of a class with a private method', (order) => order.lines[0]!.count++],
    ['that field, through a method', (order) => order.lines[0]!.double()],
  ])('refuses a change to %s', async (_name, change) => {
    const { session, seen } = await view();
    expect(() => change(seen.get(Order))).toThrow(/the model "order" in place.*sessionAction/);
    expect(session.get(Order)).toEqual(new Order());
    expect(DEFAULT_TAGS).toEqual(['new']);
  });

  test('refuses a new field on a class with a private method', async () => {
    const [line] = (await view()).seen.get(Order).lines;
    expect(() => (line!.note = 'gift')).toThrow(TypeError);
  });

  test.each<[string, (session: Session) => unknown]>([
    ['private state, through a method', (session) => session.get(Wallet).add(2)],
    ['private state that a getter gave out', (session) => session.get(Wallet).coins.pop()],
    ['a value', (session) => session.values.get<string[]>(['prefs', 'langs'])!.pop()],
    ['a value out of all()', (session) => Object.assign(session.values.all().prefs!, { a: 1 })],
    ['a message', (session) => (session.flash.peek<{ text: string }>('notice')[0]!.text = '')],
    ['the user', (session) => session.logout()],
    ['a segment', (session) => session.segment('wizard').values.clear()],
    ['the messages', (session) => session.flash.get('notice')],
  ])('refuses a change to %s', async (_name, change) => {
    const { seen } = await view();
    expect(() => change(seen)).toThrow(/read-only.*sessionAction/);
  });

  test('points from csrfToken() to the protection that applies', async () => {
    const { seen } = await view();
    expect(() => seen.csrfToken()).toThrow(/Origin.*csrfProtection/);
  });
});
