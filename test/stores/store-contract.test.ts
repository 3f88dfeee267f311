import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { describe, expect, test } from 'vitest';
import { storeContract } from '../../src/testing/store-contract.ts';

/** The plainest store that keeps the contract, with `flaw` laid over it. */
function plainStore(flaw = (_sound, _records) => ({})) {
  const records = new Map();
  const removeAll = async (doomed) => {
    const ids = [...records.keys()].filter(doomed).slice(0, 500);
    for (const id of ids) records.delete(id);
    return { removed: ids.length, next: ids.length > 0 ? () => removeAll(doomed) : undefined };
  };
  const sound = {
    read: async (id) => records.get(id),
    create: async (id, record) => !records.has(id) && !!records.set(id, record),
    replace: async (id, revision, record) =>
      records.get(id)?.revision === revision && !!records.set(id, record),
    delete: async (id, revision) =>
      (revision === undefined || records.get(id)?.revision === revision) && records.delete(id),
    list: async (owner) => [...records.keys()].filter((id) => records.get(id).owner === owner),
    clear: (spare) => removeAll((id) => id !== spare),
    sweep: (now) => removeAll((id) => records.get(id).expiresAt <= now),
    scan: async () => ({ ids: [...records.keys()] }),
  };
  return { ...sound, ...flaw(sound, records) };
}

const onCreate = (change) => (sound) => ({
  create: (id, record) => sound.create(id, { ...record, ...change(record) }),
});

const FLAWS = {
  'answers null for an absent id': [
    'an absent id',
    (sound) => ({ read: async (id) => (await sound.read(id)) ?? null }),
  ],
  'overwrites on create': [
    'create refuses',
    (_, records) => ({ create: async (id, record) => !!records.set(id, record) }),
  ],
  upserts: [
    'replace never creates',
    (sound) => ({
      replace: async (id, revision, record) =>
        (await sound.replace(id, revision, record)) || sound.create(id, record),
    }),
  ],
  'checks and replaces in two steps': [
    'of parallel replaces',
    (sound, records) => ({
      replace: async (id, revision, record) =>
        (await sound.read(id))?.revision === revision && !!records.set(id, record),
    }),
  ],
  'checks and creates in two steps': [
    'of parallel creates',
    (sound, records) => ({
      create: async (id, record) => !(await sound.read(id)) && !!records.set(id, record),
    }),
  ],
  'ignores the revision on delete': [
    'delete with a revision',
    (sound) => ({ delete: (id) => sound.delete(id) }),
  ],
  'ignores padding in ids': [
    'ids compare exactly',
    (sound) => ({ read: (id) => sound.read(id.trimEnd()) }),
  ],
  'ignores case in owners': ['owners compare', onCreate((r) => ({ owner: r.owner.toLowerCase() }))],
  'keeps its records in an object': [
    'is a safe id',
    (sound) => ({ read: async (id) => (await sound.read(id)) ?? {}[id] }),
  ],
  'stops at NUL': ['emoji, NUL', onCreate((r) => ({ data: r.data.split('\0')[0] }))],
  'truncates at 256 KiB': ['400 KiB', onCreate((r) => ({ data: r.data.slice(0, 256 * 1024) }))],
  'takes a long lifetime for a date': [
    'above 30 days',
    (sound) => ({ create: async (id, r) => r.ttl > 30 * 86_400_000 || sound.create(id, r) }),
  ],
  'lists a record only after it is readable': [
    'as soon as it can be read',
    (sound, records) => ({
      async create(id, record) {
        await sound.create(id, { ...record, owner: undefined });
        await new Promise(setImmediate);
        return !!records.set(id, record);
      },
    }),
  ],
  'clears the spare in steps': ['keeps the spare', (sound) => ({ clear: () => sound.clear() })],
  'stops clearing after one step': [
    'keeps the spare',
    (sound) => ({ clear: async (spare) => ({ removed: (await sound.clear(spare)).removed }) }),
  ],
  'scans keys and not ids': [
    'by its exact id',
    (_, records) => ({ scan: async () => ({ ids: [...records.keys()].map(encodeURIComponent) }) }),
  ],
  'scans by offset': [
    'come, change and go',
    (_, records) => {
      const from = async (at) => ({
        ids: [...records.keys()].slice(at, at + 500),
        next: at < records.size ? () => from(at + 500) : undefined,
      });
      return { scan: () => from(0) };
    },
  ],
  'sweeps a millisecond late': [
    'at its expiry',
    (sound) => ({ sweep: (now) => sound.sweep(now - 1) }),
  ],
  'sweeps what it found expired a step ago': [
    'none extended meanwhile',
    (_, records) => ({
      async sweep(now) {
        const ids = [...records.keys()].filter((id) => records.get(id).expiresAt <= now);
        const next = async () => ({ removed: ids.filter((id) => records.delete(id)).length });
        return { removed: 0, next };
      },
    }),
  ],
};

describe('a plain store', () => {
  storeContract(async () => plainStore(), { test });
});

test.for(Object.keys(FLAWS))('the suite fails a store that %s', async (name) => {
  const [rule, flaw] = FLAWS[name];
  const { run } = storeContract(() => plainStore(flaw)).find((one) => one.name.includes(rule));
  await expect(run()).rejects.toMatchObject({ code: 'ERR_ASSERTION' });
});

test('each case closes a store of its own, also when it fails', async () => {
  const closed = new Set();
  const cases = storeContract(() => {
    const store = plainStore(() => ({ create: async () => false }));
    return Object.assign(store, { close: async () => void closed.add(store) });
  });
  await Promise.allSettled(cases.map(({ run }) => run()));
  expect(closed.size).toBe(cases.length);
});

test('the suite runs under node:test', async () => {
  const program = `
    import { test } from 'node:test';
    import { memoryStore } from './src/stores/memory/index.ts';
    import { storeContract } from './src/testing/store-contract.ts';
    storeContract(() => memoryStore(), { test });`;
  const flags = ['--import', 'tsx', '--test-reporter=tap', '--input-type=module', '-e', program];
  const { stdout } = await promisify(execFile)(process.execPath, flags);
  expect(stdout).toContain(`# pass ${storeContract(plainStore).length}\n`);
});

test('a mistaken argument is refused by name', () => {
  expect(() => storeContract(plainStore())).toThrow('factory must be a function');
  expect(() => storeContract(plainStore, { it: test })).toThrow('unknown option "it"');
  expect(() => storeContract(plainStore, { test: true })).toThrow('options.test must be');
});
