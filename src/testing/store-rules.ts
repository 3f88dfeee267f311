import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import type { SessionStore } from '../contract/store.ts';
import {
  DAY,
  HOUR,
  finish,
  forEachId,
  mustCreate,
  mustHold,
  mustLack,
  mustList,
  mustReplace,
  newRecord,
  numbered,
  onlyWinner,
  scanned,
} from './store-probes.ts';

/** More than a store is likely to remove in one step. */
const MANY = 1200;
const RIVALS = 16;

/** Equal to a collation that ignores case, padding or accents, or to a file system that does. */
const LOOKALIKES = ['Ab', 'aB', 'aB ', 'ab', '\u00e1b', 'a\u0301b'];

/** Special to an object, a path, a pattern, a key syntax or SQL. */
const AWKWARD_KEYS = [
  '__proto__',
  'constructor',
  '../x',
  '.',
  'a/b',
  'a\\b',
  'a:b',
  'a?b',
  'a*',
  'a%',
  'a b',
  '{a}',
  "a'; --",
  '1',
  '01',
  '\u{1f600}',
  'k'.repeat(64),
  `${'k'.repeat(63)}K`,
];

const AWKWARD_TEXTS = [
  '\u{1f600} \u00e9 e\u0301 \u4e2d\u6587',
  'a\0b\0',
  '\ufeffbom',
  ' padded ',
  'a\r\nEND\r\n',
  '{"a": 1.0}',
  '"quoted"',
  '123',
  'null',
  'true',
  '\\u0000 \\x00 \\',
  "'); -- $1 ? %s",
];

/** Each rule of the store contract by name, as a check of an empty store. */
export const STORE_RULES: Readonly<Record<string, (store: SessionStore) => Promise<void>>> = {
  async 'an absent id reads as undefined'(store) {
    await mustLack(store, 'a');
  },

  async 'a created record is read back with its revision'(store) {
    await mustHold(store, 'a', await mustCreate(store, 'a'));
    await mustHold(store, 'b', await mustCreate(store, 'b', { owner: 'first' }));
  },

  async 'create refuses an id that is taken, and changes nothing'(store) {
    const first = await mustCreate(store, 'a', { owner: 'first' });
    assert.equal(await store.create('a', newRecord({ owner: 'first' })), false);
    assert.equal(await store.create('a', newRecord()), false);
    await mustHold(store, 'a', first);
    await mustList(store, 'first', ['a']);
  },

  async 'replace takes the current revision and refuses any other'(store) {
    const first = await mustCreate(store, 'a');
    const second = await mustReplace(store, 'a', first);
    assert.equal(await store.replace('a', first.revision, newRecord()), false);
    assert.equal(await store.replace('a', 'never-written', newRecord()), false);
    await mustHold(store, 'a', second);
  },

  async 'replace stores a new revision of the same data'(store) {
    const first = await mustCreate(store, 'a');
    await mustHold(store, 'a', await mustReplace(store, 'a', first, { data: first.data }));
  },

  async 'replace never creates a record'(store) {
    assert.equal(await store.replace('a', 'never-written', newRecord()), false);
    await mustLack(store, 'a');
    const { revision } = await mustCreate(store, 'a', { owner: 'first' });
    await store.delete('a');
    assert.equal(await store.replace('a', revision, newRecord({ owner: 'first' })), false);
    await mustLack(store, 'a');
  },

  async 'delete removes one record and says whether it did'(store) {
    await mustCreate(store, 'a', { owner: 'first' });
    const other = await mustCreate(store, 'b', { owner: 'first' });
    assert.equal(await store.delete('a'), true);
    assert.equal(await store.delete('a'), false);
    assert.equal(await store.delete('never-created'), false);
    await mustLack(store, 'a');
    await mustHold(store, 'b', other);
    assert.ok((await store.list('first')).includes('b'), 'list misses the remaining record');
  },

  async 'delete with a revision removes only that revision'(store) {
    const first = await mustCreate(store, 'a');
    const second = await mustReplace(store, 'a', first);
    assert.equal(await store.delete('a', first.revision), false);
    await mustHold(store, 'a', second);
    assert.equal(await store.delete('a', second.revision), true);
    assert.equal(await store.delete('a', second.revision), false);
    await mustLack(store, 'a');
  },

  async 'a deleted id can be created again, and its old revision stays dead'(store) {
    const first = await mustCreate(store, 'a', { owner: 'first' });
    await store.delete('a');
    const second = await mustCreate(store, 'a', { owner: 'first' });
    assert.equal(await store.replace('a', first.revision, newRecord({ owner: 'first' })), false);
    await mustHold(store, 'a', second);
    await mustList(store, 'first', ['a']);
  },

  async 'revisions compare exactly'(store) {
    let current = await mustCreate(store, 'a', { revision: 'Ab' });
    for (const revision of ['aB', 'A', 'Abc']) {
      assert.equal(await store.replace('a', revision, newRecord()), false);
      assert.equal(await store.delete('a', revision), false);
    }
    for (const revision of ['010', '1e3', '-_'.repeat(16)]) {
      current = await mustReplace(store, 'a', current, { revision });
      await mustHold(store, 'a', current);
    }
  },

  'ids compare exactly': (store) => keepsIdsApart(store, LOOKALIKES),
  'any text of up to 64 bytes is a safe id': (store) => keepsIdsApart(store, AWKWARD_KEYS),
  'owners compare exactly': (store) => keepsOwnersApart(store, LOOKALIKES),
  'any text of up to 64 bytes is a safe owner': (store) => keepsOwnersApart(store, AWKWARD_KEYS),

  'emoji, NUL and text that looks like JSON come back exactly': (store) =>
    returnsWhole(store, AWKWARD_TEXTS),

  // 400 KiB is room for the largest record of the default size once it is encrypted.
  'records of 256 and 400 KiB come back whole': (store) =>
    returnsWhole(store, [
      '\u{1f600}\0\u00e9a'.repeat(32 * 1024),
      Array.from({ length: 400 }, () => randomBytes(768).toString('base64')).join(''),
    ]),

  async 'a lifetime above 30 days is kept'(store) {
    const first = await mustCreate(store, 'a', { owner: 'first', ttl: 31 * DAY });
    await mustHold(store, 'a', first);
    const second = await mustReplace(store, 'a', first, { owner: 'first', ttl: 399 * DAY });
    if (store.sweep) await finish(store.sweep(Date.now() + 398 * DAY));
    await mustHold(store, 'a', second);
    await mustList(store, 'first', ['a']);
  },

  async 'of parallel creates, exactly one wins'(store) {
    const records = Array.from({ length: RIVALS }, () => newRecord({ owner: 'first' }));
    const winner = await onlyWinner(records.map((record) => store.create('a', record)));
    await mustHold(store, 'a', records[winner]!);
    await mustList(store, 'first', ['a']);
  },

  async 'of parallel replaces, exactly one wins'(store) {
    const { revision } = await mustCreate(store, 'a');
    const records = Array.from({ length: RIVALS }, () => newRecord());
    const winner = await onlyWinner(records.map((record) => store.replace('a', revision, record)));
    await mustHold(store, 'a', records[winner]!);
  },

  async 'of parallel deletes, exactly one wins'(store) {
    for (const conditional of [true, false]) {
      const { revision } = await mustCreate(store, 'a', { owner: 'first' });
      await onlyWinner(
        Array.from({ length: RIVALS }, () => store.delete('a', conditional ? revision : undefined)),
      );
      await mustLack(store, 'a');
    }
  },

  async 'of a replace and a delete of one revision, exactly one wins'(store) {
    await forEachId(numbered('id', RIVALS), async (id, index) => {
      const { revision } = await mustCreate(store, id);
      const record = newRecord();
      const attempts = [
        () => store.replace(id, revision, record),
        () => store.delete(id, revision),
      ];
      const order = index % 2 === 0 ? [0, 1] : [1, 0];
      const winner = order[await onlyWinner(order.map((which) => attempts[which]!()))];
      await (winner === 0 ? mustHold(store, id, record) : mustLack(store, id));
    });
  },

  async 'a delete without a revision is final, whatever replace runs beside it'(store) {
    await forEachId(numbered('id', RIVALS), async (id, index) => {
      const { revision } = await mustCreate(store, id);
      const early = index % 2 === 0 ? store.delete(id) : undefined;
      const replacing = store.replace(id, revision, newRecord());
      const [deleted] = await Promise.all([early ?? store.delete(id), replacing]);
      assert.equal(deleted, true);
      await mustLack(store, id);
    });
  },

  async 'writers that retry lose no update'(store) {
    await mustCreate(store, 'a', { data: '0' });
    await forEachId(numbered('writer', RIVALS), async () => {
      // Each refusal means that another writer has finished.
      for (let attempt = 0; attempt < RIVALS; attempt++) {
        const found = await store.read('a');
        assert.ok(found, 'the record was missing during a replace');
        const next = newRecord({ data: String(Number(found.data) + 1) });
        if (await store.replace('a', found.revision, next)) return;
      }
      assert.fail('replace refused a revision that nobody had changed');
    });
    assert.equal((await store.read('a'))?.data, String(RIVALS));
  },

  async "list names each of an owner's records once, and no others"(store) {
    await mustList(store, 'first', []);
    const first = await mustCreate(store, 'a', { owner: 'first' });
    await mustCreate(store, 'b', { owner: 'first' });
    await mustCreate(store, 'c', { owner: 'second' });
    await mustCreate(store, 'first');
    await mustReplace(store, 'a', first, { owner: 'first' });
    await mustList(store, 'first', ['a', 'b']);
    await mustList(store, 'second', ['c']);
  },

  async 'list misses none of many parallel creates'(store) {
    const ids = numbered('id', 60);
    await forEachId(ids, async (id) => {
      await mustCreate(store, id, { owner: 'first' });
      assert.ok((await store.list('first')).includes(id), `list misses "${id}"`);
    });
    await mustList(store, 'first', ids);
  },

  async 'a record is listed as soon as it can be read'(store) {
    await forEachId(numbered('id', RIVALS), async (id) => {
      const watch = async (): Promise<void> => {
        for (let attempt = 0; attempt < 20; attempt++) {
          if (!(await store.read(id))) continue;
          assert.ok((await store.list('first')).includes(id), `"${id}" is readable but not listed`);
          return;
        }
      };
      await Promise.all([mustCreate(store, id, { owner: 'first' }), watch()]);
    });
  },

  async 'a record that gives up its owner stays, and so do the others in the list'(store) {
    const first = await mustCreate(store, 'a', { owner: 'first' });
    await mustCreate(store, 'b', { owner: 'first' });
    const second = await mustReplace(store, 'a', first);
    assert.ok((await store.list('first')).includes('b'), 'list misses the remaining record');
    await mustHold(store, 'a', second);
    assert.equal(await store.delete('a', second.revision), true);
  },

  async 'clear removes every record, and the store stays usable'(store) {
    await finish(store.clear());
    const owned = await mustCreate(store, 'a', { owner: 'first' });
    await mustCreate(store, 'b');
    await finish(store.clear());
    assert.equal(await store.replace('a', owned.revision, newRecord({ owner: 'first' })), false);
    await mustLack(store, 'a');
    await mustLack(store, 'b');
    await mustHold(store, 'a', await mustCreate(store, 'a', { owner: 'first' }));
    await mustList(store, 'first', ['a']);
  },

  async 'a clear of several steps keeps the spare, and misses no record that changes'(store) {
    const ids = numbered('id', MANY);
    await forEachId(ids, (id, index) => mustCreate(store, id, { owner: `owner-${index % 100}` }));
    const spare = await mustCreate(store, 'spare', { owner: 'first' });
    const first = await store.clear('spare');
    await forEachId(ids.slice(-40), async (id, index) => {
      const found = await store.read(id);
      const owner = `owner-${(MANY - 40 + index) % 100}`;
      if (found) await store.replace(id, found.revision, newRecord({ owner, ttl: 2 * HOUR }));
    });
    const steps = await finish(Promise.resolve(first));
    await forEachId(ids, (id) => mustLack(store, id));
    if (steps === 1 && !(await store.read('spare'))) return;
    await mustHold(store, 'spare', spare);
    await mustList(store, 'first', ['spare']);
  },

  async 'sweep, if there is one, removes a record at its expiry and not before'(store) {
    if (!store.sweep) return;
    const record = await mustCreate(store, 'a', { owner: 'first' });
    await finish(store.sweep(record.expiresAt - 1));
    await mustHold(store, 'a', record);
    await mustList(store, 'first', ['a']);
    await finish(store.sweep(record.expiresAt));
    await mustLack(store, 'a');
  },

  async 'sweep, if there is one, goes by the expiry of the latest write'(store) {
    if (!store.sweep) return;
    const short = await mustCreate(store, 'extended', { owner: 'first' });
    const extended = await mustReplace(store, 'extended', short, { owner: 'first', ttl: DAY });
    await mustReplace(store, 'shortened', await mustCreate(store, 'shortened', { ttl: DAY }));
    await finish(store.sweep(Date.now() + 2 * HOUR));
    await mustHold(store, 'extended', extended);
    await mustList(store, 'first', ['extended']);
    await mustLack(store, 'shortened');
  },

  async 'sweep, if there is one, removes many records but none extended meanwhile'(store) {
    if (!store.sweep) return;
    const ids = numbered('id', MANY);
    await forEachId(ids, (id) => mustCreate(store, id));
    const live = await mustCreate(store, 'live', { ttl: DAY });
    const kept = new Map([['live', live]]);
    const extend = async (id: string): Promise<void> => {
      const found = await store.read(id);
      const record = newRecord({ ttl: DAY });
      if (found && (await store.replace(id, found.revision, record))) kept.set(id, record);
    };
    const [first] = await Promise.all([
      store.sweep(Date.now() + 2 * HOUR),
      forEachId(ids.slice(0, 20), extend),
    ]);
    await forEachId(ids.slice(-40), extend);
    await finish(Promise.resolve(first));
    await forEachId(['live', ...ids], (id) => {
      const record = kept.get(id);
      return record ? mustHold(store, id, record) : mustLack(store, id);
    });
  },

  async 'scan, if there is one, names each record by its exact id'(store) {
    if (!store.scan) return;
    const ids = [...LOOKALIKES, ...AWKWARD_KEYS, 'a%3Ab', 'a%25'];
    await forEachId(ids, (id, index) => mustCreate(store, id, index % 2 ? { owner: 'first' } : {}));
    mustName(await scanned(store.scan()), ids);
  },

  async 'scan, if there is one, misses no record while others come, change and go'(store) {
    if (!store.scan) return;
    const ids = numbered('id', MANY);
    await forEachId(ids, (id) => mustCreate(store, id));
    // A caller may leave a scan unfinished.
    await store.scan();
    const first = await store.scan();
    const doomed = new Set([...first.ids.slice(0, 40), ...ids.slice(0, 20)]);
    await forEachId([...doomed], (id) => store.delete(id));
    await forEachId(ids.slice(-40), async (id) => {
      const found = await store.read(id);
      if (found) await mustReplace(store, id, found, { ttl: HOUR / 2 });
    });
    await forEachId(numbered('added', 20), (id) => mustCreate(store, id));
    const kept = ids.filter((id) => !doomed.has(id));
    mustName(await scanned(Promise.resolve(first)), kept);
  },
};

function mustName(named: ReadonlySet<string>, ids: readonly string[]): void {
  for (const id of ids) assert.ok(named.has(id), `scan misses "${id}"`);
}

async function keepsIdsApart(store: SessionStore, ids: readonly string[]): Promise<void> {
  const records = [];
  for (const id of ids) {
    await mustLack(store, id);
    records.push(await mustCreate(store, id, { owner: 'first' }));
  }
  await mustList(store, 'first', ids);
  for (const [index, id] of ids.entries()) {
    await mustHold(store, id, records[index]!);
    await mustHold(store, id, await mustReplace(store, id, records[index]!, { owner: 'first' }));
    assert.equal(await store.delete(id), true);
    await mustLack(store, id);
  }
}

async function keepsOwnersApart(store: SessionStore, owners: readonly string[]): Promise<void> {
  for (const [index, owner] of owners.entries()) await mustCreate(store, `id-${index}`, { owner });
  for (const [index, owner] of owners.entries()) await mustList(store, owner, [`id-${index}`]);
}

async function returnsWhole(store: SessionStore, texts: readonly string[]): Promise<void> {
  for (const [index, data] of texts.entries()) {
    const id = `id-${index}`;
    const created = await mustCreate(store, id, { data });
    await mustHold(store, id, created);
    const short = await mustReplace(store, id, created, { data: '1' });
    await mustHold(store, id, short);
    await mustHold(store, id, await mustReplace(store, id, short, { data }));
  }
}
