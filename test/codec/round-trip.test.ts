import { deepStrictEqual } from 'node:assert';
import { parse } from 'node:querystring';
import { runInNewContext } from 'node:vm';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { world } from '../support/world.ts';
import { anyValue, Line } from './arbitraries.ts';

class Money {
  #cents: number;
  constructor(cents: number) {
    this.#cents = cents;
  }
  get cents() {
    return this.#cents;
  }
  toJSON() {
    return this.#cents;
  }
  static fromJSON(cents: number) {
    return new Money(cents);
  }
}

class Box {
  static readonly key = 'box';
  static types = { Line, Money };
  value: any = 'nothing';
}

async function roundTrip(value: unknown) {
  const { visit, open } = world();
  const token = await visit(undefined, (session) => (session.get(Box).value = value));
  return (await open(token)).get(Box).value;
}

describe('a stored value', () => {
  test.each<[string, unknown]>([
    ['undefined', undefined],
    ['numbers that JSON lacks', [NaN, -0, Infinity, -Infinity, 1e308, 5e-324]],
    ['a BigInt', -(2n ** 100n)],
    ['a Date', new Date(1e12)],
    [
      'a Map with objects as keys',
      new Map<unknown, unknown>([
        [{ a: 1 }, 1],
        [{ a: 1 }, 2],
        [NaN, undefined],
      ]),
    ],
    ['a Set', new Set([1, '1', 1n])],
    ['a URL', new URL('https://shop.test/a?b=c#d')],
    ['a Buffer', Buffer.from('abc')],
    ['any string', ['😀', '\0', '\ud800', '\udc00x', '\n\t', '\u2028', '"$']],
    ['data that looks like a tag', { $: 'Date', v: 1, $$: { $: 'undefined' } }],
    ['an object without a prototype', parse('a=1&__proto__=2')],
    ['a declared class', [new Line('tea', 2)]],
  ])('comes back exactly: %s', async (_name, value) => {
    deepStrictEqual(await roundTrip(value), value);
  });

  test('comes back exactly, whatever it is', async () => {
    await fc.assert(
      fc.asyncProperty(anyValue, async (value) => deepStrictEqual(await roundTrip(value), value)),
      { seed: 1, numRuns: 1000 },
    );
  });

  test('may be an invalid Date', async () => {
    expect((await roundTrip(new Date(NaN))).getTime()).toBeNaN();
  });

  test('holds only the bytes in view', async () => {
    const bytes = await roundTrip(new Uint8Array([9, 1, 2, 9]).subarray(1, 3));
    deepStrictEqual(bytes, new Uint8Array([1, 2]));
    expect(bytes.buffer.byteLength).toBe(2);
  });

  test('may be a class that converts itself', async () => {
    expect((await roundTrip([new Money(5)]))[0].cents).toBe(5);
  });

  test('may come from another realm, or from a query parser', async () => {
    const foreign = runInNewContext(
      '({ a: [new Date(1), new Map([[1, new Set([2])]]), new Uint8Array(1)] })',
    );
    deepStrictEqual(await roundTrip(foreign), {
      a: [new Date(1), new Map([[1, new Set([2])]]), new Uint8Array(1)],
    });
    deepStrictEqual(
      await roundTrip(Object.assign(Object.create(Object.create(null)), { q: '1' })),
      { q: '1' },
    );
  });

  test('keeps __proto__ and constructor as plain keys', async () => {
    const json = '{"__proto__":{"admin":true},"constructor":{"prototype":{"admin":true}}}';
    const value = await roundTrip(JSON.parse(json));
    expect(JSON.stringify(value)).toBe(json);
    expect(value.admin).toBeUndefined();
    expect(({} as any).admin).toBeUndefined();
  });

  test('cannot set a prototype even from a tampered record', async () => {
    const { visit, open, tamper } = world();
    const token = await visit(undefined, (session) => (session.get(Box).value = 1));
    await tamper(token, (data) => data.replace('{"value":1}', '{"__proto__":{"admin":true}}'));
    const box = (await open(token)).get(Box);
    expect(Object.getPrototypeOf(box)).toBe(Box.prototype);
  });

  test('that stands in two places comes back as two copies', async () => {
    const shared = { a: 1 };
    const [first, second] = await roundTrip([shared, shared]);
    expect(first).toEqual(second);
    expect(first).not.toBe(second);
  });
});

describe('a value that would not come back', () => {
  const cycle: any = { list: [] };
  cycle.list.push(cycle);
  const wideCycle: any = { text: 'x'.repeat(100_000) };
  wideCycle.self = wideCycle;

  test.each<[string, unknown, string]>([
    ['a function', { items: [1, 2, { onAdd() {} }] }, 'box.value.items[2].onAdd is a function'],
    ['a symbol', new Map([['a b', Symbol('x')]]), 'box.value["a b"] is a symbol'],
    ['a symbol key', { [Symbol('x')]: 1 }, 'box.value has a symbol as a key'],
    [
      'an undeclared class',
      new Set([new (class Secret {})()]),
      'box.value[0] is an instance of Secret',
    ],
    [
      'a subclass of a built-in',
      new (class Tags extends Set {})(),
      'box.value is an instance of Tags',
    ],
    [
      'a subclass of a declared class',
      new (class Gift extends Line {})('a'),
      'an instance of Gift',
    ],
    ['an object with inherited data', Object.create({ a: 1 }), 'an unnamed class'],
    ['a RegExp', /a/, 'an instance of RegExp'],
    ['another typed array', new Float32Array(1), 'an instance of Float32Array'],
    ['a hole', Object.assign([1], { 2: 3 }), 'box.value[1] is a hole'],
    ['a property of an array', /a/.exec('a'), 'box.value.index is a named property'],
    ['a cycle', cycle, 'box.value.list[0] contains itself'],
    ['a cycle through large data', wideCycle, 'box.value.self contains itself'],
  ])('is refused by its path: %s', async (_name, value, message) => {
    await expect(roundTrip(value)).rejects.toMatchObject({
      code: 'VALUE_UNSTORABLE',
      message: expect.stringContaining(message),
    });
  });

  test('is refused beyond 64 levels of nesting', async () => {
    const nest = (depth: number) =>
      Array.from({ length: depth }).reduce<unknown>((inner) => [inner], 1);
    expect(await roundTrip(nest(63))).toEqual(nest(63));
    await expect(roundTrip(nest(64))).rejects.toThrow(/^box\.value.*more than 64 deep/);
    await expect(roundTrip(nest(100_000))).rejects.toThrow(/more than 64 deep/);
  });

  test('is refused past maxSize, by the name of its model, and the record stays as it was', async () => {
    const { visit, withCart, stored } = world({ maxSize: 2000 });
    const token = await withCart('tea');
    const before = await stored(token);
    // 2 ** 40 leaves: only giving up early lets this end.
    const exponential = Array.from({ length: 40 }).reduce<unknown>((inner) => [inner, inner], 1);
    for (const value of ['x'.repeat(1900), '€'.repeat(700), new Uint8Array(3000), exponential]) {
      await expect(
        visit(token, (session) => (session.get(Box).value = value)),
      ).rejects.toMatchObject({
        code: 'RECORD_TOO_LARGE',
        message: expect.stringContaining('"box"'),
      });
    }
    await expect(
      visit(token, (session) => session.update(Box, (box) => (box.value = 'x'.repeat(1900)))),
    ).rejects.toThrow('"box"');
    await expect(visit(undefined, (session) => session.login('u'.repeat(3000)))).rejects.toThrow(
      'larger than maxSize',
    );
    expect(await stored(token)).toBe(before);
  });
});

test('a record from before maxSize was lowered can be read, and can shrink', async () => {
  const first = world();
  const token = await first.visit(
    undefined,
    (session) => (session.get(Box).value = 'x'.repeat(5000)),
  );
  const { visit, open } = first.sibling({ maxSize: 1000 });
  await visit(token, (session) => session.get(Box));
  await visit(token, (session) => (session.get(Box).value = 'x'.repeat(4000)));
  expect((await open(token)).get(Box).value).toHaveLength(4000);
});

describe('a change to a stored model is noticed', () => {
  test('whatever replaces whatever, and an equal value is no change', async () => {
    await fc.assert(
      fc.asyncProperty(anyValue, anyValue, async (before, after) => {
        const { visit, open, calls } = world();
        const token = await visit(undefined, (session) => (session.get(Box).value = [before]));
        await visit(token, (session) => (session.get(Box).value = [before]));
        expect(calls).toEqual(['create', 'read']);
        await visit(token, (session) => (session.get(Box).value[0] = after));
        deepStrictEqual((await open(token)).get(Box).value, [after]);
      }),
      { seed: 5, numRuns: 500 },
    );
  });

  const stored = () => ({ list: [0, { a: 1 }], date: new Date(1), line: new Line('tea') });
  async function changed(change: (value: any, box: any) => unknown) {
    const { visit, open } = world();
    const token = await visit(undefined, (session) => (session.get(Box).value = stored()));
    await visit(token, (session) => change(session.get(Box).value, session.get(Box)));
    return (await open(token)).get(Box).value;
  }

  test.each<(value: any) => unknown>([
    (value) => value.date.setTime(2),
    (value) => (value.list[0] = -0),
    (value) => value.list.pop(),
    (value) => value.list.push(undefined),
    (value) => (value.list[1] = { b: 1 }),
    (value) => (value.line = { sku: 'tea', quantity: 1 }),
    (value) => delete value.line,
  ])('however small: %s', async (change) => {
    const expected = stored();
    change(expected);
    deepStrictEqual(await changed(change), expected);
  });

  test.each<(value: any, box: any) => unknown>([
    (value) => (value.list.extra = 1),
    (_value, box) => (box[Symbol('x')] = 1),
    (value) => (value.list[1] = value),
  ])('even if it cannot be stored: %s', async (change) => {
    await expect(changed(change)).rejects.toMatchObject({ code: 'VALUE_UNSTORABLE' });
  });
});
