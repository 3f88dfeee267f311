import { checkFunction } from '../base/check-options.ts';
import type { SessionEvents } from '../contract/events.ts';

type Listener = (event: never) => unknown;

export class Events {
  readonly #listeners: Record<keyof SessionEvents, readonly Listener[]> = {
    created: [],
    renewed: [],
    rotated: [],
    ended: [],
    expired: [],
    unknown: [],
    rejected: [],
    conflict: [],
    dropped: [],
    reset: [],
    error: [],
  };

  on(name: keyof SessionEvents, listener: Listener): () => void {
    const lists = this.#listeners;
    if (!Object.hasOwn(lists, name)) {
      throw new TypeError(`Unknown event "${name}". Known: ${Object.keys(lists).join(', ')}`);
    }
    checkFunction(listener, 'The listener');
    const entry: Listener = (event) => listener(event);
    lists[name] = [...lists[name], entry];
    return () => {
      lists[name] = lists[name].filter((other) => other !== entry);
    };
  }

  hears(name: keyof SessionEvents): boolean {
    return this.#listeners[name].length > 0;
  }

  emit<Name extends keyof SessionEvents>(name: Name, event: SessionEvents[Name]): void {
    for (const listener of this.#listeners[name]) {
      this.guard(() => listener(event as never), event.id, name === 'error');
    }
  }

  /** Runs the user's callback so that neither a throw nor a rejection gets out. */
  guard(callback: () => unknown, id: string | undefined, hearsErrors = false): void {
    const failed = (error: unknown): void =>
      hearsErrors ? log('listener', error) : this.report('listener', error, id);
    try {
      Promise.resolve(callback()).catch(failed);
    } catch (error) {
      failed(error);
    }
  }

  /** For a failure that no caller will be told of. */
  report(
    reason: SessionEvents['error']['reason'],
    error: unknown,
    id?: string,
    userId?: string,
  ): void {
    if (this.hears('error')) this.emit('error', { id, userId, reason, error });
    else log(reason, error);
  }
}

function log(reason: string, error: unknown): void {
  console.error(`session-models: ${reason} failed.`, error);
}
