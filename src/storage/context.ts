import type { Config } from '../contract/config.ts';
import { Events } from './events.ts';
import { LabelIndex } from './label-index.ts';
import { Records, type Snapshot } from './records.ts';
import { Revisions } from './stamps.ts';
import { SharedRuns } from './shared-runs.ts';
import { Sweeper } from './sweeper.ts';
import { Writer } from './writer.ts';

/** Under this, a `Sessions` holds its context for the command line. */
export const CONTEXT: unique symbol = Symbol.for('session-models.context');

const IN_HANDS_KEPT = 1024;

/** What the requests of one `Sessions` share. */
export class Context {
  readonly config: Config;
  readonly events: Events = new Events();
  readonly revisions: Revisions = new Revisions();
  readonly records: Records;
  readonly index: LabelIndex;
  readonly writer: Writer;
  readonly sweeper: Sweeper;
  readonly shared: SharedRuns = new SharedRuns();
  /** The latest successors that this process has handed out. A list need not ask whether they count. */
  readonly inHands: Set<string> = new Set();
  #busy = 0;
  #onIdle: (() => void)[] = [];

  constructor(config: Config) {
    this.config = config;
    this.records = new Records(config);
    const { records, revisions } = this;
    this.index = new LabelIndex(config, records, revisions);
    this.writer = new Writer({ config, records, index: this.index, revisions });
    this.sweeper = new Sweeper(config, this.records, this.events);
  }

  /** Reads a session for use. One that has lost an entry of the index has ended with it. */
  readSession(id: string): Promise<Snapshot | undefined> {
    return this.records.read(id).then((found) => {
      const holds = found?.record === undefined || this.index.holds(id, found.record);
      return holds === true ? found : holds.then((isWhole) => (isWhole ? found : undefined));
    });
  }

  noteHandedOut(id: string): void {
    const { inHands } = this;
    if (inHands.add(id).size > IN_HANDS_KEPT) inHands.delete(inHands.values().next().value!);
  }

  /** Brackets work on the store, so that `idle` can wait for it. */
  enter(): void {
    this.#busy++;
  }

  leave(): void {
    if (--this.#busy > 0 || this.#onIdle.length === 0) return;
    for (const resolve of this.#onIdle.splice(0)) resolve();
  }

  /** Runs work that `idle` has to wait for. */
  async track<T>(work: () => Promise<T>): Promise<T> {
    this.enter();
    try {
      return await work();
    } finally {
      this.leave();
    }
  }

  async idle(): Promise<void> {
    if (this.#busy > 0) await new Promise<void>((resolve) => this.#onIdle.push(resolve));
  }
}
