import { afterEach, expect, test, vi } from 'vitest';
import type { RecordToStore, SessionStore } from '../../src/index.ts';
import { formatRecord, parseRecord } from '../../src/record/format.ts';
import type { Head } from '../../src/record/head.ts';
import { simulate } from './simulate.ts';
import type { Wrap } from './world.ts';

const broken = vi.hoisted(() => ({ merge: false }));

vi.mock('../../src/merge/merge.ts', async (original) => {
  const real = await original<typeof import('../../src/merge/merge.ts')>();
  const merge: typeof real.merge = (...sides) =>
    broken.merge ? { ...sides[1], conflicts: [] } : real.merge(...sides);
  return { ...real, merge };
});

afterEach(() => void (broken.merge = false));

/** A store that changes the head of each record that it replaces. */
function editingHeads(edit: (head: Head) => Head): Wrap {
  const edited = (next: RecordToStore) => {
    const record = parseRecord(next.data);
    if (!('head' in record)) return next;
    return { ...next, data: formatRecord({ ...record, head: edit(record.head) }) };
  };
  return overriding((store) => ({
    replace: (id, revision, next) => store.replace(id, revision, edited(next)),
  }));
}

function overriding(methods: (store: SessionStore) => Partial<SessionStore>): Wrap {
  return (store) => ({ ...bound(store), ...methods(store) }) as SessionStore;
}

function bound(store: SessionStore) {
  const names = ['read', 'create', 'replace', 'delete', 'list', 'clear'] as const;
  return Object.fromEntries(names.map((name) => [name, store[name].bind(store)]));
}

function withoutFence(prefix: string): Wrap {
  return overriding((store) => ({
    create: async (id, record) => id.startsWith(prefix) || store.create(id, record),
  }));
}

function isEnding(id: string, next: RecordToStore): boolean {
  return id !== 'revoke-all' && next.data.includes('"state":"ended"');
}

/** The simulation breaks this invariant within its default schedules, and the seed shows it again. */
async function expectFound(invariant: string, wrap?: Wrap) {
  const { failure } = await simulate(1, 10_000, { wrap, only: invariant });
  expect(failure?.report).toMatch(new RegExp(`^${invariant}: .*\nSIMULATION_SEED=\\d+ `));
  expect((await simulate(failure!.seed, 1, { wrap })).failure).toEqual(failure);
}

const unconditional = overriding((store) => ({
  async replace(id, _revision, next) {
    const current = await store.read(id);
    return current !== undefined && store.replace(id, current.revision, next);
  },
}));

test.each(['lost', 'revived', 'code used twice', 'two successors'])(
  'a write that ignores the revision is found: %s',
  (invariant) => expectFound(invariant, unconditional),
);

test('a marker that does not name its successor is found', () =>
  expectFound(
    'revived',
    editingHeads((head) => ({ ...head, next: undefined })),
  ));

test('a marker that leaves the old token alive is found', () =>
  expectFound(
    'revived',
    editingHeads((head) => (head.state === 'replaced' ? { ...head, state: undefined } : head)),
  ));

test('a logout that leaves no marker against a late create is found', () =>
  expectFound(
    'revived',
    overriding((store) => ({
      replace: (id, revision, next) =>
        isEnding(id, next) ? store.delete(id, revision) : store.replace(id, revision, next),
    })),
  ));

test('a merge in which the later request wins outright is found', async () => {
  broken.merge = true;
  await expectFound('lost');
});

test('a record without commit stamps is found', () =>
  expectFound(
    'doubled',
    editingHeads((head) => ({ ...head, writes: undefined })),
  ));

test('a revokeAll without its fence is found', () =>
  expectFound('revived', withoutFence('revoke-all')));

test('a grace that never ends is found', () =>
  expectFound(
    'retired token',
    editingHeads((head) => ({ ...head, retired: head.retired?.map(([hash]) => [hash, 2 ** 50]) })),
  ));

test('a rotation that forgets the previous secret at once is found', () =>
  expectFound(
    'logged out',
    editingHeads((head) => ({ ...head, pending: undefined })),
  ));

test('an index that leaves a session out is found', () =>
  expectFound(
    'unlisted',
    overriding((store) => ({
      list: async (owner) => (await store.list(owner)).slice(1),
    })),
  ));

test('an eviction that does nothing is found', () =>
  expectFound(
    'over the cap',
    overriding((store) => ({
      replace: async (id, revision, next) =>
        isEnding(id, next) || store.replace(id, revision, next),
    })),
  ));

test('a revokeUser that forgets pending logins is found', () =>
  expectFound('revived', withoutFence('logins-')));

// The search needs thousands of schedules to meet this fault.
test('an ending that cannot delete a busy record is found', { timeout: 300_000 }, () =>
  expectFound(
    'ending failed',
    overriding((store) => ({
      delete: async (id, revision) => revision !== undefined && store.delete(id, revision),
    })),
  ),
);

test('a refresh whose lease is not stored is found', () =>
  expectFound(
    'refreshed twice',
    editingHeads((head) => ({ ...head, leases: undefined })),
  ));
