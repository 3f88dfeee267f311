import { REQUESTS_ARE_ISOLATED } from '../base/runtime.ts';

interface Runs {
  running: Promise<unknown>;
  next: Promise<unknown> | undefined;
}

/** Lets many requests share work that only has to begin after each of them has asked for it. */
export class SharedRuns {
  readonly #runs = new Map<string, Runs>();

  /** Runs the task now or, if one with this key is under way, once after it for all who asked meanwhile. */
  run<T>(key: string, task: () => Promise<T>): Promise<T> {
    if (REQUESTS_ARE_ISOLATED) return task();
    const runs = this.#runs.get(key);
    const start = (): Promise<T> => {
      const own: Runs = { running: task(), next: undefined };
      this.#runs.set(key, own);
      return own.running.finally(() => void (own.next ?? this.#runs.delete(key))) as Promise<T>;
    };
    return runs === undefined
      ? start()
      : ((runs.next ??= runs.running.then(start, start)) as Promise<T>);
  }
}
