import type { RecordToStore, SessionStore, StoreBatch } from '../../src/index.ts';
import { STORE_TIMEOUT } from './settings.ts';
import { isMarker } from './table.ts';
import type { World } from './world.ts';

const READ_FAULTS = ['refused', 'no reply'] as const;
const STEP_FAULTS = [...READ_FAULTS, 'reply lost', 'lands after its timeout'] as const;
const WRITE_FAULTS = [...STEP_FAULTS, 'lands after its error', 'resent', 'late copy'] as const;

export type Fault = (typeof WRITE_FAULTS)[number];
export const FAULTS: readonly Fault[] = WRITE_FAULTS;

/** One process's connection to the table, on which calls are delayed, lost and repeated. */
export class Link implements SessionStore {
  /** The process has crashed. What it had sent still arrives. */
  cut = false;
  readonly #world: World;
  readonly #name: string;

  constructor(world: World, name: string) {
    this.#world = world;
    this.#name = name;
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

  /** A scan: it is only sure to find what is there from its start to its end. */
  async list(owner: string) {
    const { table, random, plan } = this.#world;
    const look = () =>
      this.#call('list', '', READ_FAULTS, () => table.list(owner, plan.staleIndex));
    const first = await look();
    if (plan.atomicScans) return first;
    const last = table.list(owner, plan.staleIndex);
    return [...new Set([...first, ...last])].filter(
      (id) => (first.includes(id) && last.includes(id)) || random.chance(0.5),
    );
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

  #call<T>(method: string, id: string, possible: readonly Fault[], apply: () => T): Promise<T> {
    const { timeline, random, plan, journal, table } = this.#world;
    if (this.cut) return Promise.reject(CRASHED);
    const drawn = random.chance(plan.faultRate) ? random.pick(plan.faults) : undefined;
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
