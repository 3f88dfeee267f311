import type { Link } from './link.ts';
import type { ExpressSessionCookie } from './types.ts';

/** A lifetime that the handler has set. `span` slides; without it, `until` is final. */
type Wish = { readonly until: number; readonly span?: number } | 'browser';

/** `req.session.cookie`: shows the session's lifetime, and notes a wish for another. */
export class BridgeCookie implements ExpressSessionCookie {
  readonly httpOnly: boolean = true;
  readonly #link: Link;
  readonly #now: () => number;
  #wish: Wish | undefined;

  constructor(link: Link, now: () => number) {
    this.#link = link;
    this.#now = now;
  }

  /** Whether the handler has expired it, which is a way to log out. */
  static isExpired(cookie: unknown): boolean {
    if (!(cookie instanceof BridgeCookie) || typeof cookie.#wish !== 'object') return false;
    const { span, until } = cookie.#wish;
    return (span ?? until - cookie.#now()) <= 0;
  }

  /** Gives the session the lifetime that was set, if one was. */
  static apply(cookie: unknown): void {
    if (!(cookie instanceof BridgeCookie) || cookie.#wish === undefined) return;
    const wish = cookie.#wish;
    if (wish === 'browser') cookie.#link.endWithBrowser();
    else if (wish.span === undefined) cookie.#link.lastUntil(wish.until);
    else cookie.#link.lastFor(wish.span);
  }

  get expires(): Date | null {
    const wish = this.#wish;
    if (wish !== undefined) return wish === 'browser' ? null : new Date(wish.until);
    return this.#link.idle === undefined ? null : new Date(this.#link.session.meta.expiresAt);
  }

  set expires(time: Date | false | null | undefined) {
    if (time && !(time instanceof Date && Number.isFinite(time.getTime()))) {
      throw new TypeError('cookie.expires must be a valid Date, and cookie.maxAge a finite number');
    }
    this.#wish = time ? { until: time.getTime() } : 'browser';
  }

  get maxAge(): number | null {
    const { expires } = this;
    return expires && expires.getTime() - this.#now();
  }

  set maxAge(span: number | Date | false | null | undefined) {
    if (typeof span !== 'number') {
      this.expires = span;
      return;
    }
    const until = new Date(this.#now() + span);
    this.expires = until;
    this.#wish = { until: until.getTime(), span };
  }

  get originalMaxAge(): number | null {
    const wish = this.#wish;
    if (wish === undefined) return this.#link.idle ?? null;
    return wish === 'browser' ? null : (wish.span ?? this.maxAge);
  }

  set originalMaxAge(span: number | null) {
    this.maxAge = span;
  }

  toJSON(): object {
    return { originalMaxAge: this.originalMaxAge, expires: this.expires, httpOnly: this.httpOnly };
  }
}
