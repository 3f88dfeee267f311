import type { ExpressSession, ExpressSessionCookie } from './types.ts';

type Callback = (error?: unknown) => void;

/** What the bridge does for each method of `req.session`. `InBackground` means without a callback. */
export interface Actions {
  idOf(view: View): string;
  regenerate(): void;
  destroy(): Promise<void>;
  destroyInBackground(): void;
  save(view: View): Promise<void>;
  saveInBackground(view: View): void;
  reload(): Promise<void>;
  touch(): void;
  /** Takes what a callback throws. */
  fail(error: unknown): void;
}

/** `req.session`. Its own enumerable properties are the data and `cookie`, as in express-session. */
export class View implements ExpressSession {
  cookie: ExpressSessionCookie;
  readonly #actions: Actions;

  constructor(actions: Actions, cookie: ExpressSessionCookie) {
    this.#actions = actions;
    this.cookie = cookie;
  }

  get id(): string {
    return this.#actions.idOf(this);
  }

  regenerate(callback?: Callback): this {
    this.#actions.regenerate();
    return this.#answer(Promise.resolve(), callback);
  }

  destroy(callback?: Callback): this {
    if (callback) return this.#answer(this.#actions.destroy(), callback);
    this.#actions.destroyInBackground();
    return this;
  }

  save(callback?: Callback): this {
    if (callback) return this.#answer(this.#actions.save(this), callback);
    this.#actions.saveInBackground(this);
    return this;
  }

  reload(callback?: Callback): this {
    return this.#answer(this.#actions.reload(), callback);
  }

  touch(callback?: Callback): this {
    this.#actions.touch();
    return this.#answer(Promise.resolve(), callback);
  }

  resetMaxAge(): this {
    return this.touch();
  }

  #answer(done: Promise<void>, callback: Callback | undefined): this {
    done.then(() => callback?.(), callback).catch((error: unknown) => this.#actions.fail(error));
    return this;
  }
}

// Hides Object's accessor, so that `req.session[name]` treats this name as it does any other.
Object.defineProperty(View.prototype, '__proto__', { value: undefined, writable: true });
