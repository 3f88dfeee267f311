import type { Config } from '../contract/config.ts';
import { Events } from './events.ts';
import { Records } from './records.ts';
import { Revisions } from './stamps.ts';
import { Sweeper } from './sweeper.ts';
import { Writer } from './writer.ts';

/** What the requests of one `Sessions` share. */
export class Context {
  readonly config: Config;
  readonly events: Events = new Events();
  readonly revisions: Revisions = new Revisions();
  readonly records: Records;
  readonly writer: Writer;
  readonly sweeper: Sweeper;
  warnedOfPlainHttp = false;
  #busy = 0;
  #onIdle: (() => void)[] = [];

  constructor(config: Config) {
    this.config = config;
    this.records = new Records(config);
    this.writer = new Writer({ config, records: this.records, revisions: this.revisions });
    this.sweeper = new Sweeper(config, this.records, this.events);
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
