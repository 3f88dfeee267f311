import type { Context } from '../storage/context.ts';
import { closedBecause } from '../record/expiry.ts';
import { isId } from '../record/token.ts';

type Reason = 'ended' | 'expired' | 'replaced';

/** The running watches of one `Sessions`. */
export class Watches {
  readonly #context: Context;
  readonly #stops = new Set<() => void>();

  constructor(context: Context) {
    this.#context = context;
  }

  start(id: string, onEnd: (reason: Reason) => unknown, every: number): () => void {
    const { events } = this.#context;
    let checking = false;
    const stop = (): void => {
      clearInterval(timer);
      this.#stops.delete(stop);
    };
    const check = async (): Promise<void> => {
      if (checking) return;
      checking = true;
      try {
        const reason = await this.#over(id);
        if (reason === undefined || !this.#stops.has(stop)) return;
        stop();
        events.guard(() => onEnd(reason), id);
      } catch (error) {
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

  async #over(id: string): Promise<Reason | undefined> {
    const { config, records } = this.#context;
    const head = isId(id) ? (await records.read(id))?.record?.head : undefined;
    return head?.state === 'emptied' ? 'ended' : closedBecause(config, head, config.now());
  }
}
