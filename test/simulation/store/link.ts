import { withTraits } from '../../../src/contract/store-traits.ts';
import type { RecordToStore, SessionStore, StoreBatch } from '../../../src/index.ts';
import { STORE_TIMEOUT } from '../settings.ts';
import { isMarker } from './table.ts';
import type { World } from '../world.ts';

const READ_FAULTS = ['refused', 'no reply'] as const;
const STEP_FAULTS = [...READ_FAULTS, 'reply lost', 'lands after its timeout'] as const;
const WRITE_FAULTS = [...STEP_FAULTS, 'lands after its error', 'resent', 'late copy'] as const;

export type Fault = (typeof WRITE_FAULTS)[number];
export const FAULTS: readonly Fault[] = WRITE_FAULTS;

/** One process's connection to the table, on which calls are delayed, lost and repeated. */
export class Link {
  /** The process has crashed. What it had sent still arrives. */
  cut = false;
  readonly #world: World;
  readonly #name: string;

  constructor(world: World, name: string) {
    this.#world = world;
    this.#name = name;
  }

  /** As a user's own store with only the released methods, or as one of ours with all its traits. */
  asStore(): SessionStore {
    const { plan } = this.#world;
    const store: SessionStore = {
      read: (id) => this.read(id),
      create: (id, record) => this.create(id, record),
      replace: (id, revision, record) => this.replace(id, revision, record),
      delete: (id, revision) => this.delete(id, revision),
      list: (owner) => this.list(owner),
      clear: (spare) => this.clear(spare),
    };
    if (!plan.traits) return store;
    return withTraits(
      {
        ...store,
        scan: async () => ({ ids: await this.#scan('scan', () => this.#world.table.ids()) }),
      },
      {
        replaceUnless: (...args) => this.#replaceUnless(...args),
        listRecords: (owner) => this.#listRecords(owner),
        keepsRecords: () => !plan.dropsEntries,
      },
    );
  }

  read(id: string) {
    return this.#call('read', id, READ_FAULTS, () => this.#world.table.read(id));
  }

  create(id: string, record: RecordToStore) {
    if (isMarker(record)) this.#world.table.mayLackMarker(id);
    return this.#call('create', id, WRITE_FAULTS, () => this.#world.table.create(id, record));
  }

  replace(id: string, revision: string, record: RecordToStore) {
    const { table } = this.#world;
    return this.#call('replace', id, WRITE_FAULTS, () => table.replace(id, revision, record));
  }

  delete(id: string, revision?: string) {
    if (revision === undefined) this.#world.journal.reach('deleted whatever the revision');
    return this.#call('delete', id, WRITE_FAULTS, () => this.#world.table.delete(id, revision));
  }

  list(owner: string) {
    const { table, plan } = this.#world;
    return this.#scan('list', () => table.list(owner, plan.staleIndex));
  }

  /** One record a step, in any order. */
  clear(spare?: string) {
    const { table, random, plan, journal, timeline } = this.#world;
    let left: string[] | undefined;
    const step = (): Promise<StoreBatch> =>
      this.#call('clear', '', STEP_FAULTS, () => {
        left ??= table.ids().filter((id) => plan.atomicScans || id !== spare);
        const ids = plan.atomicScans
          ? left.splice(0)
          : left.splice(random.whole(0, left.length - 1), 1);
        for (const id of ids) {
          journal.log(`    clear removes ${journal.name(id)}`);
          table.clear(id);
        }
        return { removed: ids.length, next: left.length > 0 ? later : undefined };
      });
    const later = () => timeline.wait(random.between(0, 30)).then(step);
    return step();
  }

  /** It is only sure to find what is there from its start to its end. */
  async #scan(method: string, look: () => string[]) {
    const { random, plan } = this.#world;
    const first = await this.#call(method, '', READ_FAULTS, look);
    if (plan.atomicScans) return first;
    const last = look();
    return [...new Set([...first, ...last])].filter(
      (id) => (first.includes(id) && last.includes(id)) || random.chance(0.5),
    );
  }

  /** The look at the guards may be as old as the call, as in a statement that waits for a lock. */
  #replaceUnless(id: string, revision: string, record: RecordToStore, guards: readonly string[]) {
    const { table, random, journal } = this.#world;
    const isGuarded = () => guards.some((guard) => table.read(guard) !== undefined);
    const early = random.chance(0.5) ? isGuarded() : undefined;
    const isUnable = random.chance(0.05);
    return this.#call('replace', id, WRITE_FAULTS, () => {
      const isHeldBack = early ?? isGuarded();
      journal.reach(isHeldBack ? 'guard stood' : 'guard passed');
      return !isHeldBack && !isUnable && table.replace(id, revision, record);
    });
  }

  #listRecords(owner: string) {
    const { table, random, journal } = this.#world;
    return this.#call('list', '', READ_FAULTS, () => {
      if (random.chance(0.1)) return undefined;
      journal.reach('listed with records');
      return new Map(table.list(owner, false).map((id) => [id, table.read(id)!]));
    });
  }

  #call<T>(method: string, id: string, possible: readonly Fault[], apply: () => T): Promise<T> {
    const { timeline, random, plan, journal, table } = this.#world;
    if (this.cut) return Promise.reject(CRASHED);
    const drawn: Fault | undefined = random.chance(plan.faultRate)
      ? random.pick(plan.faults)
      : undefined;
    const spared = possible === READ_FAULTS && random.chance(0.7);
    const fault = drawn && possible.includes(drawn) && !spared ? drawn : undefined;
    if (fault) journal.reach(`${method}: ${fault}`);
    const slowness = this.#name === 'p0' ? plan.slowness : 0;
    const what = `    ${this.#name} ${method} ${journal.name(id)}${fault ? ` (${fault})` : ''}`;

    return new Promise((resolve, reject) => {
      const soon = (run: () => void) => void timeline.after(timeline.latency() + slowness, run);
      const late = (least: number) =>
        void timeline.after(least + random.between(0, random.pick([10, 30, 150])), () => {
          if (arrive() === true) journal.reach(`${method}: applied late`);
        });
      const arrive = () => {
        if (table.full && (method === 'create' || method === 'replace')) {
          journal.log(`${what}: full`);
          return FULL;
        }
        const result = apply();
        const shown = typeof result === 'boolean' ? result : result === undefined ? 'absent' : 'ok';
        journal.log(`${what}: ${shown}`);
        if (result === false) journal.reach(`${method}: condition failed`);
        return result;
      };
      const reply = (result: T | typeof FULL) =>
        soon(() =>
          this.cut ? reject(CRASHED) : result === FULL ? reject(FULL) : resolve(result as T),
        );
      const fail = () => soon(() => reject(BROKEN));

      switch (fault) {
        case undefined:
          return soon(() => reply(arrive()));
        case 'refused':
          journal.log(what);
          return fail();
        case 'no reply':
          return soon(arrive);
        case 'lands after its timeout':
          return late(STORE_TIMEOUT);
        case 'lands after its error':
          fail();
          return late(0);
        default:
          soon(() => {
            const result = arrive();
            if (fault === 'reply lost') return fail();
            if (fault === 'resent') return soon(() => reply(arrive()));
            reply(result);
            late(random.pick([0, 50, 150]));
          });
      }
    });
  }
}

const FULL = new Error('no space left');
const BROKEN = new Error('connection reset');
const CRASHED = new Error('the process is gone');
