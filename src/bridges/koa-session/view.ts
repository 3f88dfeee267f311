import type { Bridge, Callback } from '../core/bridge.ts';
import type { SessionCookie } from '../core/cookie.ts';
import type { Library } from '../core/library.ts';
import type { Json } from '../core/models.ts';
import { BaseView } from '../core/view.ts';

type Answer = Promise<void> | undefined;

export const LIBRARY: Library = {
  caller: 'koaSession',
  isReserved: (name) => name.startsWith('_') || MEMBERS.has(name),
  userAt: 'passport.user',
  destroyed: null,
};

/** `ctx.sessionOptions`, which outlives each of a request's views. */
export class SessionOptions {
  readonly #cookie: SessionCookie;

  constructor(cookie: SessionCookie) {
    this.#cookie = cookie;
  }

  get maxAge(): number | 'session' {
    return this.#cookie.originalMaxAge ?? 'session';
  }

  set maxAge(span: number | 'session') {
    if (span && span !== 'session' && !Number.isFinite(span)) {
      throw new TypeError("maxAge must be a finite number of milliseconds, or 'session'");
    }
    this.#cookie.maxAge = span === 'session' ? null : span || null;
  }
}

/** `ctx.session`. Its own enumerable properties are the data and `isNew`, as in koa-session. */
export class View extends BaseView {
  isNew: boolean;
  readonly #bridge: Bridge;
  readonly #options: SessionOptions;
  #hasSaved = false;

  constructor(bridge: Bridge, options: SessionOptions) {
    super(bridge);
    this.#bridge = bridge;
    this.#options = options;
    this.isNew = !bridge.wasActive;
  }

  get maxAge(): number | 'session' {
    return this.#options.maxAge;
  }

  set maxAge(span: number | 'session') {
    this.#options.maxAge = span;
  }

  get length(): number {
    return Object.keys(this.toJSON()).length;
  }

  get populated(): boolean {
    return this.length > 0;
  }

  get externalKey(): string {
    return this.#bridge.idOf(this);
  }

  save(callback?: Callback): Answer {
    this.#hasSaved = true;
    return this.#bridge.answer(this.#bridge.save(this, true), callback);
  }

  regenerate(callback?: Callback): Answer {
    // The data stays, so this is a logout only as Passport makes one: just after a `save`.
    this.#bridge.renew(this.#hasSaved);
    return this.#bridge.answer(Promise.resolve(), callback);
  }

  manuallyCommit(): Answer {
    return this.#bridge.answer(this.#bridge.save(this), undefined);
  }

  toJSON(): Json {
    const isData = ([name, value]: [string, unknown]): boolean =>
      !LIBRARY.isReserved(name) && typeof value !== 'function';
    return Object.fromEntries(Object.entries(this).filter(isData));
  }
}

const MEMBERS = new Set([
  ...Object.getOwnPropertyNames(View.prototype).filter((name) => name !== 'constructor'),
  'isNew',
]);
