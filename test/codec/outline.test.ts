import fc from 'fast-check';
import { expect, test } from 'vitest';
import { describe } from '../../src/codec/describe.ts';
import { equal } from '../../src/codec/equal.ts';
import {
  Container,
  elementsOf,
  isContainer,
  outline,
  textOf,
  type Value,
} from '../../src/codec/outline.ts';
import { entryOf } from '../../src/codec/state.ts';
import { world } from '../support/world.ts';
import { anyValue, Line } from './arbitraries.ts';

class Box {
  static readonly key = 'box';
  static readonly types = { Line };
  value: any = null;
}

const jsonOf = (value: unknown) =>
  entryOf(describe(Box), Object.assign(new Box(), { value })).replace(/^\d+\t/, '');

/** A copy that has no text of its own at any depth. */
function splitAll(value: Value): Value {
  if (!isContainer(value)) return value;
  if (value.isList) return new Container(value.kind, value.members.map(splitAll));
  const parts = Object.entries(value.parts).map(([name, part]) => [name, splitAll(part)]);
  return new Container(value.kind, Object.fromEntries(parts));
}

const awkward = fc.string({ unit: fc.constantFrom('"', '\\', '[', ']', '{', '}', ',', ':', ' ') });
const values = fc.oneof(
  anyValue,
  fc.array(fc.dictionary(awkward, fc.oneof(awkward, fc.array(awkward)), { noNullPrototype: true })),
);

test('an outline gives back its text and finds the same elements, however far it is split', () => {
  fc.assert(
    fc.property(values, (value) => {
      const json = jsonOf(value);
      const split = splitAll(outline(json));
      expect(textOf(outline(json))).toBe(json);
      expect(textOf(split)).toBe(json);
      expect(equal(outline(json), split)).toBe(true);
      const elements = elementsOf(outline(json));
      expect(elements.map(textOf)).toEqual(elementsOf(split).map(textOf));
      for (const element of elements) {
        expect(json.startsWith(textOf(element), element.start)).toBe(true);
      }
    }),
    { seed: 1, numRuns: 500 },
  );
});

test('one space anywhere between the values makes no difference', () => {
  fc.assert(
    fc.property(values, fc.nat(), (value, choice) => {
      const json = jsonOf(value);
      const tokens = json.match(/"(?:[^"\\]|\\.)*"|[\w.+-]+|./g)!;
      const spaced = tokens.toSpliced(choice % (tokens.length + 1), 0, ' ').join('');
      expect(textOf(splitAll(outline(spaced)))).toBe(json);
    }),
    { seed: 2, numRuns: 1000 },
  );
});

test('a number is spelled as JSON.stringify spells it', () => {
  fc.assert(
    fc.property(
      fc.stringMatching(/^-?[1-9]\d{0,18}(\.\d{1,9})?([eE]-?\d)?$|^0\.0{0,8}\d$/),
      (text) => {
        expect(textOf(outline(`[${text}]`))).toBe(JSON.stringify([Number(text)]));
      },
    ),
    { seed: 3, numRuns: 2000 },
  );
});

test.each([
  ['"a/b"', '"a\\/b"'],
  ['"Zürich"', '"Z\\u00fcrich"'],
  ['"price":10', '"price":10.0'],
  ['"price":10', '"price":1e1'],
  ['"price":10', '"price" :10'],
])('a record in which %s was rewritten as %s merges the same', async (usual, other) => {
  const { visit, tamper, race, stored, heard } = world();
  const value = { lines: [{ sku: 'tea' }], paths: ['a/b', 'c'], city: 'Zürich', price: 10, n: 0 };
  const token = await visit(undefined, (session) => (session.get(Box).value = value));
  await tamper(token, (data) => data.replace(usual, other));
  expect(await stored(token)).toContain(other);
  const after = await race(
    token,
    (session) => Object.assign(session.get(Box).value, { city: 'Bern', price: 20 }).paths.shift(),
    (session) => session.get(Box).value.n++,
  );
  expect(after.get(Box).value).toEqual({ ...value, paths: ['c'], city: 'Bern', price: 20, n: 1 });
  expect(heard('conflict')).toEqual([]);
});

test.each([
  ['{"a":1,"b":{"c":2,"d":3}}', '{"b":{"d":3,"c":2},"a":1}', true],
  ['{"a":1,"b":2}', '{"a":2,"b":1}', false],
  ['[1,2]', '[2,1]', false],
  ['{"$":"Map","v":[["a",1],["b",2]]}', '{"$":"Map","v":[["b",2],["a",1]]}', false],
])('%s equals %s: %s', (a, b, expected) => {
  expect(equal(outline(a), outline(b))).toBe(expected);
});

test('each field of a model with many thousands is followed, merged and taken back', async () => {
  const { visit, open, commit, heard } = world();
  const rows = () => Array.from({ length: 5000 }, (_, n) => ({ n }));
  const token = await visit(undefined, (session) => (session.get(Box).value = rows()));
  const [odd, even, discarded] = [await open(token), await open(token), await open(token)];
  for (const row of odd.get(Box).value) if (row.n % 2 === 1) row.n = -1;
  for (const row of even.get(Box).value) if (row.n % 2 === 0) row.n = -2;
  even.get(Box).value.shift();
  for (const row of discarded.get(Box).value) row.n = 'wrong';
  discarded.discard();
  expect(discarded.get(Box).value).toEqual(rows());
  await commit(odd);
  await commit(even);
  const expected = rows().map(({ n }) => ({ n: n % 2 === 1 ? -1 : -2 }));
  expect((await open(token)).get(Box).value).toEqual(expected.slice(1));
  expect(heard('conflict')).toEqual([]);
});
