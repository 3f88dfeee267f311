import { expect, test } from 'vitest';
import { traitsOf } from '../../../src/contract/store-traits.ts';
import {
  forEachId,
  mustCreate,
  mustHold,
  newRecord,
  numbered,
} from '../../../src/testing/store-probes.ts';

/** What every store on a table does beyond the contract. `open` gives one on an empty table. */
export function tableRules(open: () => any) {
  test('a scan goes on in steps of 500, also after its last id has gone', async () => {
    const store = await open();
    const ids = numbered('id', 510).toSorted();
    await forEachId(ids, (id) => mustCreate(store, id));
    const first = await store.scan!();
    expect(first.ids).toEqual(ids.slice(0, 500));
    await store.delete(ids[499]!);
    expect(await first.next!()).toEqual({ ids: ids.slice(500) });
  });

  test('a guarded write and a list of records keep to their conditions', async () => {
    const store = await open();
    const traits = traitsOf(store);
    const first = await mustCreate(store, 'a', { owner: 'first' });
    await mustCreate(store, 'guard');
    const next = newRecord({ owner: 'first' });
    expect(await traits.replaceUnless!('a', first.revision, next, ['none', 'guard'])).toBe(false);
    expect(await traits.replaceUnless!('a', 'stale', next, ['none'])).toBe(false);
    await mustHold(store, 'a', first);
    expect(await traits.replaceUnless!('a', first.revision, next, ['none', 'other'])).toBe(true);
    const { data, revision } = next;
    expect(await traits.listRecords!('first', 1)).toEqual(new Map([['a', { data, revision }]]));
    await mustCreate(store, 'b', { owner: 'first' });
    expect(await traits.listRecords!('first', 1)).toBeUndefined();
  });

  test('each delete of one turn keeps to its own revision', async () => {
    const store = await open();
    const records = await Promise.all(['a', 'b', 'c'].map((id) => mustCreate(store, id)));
    const deleted = await Promise.all([
      store.delete('a', records[0]!.revision),
      store.delete('b', records[0]!.revision),
      store.delete('c'),
      store.delete('none'),
    ]);
    expect(deleted).toEqual([true, false, true, false]);
    expect((await store.scan!()).ids).toEqual(['b']);
  });
}
