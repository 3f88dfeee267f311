import * as today from '../../src/index.ts';
import type { SessionEvents, Sessions, SessionStore } from '../../src/index.ts';
import type { Version } from '../released/release.ts';
import { Journal, type Reached } from './journal.ts';
import { Ledger } from './ledger.ts';
import { Link } from './store/link.ts';
import { drawPlan, type Plan } from './plan.ts';
import { Random } from './random.ts';
import { RELEASES } from './releases.ts';
import { GRACE, STORE_TIMEOUT } from './settings.ts';
import { sessionOfEntry, Table } from './store/table.ts';
import { Timeline } from './timeline.ts';

export type Wrap = (store: SessionStore) => SessionStore;

/** How a test departs from the usual schedules. */
export interface Variation {
  /** Stands between each process and the store. */
  readonly wrap?: Wrap | undefined;
  /** Laid over each plan, so that a search meets one kind of race sooner. */
  readonly focus?: Partial<Plan>;
}

export interface Process {
  readonly name: string;
  readonly sessions: Sessions;
  readonly link: Link;
  /** Absent for today's code. */
  readonly release: Version | undefined;
}

const EVENTS = Object.keys({
  created: 0,
  renewed: 0,
  rotated: 0,
  ended: 0,
  expired: 0,
  unknown: 0,
  rejected: 0,
  conflict: 0,
  dropped: 0,
  reset: 0,
  error: 0,
} satisfies Record<keyof SessionEvents, 0>) as (keyof SessionEvents)[];

/** All the parts of one schedule. */
export class World {
  readonly random: Random;
  readonly plan: Plan;
  readonly timeline: Timeline;
  readonly journal: Journal;
  readonly table = new Table();
  readonly ledger: Ledger;
  readonly processes: Process[];
  /** Every event, as text. */
  readonly announced: string[] = [];
  readonly #wrap: Wrap;
  #epoch = Date.UTC(2030, 0);
  #started = 0;

  constructor(seed: number, reached: Reached, { wrap = (store) => store, focus }: Variation) {
    this.random = new Random(seed);
    this.plan = { ...drawPlan(this.random), ...focus };
    this.timeline = new Timeline(this.random);
    this.journal = new Journal(reached);
    this.ledger = new Ledger(this);
    this.#wrap = wrap;
    this.processes = Array.from({ length: this.plan.processes }, () => this.#start());
  }

  /** The true time. A process's clock is ahead of it by up to `plan.skew`. */
  get wall(): number {
    return this.#epoch + Math.floor(this.timeline.now * this.plan.clockRate);
  }

  skip(time: number): void {
    this.#epoch += time;
  }

  crash(): void {
    const at = this.random.whole(0, this.processes.length - 1);
    const { name, link } = this.processes[at]!;
    link.cut = true;
    this.journal.log(`${name} crashes`);
    this.processes[at] = this.#start();
  }

  /** The store drops one entry of the index before its time, and the session ends with it. */
  dropEntry(): void {
    const entries = this.table.ids().filter(sessionOfEntry);
    if (entries.length === 0) return;
    const entry = this.random.pick(entries);
    this.table.clear(entry);
    this.ledger.threaten(({ id }) => id === sessionOfEntry(entry));
    const life = this.ledger.lives.get(sessionOfEntry(entry)!);
    if (life) life.lostEntry = true;
    this.journal.log(`the store drops ${this.journal.name(entry)}`);
    this.journal.reach('entry dropped');
  }

  sessionsOn(store: SessionStore, ahead = 0, release?: Version): Sessions {
    const { createSessions, headerTransport } = release ? RELEASES.get(release)! : today;
    const { rotate, maxPerUser } = this.plan;
    return createSessions({
      store: this.#wrap(store),
      transport: headerTransport(),
      storeTimeout: `${STORE_TIMEOUT}ms`,
      touchInterval: '1s',
      ...(rotate && { rotate: { ...rotate, grace: `${GRACE}ms` } }),
      ...(maxPerUser && { maxPerUser }),
      entropy: (size) => this.random.bytes(size),
      now: () => this.wall + ahead,
    });
  }

  #start(): Process {
    const { journal, ledger } = this;
    const release = this.#started % 2 === 1 ? this.plan.release : undefined;
    const name = `p${this.#started++}`;
    if (release) journal.log(`${name} runs release ${release}`);
    const link = new Link(this, name);
    const sessions = this.sessionsOn(link.asStore(), this.random.whole(0, this.plan.skew), release);
    for (const type of EVENTS) {
      sessions.on(type, (event) => {
        this.announced.push(JSON.stringify(event), 'error' in event ? String(event.error) : '');
        journal.log(`  ${name} ${type} ${journal.name(event.id ?? '')}: ${event.reason}`);
        journal.reach(`${type}: ${event.reason}`);
      });
    }
    ledger.listen(sessions);
    return { name, sessions, link, release };
  }
}
