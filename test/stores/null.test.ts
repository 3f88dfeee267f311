import { expect, test } from 'vitest';
import { traitsOf } from '../../src/contract/store-traits.ts';
import { nullStore } from '../../src/stores/null.ts';
import { newRecord } from '../../src/testing/store-probes.ts';

test('it accepts every write and keeps nothing', async () => {
  const store = nullStore();
  const record = newRecord({ owner: 'first' });
  expect(await store.create('a', record)).toBe(true);
  expect(await store.replace('a', record.revision, record)).toBe(true);
  expect(await store.read('a')).toBeUndefined();
  expect(await store.list('first')).toEqual([]);
  expect(await store.delete('a', record.revision)).toBe(true);
  expect(await store.delete('a')).toBe(false);
  expect(await store.clear()).toEqual({ removed: 0 });
  expect(await store.scan()).toEqual({ ids: [] });
  expect(traitsOf(store).isLocal).toBe(true);
  expect(traitsOf(store).keepsRecords()).toBe(false);
  expect(await traitsOf(store).weaknesses()).toEqual([expect.stringContaining('keeps nothing')]);
});
