import { expect, test } from 'vitest';
import { forEachId, mustCreate, numbered } from '../../../src/testing/store-probes.ts';
import { traitRules } from '../trait-rules.ts';

/** What every store on a table does beyond the contract. `open` gives one on an empty table. */
export function tableRules(open: () => any, isLocal = false) {
  traitRules(open, {
    isLocal,
    keepsRecords: true,
    scan: true,
    replaceUnless: true,
    listRecords: true,
  });

  test('a scan goes on in steps of 500, also after its last id has gone', async () => {
    const store = await open();
    const ids = numbered('id', 510).toSorted();
    await forEachId(ids, (id) => mustCreate(store, id));
    const first = await store.scan!();
    expect(first.ids).toEqual(ids.slice(0, 500));
    await store.delete(ids[499]!);
    expect(await first.next!()).toEqual({ ids: ids.slice(500) });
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
