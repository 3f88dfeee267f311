import { getHeapStatistics } from 'node:v8';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { traitsOf } from '../../src/contract/store-traits.ts';
import { memoryStore } from '../../src/stores/memory/index.ts';
import { storeContract } from '../../src/testing/store-contract.ts';
import { finish } from '../../src/testing/store-probes.ts';
import { traitRules } from './trait-rules.ts';

const at = (now, ttl, owner?) => {
  return { data: '1', revision: 'r', owner, expiresAt: now + ttl, ttl, maxTtl: ttl };
};

async function present(store, ids) {
  const found = await Promise.all(ids.map((id) => store.read(id)));
  return ids.filter((_, index) => found[index]);
}

describe('the contract', () => {
  storeContract(() => memoryStore(), { test });
  traitRules(memoryStore, { isLocal: true, scan: true });
});

test('a full store drops the record that was least recently read or written', async () => {
  const store = memoryStore({ maxRecords: 3 });
  for (const id of ['a', 'b', 'c']) await store.create(id, at(0, 100, 'first'));
  await store.read('a');
  await store.replace('b', 'r', at(0, 100, 'first'));
  await store.create('d', at(0, 100));
  expect(await present(store, ['a', 'b', 'c', 'd'])).toEqual(['a', 'b', 'd']);
  expect(await store.list('first')).toEqual(['a', 'b']);
});

test("a full store first drops a record that expired on the application's clock", async () => {
  const store = memoryStore({ maxRecords: 2 });
  await store.create('live', at(0, 100));
  await store.create('expired', at(0, 50));
  await store.create('new', at(50, 100));
  expect(await present(store, ['live', 'expired', 'new'])).toEqual(['live', 'new']);
});

const sized = (length, letter = 'x') => ({ ...at(0, 100), data: letter.repeat(length) });

test('a create or a replace beyond maxBytes drops as many other records as it must', async () => {
  const store = memoryStore({ maxBytes: 45_000 });
  const ids = ['a', 'b', 'c', 'd', 'e'];
  for (const id of ids) await store.create(id, sized(10_000));
  expect(await present(store, ids)).toEqual(['b', 'c', 'd', 'e']);
  await store.replace('b', 'r', sized(15_000, '\u4e2d'));
  expect(await present(store, ids)).toEqual(['b', 'e']);
  await store.replace('b', 'r', sized(1));
  await store.clear('e');
  for (const id of ['a', 'b', 'c']) await store.create(id, sized(10_000));
  expect(await present(store, ids)).toEqual(['a', 'b', 'c', 'e']);
});

test('a record that is larger than maxBytes is refused, and drops nothing', async () => {
  const store = memoryStore({ maxBytes: 5000 });
  await store.create('a', sized(10));
  await expect(store.create('b', sized(5000))).rejects.toThrow('maxBytes, 5000');
  await expect(store.replace('a', 'r', sized(5000))).rejects.toThrow('maxBytes, 5000');
  expect((await store.read('a')).data).toHaveLength(10);
});

test('by default it takes a quarter of the heap, or 32 MiB where that is unknown', async () => {
  const told = async () => (await traitsOf(memoryStore()).weaknesses()).join();
  expect(await told()).toContain(` ${Math.floor(getHeapStatistics().heap_size_limit / 4)} bytes`);
  const without = vi.spyOn(process, 'getBuiltinModule').mockReturnValue(undefined);
  onTestFinished(() => without.mockRestore());
  expect(await told()).toContain(` ${32 * 2 ** 20} bytes`);
});

test('a refused create drops nothing', async () => {
  const store = memoryStore({ maxRecords: 2 });
  for (const id of ['a', 'b', 'b']) await store.create(id, at(0, 100));
  expect(await present(store, ['a', 'b'])).toEqual(['a', 'b']);
});

test('it keeps 100,000 records by default, and sweeps them in bounded steps', async () => {
  const store = memoryStore();
  for (let index = 0; index <= 100_000; index++) await store.create(`${index}`, at(0, 100));
  expect(await present(store, ['0', '1', '100000'])).toEqual(['1', '100000']);
  expect((await store.sweep(100)).removed).toBe(500);
  expect(await store.clear()).toEqual({ removed: 99_500 });
});

test('sweep and list agree with a plain model after any sequence of operations', async () => {
  const step = fc.record({
    kind: fc.constantFrom('create', 'create', 'replace', 'disown', 'delete', 'sweep'),
    id: fc.nat(25).map(String),
    time: fc.integer({ min: 1, max: 100 }),
  });
  const ownerOf = (id) => `owner-${id % 3}`;
  await fc.assert(
    fc.asyncProperty(fc.array(step, { maxLength: 150, size: 'max' }), async (steps) => {
      const store = memoryStore();
      const model = new Map();
      for (const { kind, id, time } of steps) {
        if (kind === 'create') {
          const record = at(0, time, ownerOf(id));
          if (await store.create(id, record)) model.set(id, record);
        } else if (kind === 'delete') {
          expect(await store.delete(id)).toBe(model.delete(id));
        } else if (kind === 'sweep') {
          await finish(store.sweep(time / 2));
          for (const [key, { expiresAt }] of model) if (expiresAt <= time / 2) model.delete(key);
        } else {
          const record = at(0, time, kind === 'replace' ? model.get(id)?.owner : undefined);
          if (await store.replace(id, 'r', record)) model.set(id, record);
        }
        const owned = [...model.keys()].filter((key) => model.get(key).owner === ownerOf(id));
        expect(await store.list(ownerOf(id))).toEqual(owned);
      }
      expect(await present(store, [...model.keys()])).toHaveLength(model.size);
      expect(await store.clear()).toEqual({ removed: model.size });
    }),
  );
});

test('a mistaken option is refused by name', () => {
  expect(() => memoryStore({ max: 1 })).toThrow('unknown option "max"');
  expect(() => memoryStore({ maxRecords: 0 })).toThrow('options.maxRecords must be a whole number');
  expect(() => memoryStore({ maxBytes: '1mb' })).toThrow('options.maxBytes must be a whole number');
});
