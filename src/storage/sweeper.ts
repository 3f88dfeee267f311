import { AsyncResource } from 'node:async_hooks';
import type { Config } from '../contract/config.ts';
import type { Events } from './events.ts';
import type { Records } from './records.ts';

/** Removes expired records from a store that cannot expire them itself. */
export class Sweeper {
  readonly #config: Config;
  readonly #records: Records;
  readonly #events: Events;
  /** The timer runs in the context of `createSessions`, and not in that of the first request. */
  readonly #scope = new AsyncResource('session-models');
  #timer: ReturnType<typeof setInterval> | undefined;
  #running: Promise<void> | undefined;
  #started = false;
  #stopped = false;

  constructor(config: Config, records: Records, events: Events) {
    this.#config = config;
    this.#records = records;
    this.#events = events;
  }

  /** Called by the first request, since workerd allows no timer before one. */
  start(): void {
    if (this.#started) return;
    this.#started = true;
    const { store, sweepInterval } = this.#config;
    if (store.sweep === undefined || sweepInterval === undefined) return;
    const tick = (): void => void (this.#running ??= this.#tick());
    this.#timer = this.#scope.runInAsyncScope(() => setInterval(tick, sweepInterval));
    this.#timer.unref?.();
  }

  async sweep(stopped?: () => boolean): Promise<number> {
    const { store, now } = this.#config;
    if (store.sweep === undefined) return 0;
    return this.#records.drain('sweep', () => store.sweep!(now()), stopped);
  }

  async stop(): Promise<void> {
    this.#started = this.#stopped = true;
    clearInterval(this.#timer);
    await this.#running;
  }

  async #tick(): Promise<void> {
    try {
      await this.sweep(() => this.#stopped);
    } catch (error) {
      this.#events.report('sweep', error);
    }
    this.#running = undefined;
  }
}
