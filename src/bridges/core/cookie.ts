import type { CookieLifetime } from './lifetime.ts';
import type { Link } from './link.ts';
import type { SessionCookieView } from './types.ts';

/** A view's `cookie`. It shows the session's lifetime until the handler sets another. */
export class SessionCookie implements SessionCookieView {
  readonly httpOnly: boolean = true;
  readonly #link: Link;
  #asked: CookieLifetime | undefined;

  constructor(link: Link) {
    this.#link = link;
  }

  /** The lifetime that the handler has set, if it has. One in the past is a way to log out. */
  static asked(cookie: unknown): CookieLifetime | 'past' | undefined {
    if (!(cookie instanceof SessionCookie)) return undefined;
    const asked = cookie.#asked;
    return typeof asked === 'object' && cookie.originalMaxAge! <= 0 ? 'past' : asked;
  }

  get expires(): Date | null {
    const asked = this.#asked;
    if (asked !== undefined) return asked === 'browser' ? null : new Date(asked.expires);
    return this.#link.maxAge === undefined ? null : new Date(this.#link.session.meta.expiresAt);
  }

  set expires(time: Date | false | null | undefined) {
    if (time && !(time instanceof Date && Number.isFinite(time.getTime()))) {
      throw new TypeError('cookie.expires must be a valid Date, and cookie.maxAge a finite number');
    }
    this.#asked = time ? { expires: time.getTime() } : 'browser';
  }

  get maxAge(): number | null {
    const { expires } = this;
    return expires && expires.getTime() - this.#link.now();
  }

  set maxAge(span: number | Date | false | null | undefined) {
    if (typeof span !== 'number') {
      this.expires = span;
      return;
    }
    const expires = new Date(this.#link.now() + span);
    this.expires = expires;
    this.#asked = { expires: expires.getTime(), maxAge: span };
  }

  get originalMaxAge(): number | null {
    const asked = this.#asked;
    if (asked === undefined) return this.#link.maxAge ?? null;
    return asked === 'browser' ? null : (asked.maxAge ?? this.maxAge);
  }

  set originalMaxAge(span: number | null) {
    this.maxAge = span;
  }

  toJSON(): object {
    return { originalMaxAge: this.originalMaxAge, expires: this.expires, httpOnly: this.httpOnly };
  }
}
