import type { Bridge, Callback } from '../core/bridge.ts';
import { SessionCookie } from '../core/cookie.ts';
import type { Library } from '../core/library.ts';
import type { Json } from '../core/models.ts';
import { BaseView } from '../core/view.ts';
import type { LifetimeOptions } from './types.ts';

type Answer = Promise<void> | undefined;

export const LIBRARY: Library = {
  caller: 'fastifySession',
  isReserved: (name) => MEMBERS.has(name),
  userAt: 'passport',
  destroyed: null,
};

/** `request.session`. Its own enumerable properties are the data and `cookie`, as in @fastify/session. */
export class View extends BaseView {
  cookie: SessionCookie;
  readonly #bridge: Bridge;
  /** The data as it was read or saved. */
  #unmodified: string | undefined;
  #isSaved = false;

  constructor(bridge: Bridge) {
    super(bridge);
    this.#bridge = bridge;
    this.cookie = bridge.newCookie();
  }

  /** Takes the data as it is now for unmodified. */
  static settle(view: View): void {
    view.#unmodified = view.#bridge.jsonOf(view);
  }

  get sessionId(): string {
    return this.#bridge.idOf(this);
  }

  get(key: string): unknown {
    return Reflect.get(this, key);
  }

  set(key: string, value: unknown): void {
    (this as unknown as Json)[key] = value;
    if (key === 'passport') this.#bridge.passportAssigned();
  }

  options(options: LifetimeOptions): void {
    if (options.maxAge) this.cookie.maxAge = options.maxAge;
    else if ('maxAge' in options || 'expires' in options) {
      this.cookie.expires = options.expires && new Date(options.expires);
    }
  }

  touch(): void {
    this.#bridge.touch();
  }

  regenerate(first?: readonly string[] | Callback, second?: Callback): Answer {
    const keys: readonly string[] = Array.isArray(first) ? first : [];
    // @fastify/passport always names `session`, and under keepSessionInfo every key, `cookie` too.
    const keepsAll = keys.includes('session') && keys.includes('cookie');
    const next = this.#bridge.regenerate(keepsAll ? 'all' : keys) as View;
    if (SessionCookie.asked(this.cookie) !== 'past') next.cookie = this.cookie;
    for (const key of keys) {
      if (Object.hasOwn(this, key) && !MEMBERS.has(key)) Reflect.set(next, key, this.get(key));
    }
    return this.#bridge.answer(Promise.resolve(), typeof first === 'function' ? first : second);
  }

  destroy(callback?: Callback): Answer {
    return this.#bridge.answer(this.#bridge.destroy(), callback);
  }

  reload(callback?: Callback): Answer {
    return this.#bridge.answer(this.#bridge.reload(), callback);
  }

  save(callback?: Callback): Answer {
    const saved = this.#bridge.save(this, true).then(() => {
      this.#isSaved = true;
      View.settle(this);
    });
    return this.#bridge.answer(saved, callback);
  }

  isModified(): boolean {
    return this.#unmodified !== this.#bridge.jsonOf(this);
  }

  isSaved(): boolean {
    return this.#isSaved;
  }
}

const MEMBERS = new Set([
  ...Object.getOwnPropertyNames(View.prototype).filter((name) => name !== 'constructor'),
  'cookie',
  'encryptedSessionId',
]);
