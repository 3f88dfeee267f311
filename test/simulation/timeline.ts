import type { Random } from './random.ts';

interface Task {
  readonly at: number;
  readonly run: () => void;
}

const MOST_STEPS = 20_000;

/** Virtual time. One task runs at a time, and all the promises that it settles run before the next. */
export class Timeline {
  /** Milliseconds, as timers and `performance.now` count them. */
  now = 0;
  /** The next to run is last. */
  readonly #tasks: Task[] = [];
  readonly #random: Random;

  constructor(random: Random) {
    this.#random = random;
  }

  after(delay: number, run: () => void): Task {
    const task = { at: this.now + delay, run };
    this.#tasks.splice(this.#tasks.findLastIndex(({ at }) => at > task.at) + 1, 0, task);
    return task;
  }

  /** Mostly short, and now and then long enough for whole requests to pass. */
  latency(): number {
    return this.#random.between(0, this.#random.chance(0.12) ? 40 : 2);
  }

  wait(delay = this.latency()): Promise<void> {
    return new Promise((resolve) => void this.after(delay, resolve));
  }

  async runOut(): Promise<void> {
    for (let steps = 0; steps < MOST_STEPS; steps++) {
      // A tick queued from a microtask comes after every other microtask, and before any real timer.
      await new Promise((resolve) => queueMicrotask(() => process.nextTick(resolve)));
      const task = this.#tasks.pop();
      if (task === undefined) return;
      this.now = task.at;
      task.run();
    }
    throw new Error(`The schedule was still running after ${MOST_STEPS} steps`);
  }

  /** Stands in for the timers, the stopwatch and the dice that the engine uses, while `run` lasts. */
  async control(run: () => Promise<void>): Promise<void> {
    const { setTimeout, clearTimeout, performance } = globalThis;
    const { random } = Math;
    Object.assign(globalThis, {
      setTimeout: (call: (...values: unknown[]) => void, delay: number, ...values: unknown[]) =>
        this.after(delay, () => call(...values)),
      clearTimeout: (task: Task) => {
        const at = this.#tasks.indexOf(task);
        if (at >= 0) this.#tasks.splice(at, 1);
      },
      performance: { now: () => this.now },
    });
    Math.random = () => this.#random.next();
    try {
      await run();
    } finally {
      Object.assign(globalThis, { setTimeout, clearTimeout, performance });
      Math.random = random;
    }
  }
}
