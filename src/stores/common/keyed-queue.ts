interface Line {
  /** Settles when the last task has. */
  tail: Promise<void>;
  length: number;
  /** When a task last began to run. */
  movedAt: number;
}

/** A line that is both this long and has stood still this long takes no more tasks. */
const STUCK_LENGTH = 100;
const STUCK_MS = 3000;

/** Runs the tasks of one key one after another, and those of different keys side by side. */
export class KeyedQueue {
  readonly #lines = new Map<string, Line>();

  /** Rejects at once behind a task that is stuck, so that an outage cannot fill the heap. */
  run<T>(key: string, task: () => Promise<T>): Promise<T> {
    const found = this.#lines.get(key);
    if (found && found.length >= STUCK_LENGTH && performance.now() - found.movedAt >= STUCK_MS) {
      return Promise.reject(new Error(`${found.length} calls wait for one that has had no answer`));
    }
    const result = found ? found.tail.then(task) : task();
    const leave = (): void => {
      line.movedAt = performance.now();
      if (--line.length === 0) this.#lines.delete(key);
    };
    const tail = result.then(leave, leave);
    const line = found ?? { tail, length: 0, movedAt: performance.now() };
    line.tail = tail;
    line.length++;
    this.#lines.set(key, line);
    return result;
  }
}
