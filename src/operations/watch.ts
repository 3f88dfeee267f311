import type { Context } from '../storage/context.ts';
import { closedBecause, type Closure } from '../record/expiry.ts';
import { isTimeout } from '../storage/faults.ts';
import { isId } from '../record/token.ts';

/** While the store still has its last read, a watch lets this many turns pass before it asks again. */
const TURNS_IN_OUTAGE = 12;

/** The running watches of one `Sessions`. */
export class Watches {
  readonly #context: Context;
  readonly #stops = new Set<() => void>();

  constructor(context: Context) {
    this.#context = context;
  }

  start(id: string, onEnd: (reason: Closure) => unknown, every: number): () => void {
    const { events, records } = this.#context;
    let checking = false;
    let turnsToPass = 0;
    const stop = (): void => {
      clearInterval(timer);
      this.#stops.delete(stop);
    };
    const check = async (): Promise<void> => {
      if (checking || (turnsToPass-- > 0 && records.isStalled)) return;
      turnsToPass = 0;
      checking = true;
      try {
        const reason = await this.#over(id);
        if (reason === undefined || !this.#stops.has(stop)) return;
        stop();
        events.guard(() => onEnd(reason), id);
      } catch (error) {
        if (isTimeout(error)) turnsToPass = TURNS_IN_OUTAGE;
        // A store that is down has not ended the session, and should not drop every socket.
        if (this.#stops.has(stop)) events.report('watch', error, id);
      } finally {
        checking = false;
      }
    };
    const timer = setInterval(() => void check(), every);
    timer.unref?.();
    this.#stops.add(stop);
    void check();
    return stop;
  }

  stopAll(): void {
    for (const stop of this.#stops) stop();
  }

  async #over(id: string): Promise<Closure | undefined> {
    const { config } = this.#context;
    const head = isId(id) ? (await this.#context.readSession(id))?.record?.head : undefined;
    return head?.state === 'emptied' ? 'ended' : closedBecause(config, head, config.now());
  }
}
