import { afterEach, expect, test, vi } from 'vitest';
import { traitsOf, withTraits, type StoreTraits } from '../../src/contract/store-traits.ts';
import type { RecordToStore, SessionStore } from '../../src/index.ts';
import { formatRecord, parseRecord, type SessionRecord } from '../../src/record/format.ts';
import type { Head } from '../../src/record/head.ts';
import { NO_LABELS, withLabels } from '../../src/record/labels.ts';
import type { Plan } from './plan.ts';
import { RELEASES } from './releases.ts';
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

function edited(next: RecordToStore, edit: (record: SessionRecord) => Partial<SessionRecord>) {
  const record = parseRecord(next.data);
  return 'head' in record ? { ...next, data: formatRecord({ ...record, ...edit(record) }) } : next;
}

/** A store that changes the head of each record that it replaces. */
function editingHeads(edit: (head: Head) => Head): Wrap {
  return overriding((store) => ({
    replace: (id, revision, next) =>
      store.replace(
        id,
        revision,
        edited(next, ({ head }) => ({ head: edit(head) })),
      ),
  }));
}

/** A store that changes each record that it creates. */
function editingNew(edit: Parameters<typeof edited>[1]): Wrap {
  return overriding((store) => ({ create: (id, next) => store.create(id, edited(next, edit)) }));
}

/** The result has no traits. */
function overriding(methods: (store: SessionStore) => Partial<SessionStore>): Wrap {
  return (store) => ({ ...store, ...methods(store) }) as SessionStore;
}

function claiming(traits: (store: SessionStore) => StoreTraits): Wrap {
  return (store) => withTraits({ ...store }, { ...traitsOf(store), ...traits(store) });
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
async function expectFound(invariant: string, wrap?: Wrap, focus?: Partial<Plan>) {
  // An earlier release cannot do all that a focus may ask for.
  focus &&= { release: undefined, ...focus };
  const { failure } = await simulate(1, 10_000, { wrap, focus, only: invariant });
  expect(failure?.report).toMatch(new RegExp(`^${invariant}: .*\nSIMULATION_SEED=\\d+ `));
  expect((await simulate(failure!.seed, 1, { wrap, focus })).failure).toEqual(failure);
}

const SOUND = { faultRate: 0, fullRate: 0, crashRate: 0 };
const CLICKED = { ...SOUND, clicks: 4, clockRate: 1 };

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
  expectFound('revived', withoutFence('revoke-all'), {
    ...SOUND,
    atomicScans: false,
    actions: ['renewAndSave', 'renewAndSave', 'renew', 'revokeAll'],
  }));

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

test('an ending that cannot delete a busy record is found', () =>
  expectFound(
    'ending failed',
    overriding((store) => ({
      delete: async (id, revision) => revision !== undefined && store.delete(id, revision),
    })),
    {
      ...SOUND,
      processes: 3,
      browsers: 1,
      slowness: 8,
      actions: ['streamWrites', 'streamWrites', 'revoke'],
    },
  ));

test("a twin that starts from the first login's data is found", () =>
  expectFound(
    'leaked',
    overriding((store) => ({
      async create(id, next) {
        const { twinOf } = (parseRecord(next.data) as SessionRecord).head;
        const first = twinOf && (await store.read(twinOf));
        if (!first) return store.create(id, next);
        const { models } = parseRecord(first.data) as SessionRecord;
        return store.create(
          id,
          edited(next, () => ({ models })),
        );
      },
    })),
    { ...CLICKED, actions: ['append'] },
  ));

test.each([
  ['code used twice', 'useCode'],
  ['revived', 'logout'],
] as const)('a login that does not count its twins is found: %s', (invariant, action) =>
  expectFound(
    invariant,
    editingHeads((head) => ({ ...head, twins: head.twins && 0 })),
    { ...CLICKED, actions: [action, 'read'] },
  ),
);

test('a login that gets a twin after its transact is found', () =>
  expectFound(
    'false twin',
    editingHeads((head) =>
      head.user && !head.twinOf ? { ...head, twins: head.twins ?? 0 } : head,
    ),
  ));

test.skipIf(RELEASES.size === 0)('a login that release 1.1 may join is found', () =>
  expectFound(
    'shared',
    editingHeads((head) => ({ ...head, ...(head.forTwins && { byLogin: true }) })),
    { ...CLICKED, release: '1.1', processes: 2, labels: false, actions: ['read'] },
  ),
);

test('a pending login that forgets when it began is found', () =>
  expectFound(
    'revived',
    editingNew(({ head, head: { begun } }) => ({
      head: {
        ...head,
        begun: begun && { ...begun, arrival: { at: 2 ** 50, process: '', order: 0 } },
      },
    })),
  ));

test('a renewal that loses its labels is found', () =>
  expectFound(
    'mislabelled',
    editingNew(({ head, models }) => ({
      models: head.root ? withLabels(models, NO_LABELS) : models,
    })),
  ));

test.each([
  ['unlisted', 'find'],
  ['update missed', 'updateWhere'],
  ['revived', 'revokeWhere'],
] as const)('an index of labels that leaves a session out is found: %s', (invariant, action) =>
  expectFound(
    invariant,
    overriding((store) => ({
      list: async (owner) =>
        (await store.list(owner)).filter((id, at) => at > 0 || !id.startsWith('label-')),
    })),
    { labels: true, actions: ['login', action] },
  ),
);

test('an update that a request in flight can undo is found', () =>
  expectFound(
    'update missed',
    editingHeads((head) => ({ ...head, updates: undefined })),
  ));

test('an update that is repeated after a lost reply is found', () =>
  expectFound(
    'updated twice',
    editingHeads((head) => ({ ...head, writes: undefined, updates: undefined })),
    { actions: ['updateWhere'] },
  ));

test('a store that drops entries and claims to keep them is found', () =>
  expectFound(
    'unlisted',
    claiming(() => ({ keepsRecords: () => true })),
  ));

test('a guarded write that ignores its guards is found', () =>
  expectFound(
    'revived',
    claiming((store) => ({
      replaceUnless: (id, revision, next) => store.replace(id, revision, next),
    })),
  ));

test('a refresh whose lease is not stored is found', () =>
  expectFound(
    'refreshed twice',
    editingHeads((head) => ({ ...head, leases: undefined })),
  ));
