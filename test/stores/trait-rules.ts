import { expect, test } from 'vitest';
import { traitsOf } from '../../src/contract/store-traits.ts';
import type { SessionStore } from '../../src/contract/store.ts';
import {
  forEachId,
  mustCreate,
  mustHold,
  mustLack,
  newRecord,
  numbered,
  onlyWinner,
} from '../../src/testing/store-probes.ts';
import { until } from '../support/server-process.ts';

/** What a store is expected to declare. Whatever is left out is expected to be false. */
interface Expected {
  isLocal?: boolean;
  /** Once the store has been used, and has had time to ask its server. */
  keepsRecords?: boolean;
  scan?: boolean;
  /** `'cannot'` for a store that has the trait, and always gives the answer that it cannot. */
  replaceUnless?: boolean | 'cannot';
  listRecords?: boolean | 'cannot';
}

/** The rules of a store's traits. `open` gives an empty store that nothing else uses. */
export function traitRules(open: () => SessionStore | Promise<SessionStore>, expected: Expected) {
  async function setUp() {
    const store = await open();
    return { store, traits: traitsOf(store) as Required<ReturnType<typeof traitsOf>> };
  }

  test('it declares its traits', async () => {
    const { store, traits } = await setUp();
    await mustCreate(store, 'a', { owner: 'first' });
    expect(await traits.indexRisk?.()).toBeUndefined();
    for (const sentence of (await traits.weaknesses?.()) ?? []) expect(sentence).toMatch(/\w\.$/);
    if (expected.keepsRecords) await until('keepsRecords', () => traits.keepsRecords());
    else expect(traits.keepsRecords?.() ?? false).toBe(false);
    expect(traits.isLocal ?? false).toBe(expected.isLocal ?? false);
    expect(traits.place).toEqual({ client: expect.anything(), name: expect.any(String) });
    expect(['scan' in store, traits.replaceUnless, traits.listRecords].map(Boolean)).toEqual(
      [expected.scan, expected.replaceUnless, expected.listRecords].map(Boolean),
    );
  });

  if (expected.replaceUnless === 'cannot') {
    test('replaceUnless says that it cannot, and changes nothing', async () => {
      const { store, traits } = await setUp();
      const first = await mustCreate(store, 'a');
      expect(await traits.replaceUnless('a', first.revision, newRecord(), ['guard'])).toBe(false);
      await mustHold(store, 'a', first);
    });
  } else if (expected.replaceUnless) {
    test('replaceUnless stores only if no guard exists', async () => {
      const { store, traits } = await setUp();
      let current = await mustCreate(store, 'a', { owner: 'first' });
      const guards = ['one', "t:w%o'", 'three'];
      for (const guard of guards) {
        await mustCreate(store, guard);
        const next = newRecord({ owner: 'first' });
        expect(await traits.replaceUnless('a', current.revision, next, guards)).toBe(false);
        await mustHold(store, 'a', current);
        await store.delete(guard);
        expect(await traits.replaceUnless('a', current.revision, next, guards)).toBe(true);
        await mustHold(store, 'a', (current = next));
      }
      expect(await store.list('first')).toEqual(['a']);
    });

    test('replaceUnless needs the revision, with or without guards, and never creates', async () => {
      const { store, traits } = await setUp();
      for (const guards of [[], ['guard']]) {
        const { revision } = await mustCreate(store, 'a');
        expect(await traits.replaceUnless('a', 'other', newRecord(), guards)).toBe(false);
        const records = Array.from({ length: 8 }, () => newRecord());
        const winner = await onlyWinner(
          records.map((record) => traits.replaceUnless('a', revision, record, guards)),
        );
        await mustHold(store, 'a', records[winner]!);
        await store.delete('a');
        const last = records[winner]!.revision;
        expect(await traits.replaceUnless('a', last, newRecord(), guards)).toBe(false);
        await mustLack(store, 'a');
      }
    });
  }

  if (expected.listRecords === 'cannot') {
    test('listRecords says that it cannot', async () => {
      const { store, traits } = await setUp();
      await mustCreate(store, 'a', { owner: 'first' });
      expect(await traits.listRecords('first', 10)).toBeUndefined();
    });
  } else if (expected.listRecords) {
    test("listRecords gives each of an owner's records exactly, and none that is gone", async () => {
      const { store, traits } = await setUp();
      expect(await traits.listRecords('first', 10)).toEqual(new Map());
      const wanted = new Map();
      for (const id of ['a', 'a:b', 'a%3Ab', '1', '\u{1f600}']) {
        const fields = { owner: 'first', data: `{"é\0":"${id}"}` };
        const { data, revision } = await mustCreate(store, id, fields);
        wanted.set(id, { data, revision });
      }
      await mustCreate(store, 'gone', { owner: 'first' });
      await mustCreate(store, 'other', { owner: 'second' });
      await store.delete('gone');
      expect(await traits.listRecords('first', 10)).toEqual(wanted);
    });

    test('listRecords gives all of an owner or, beyond the most, nothing', async () => {
      const { store, traits } = await setUp();
      await forEachId(numbered('id', 12), (id) => mustCreate(store, id, { owner: 'first' }));
      expect((await traits.listRecords('first', 12))?.size).toBe(12);
      expect(await traits.listRecords('first', 11)).toBeUndefined();
    });
  }
}
