import type { Bridge, Callback } from '../core/bridge.ts';
import type { Library } from '../core/library.ts';
import type { SessionCookieView } from '../core/types.ts';
import { BaseView } from '../core/view.ts';
import type { ExpressSession } from './types.ts';

const MEMBERS = new Set([
  'id',
  'cookie',
  'regenerate',
  'destroy',
  'save',
  'reload',
  'touch',
  'resetMaxAge',
]);

export const LIBRARY: Library = {
  caller: 'expressSession',
  isReserved: (name) => MEMBERS.has(name),
  userAt: 'passport.user',
  destroyed: undefined,
};

/** `req.session`. Its own enumerable properties are the data and `cookie`, as in express-session. */
export class View extends BaseView implements ExpressSession {
  cookie: SessionCookieView;
  readonly #bridge: Bridge;

  constructor(bridge: Bridge) {
    super(bridge);
    this.#bridge = bridge;
    this.cookie = bridge.newCookie();
  }

  get id(): string {
    return this.#bridge.idOf(this);
  }

  regenerate(callback?: Callback): this {
    this.#bridge.regenerate();
    return this.#answer(Promise.resolve(), callback);
  }

  destroy(callback?: Callback): this {
    if (callback) return this.#answer(this.#bridge.destroy(), callback);
    this.#bridge.destroyInBackground();
    return this;
  }

  save(callback?: Callback): this {
    if (callback) return this.#answer(this.#bridge.save(this), callback);
    this.#bridge.saveInBackground(this);
    return this;
  }

  reload(callback?: Callback): this {
    return this.#answer(this.#bridge.reload(), callback);
  }

  touch(callback?: Callback): this {
    this.#bridge.touch();
    return this.#answer(Promise.resolve(), callback);
  }

  resetMaxAge(): this {
    return this.touch();
  }

  #answer(done: Promise<void>, callback: Callback | undefined): this {
    this.#bridge.callBack(done, callback);
    return this;
  }
}
