import type { Link } from './link.ts';
import { BridgeCookie } from './cookie.ts';
import { DATA, FLASH, isObject, pack, unpack, type Holder, type Json } from './models.ts';
import { Mirror } from './mirror.ts';
import type { UserReader } from './user.ts';
import { View, type Actions } from './view.ts';

/** The middleware's options, checked. */
export interface Rules {
  readonly userOf: UserReader;
  readonly unset: 'keep' | 'destroy';
  readonly now: () => number;
}

/** Keeps one request's `req.session` and its session in step. */
export class Bridge implements Actions {
  readonly fail: (error: unknown) => void;
  readonly #request: { session?: unknown };
  readonly #link: Link;
  readonly #rules: Rules;
  /** What `req.session` gives, which the handler may have set to anything. */
  #view: unknown;
  /** The ids of views that are no longer the request's. */
  readonly #former = new Map<unknown, string>();
  readonly #mirror = new Mirror();
  #data!: Holder;
  #flash!: Holder;
  /** Of the holders. */
  #epoch!: number;
  /** Who the data named when it was last gathered. */
  #user: string | undefined;
  /** The id that `destroy` ended, which `req.sessionID` goes on giving. */
  #destroyed: string | undefined;
  #regenerated = false;

  constructor(request: object, link: Link, rules: Rules, fail: (error: unknown) => void) {
    this.#request = request;
    this.#link = link;
    this.#rules = rules;
    this.fail = fail;
  }

  /** Gives the request its `session` and `sessionID`. */
  install(): void {
    const link = this.#link;
    this.#hold();
    this.#user = this.#rules.userOf(this.#data.json);
    this.#show();
    Object.defineProperty(this.#request, 'sessionID', {
      configurable: true,
      enumerable: true,
      get: () => this.#destroyed ?? link.session.id,
      set() {},
    });
    link.gather = this.#gather.bind(this, true);
  }

  idOf(view: View): string {
    return this.#former.get(view) ?? this.#link.session.id;
  }

  /** Whether this is a login, a logout or neither only shows in what the handler stores next. */
  regenerate(): void {
    const { session } = this.#link;
    this.#catchUp();
    this.#former.set(this.#view, session.id);
    this.#destroyed = undefined;
    this.#regenerated = true;
    // A user whom `session.login` bound is not in the data, so nothing could put them back.
    if (session.userId !== undefined && this.#user === undefined) this.#end();
    else session.renew();
    this.#data.json = new DATA().json;
    this.#flash.json = new FLASH().json;
    this.#show();
  }

  destroy(): Promise<void> {
    this.#unset();
    return this.#link.session.save();
  }

  async save(): Promise<void> {
    this.#gather(false);
    await this.#link.session.save();
  }

  async reload(): Promise<void> {
    await this.#link.session.transact([DATA, FLASH], () => {});
    this.#catchUp();
    this.#hold();
    this.#show();
  }

  unheard(action: 'save' | 'destroy'): void {
    if (action === 'destroy') this.#unset();
    else this.#gather(false);
    this.#link.saveUnheard();
  }

  /**
   * Puts `req.session` into the session. After a logout, only the `last` call does: Passport saves
   * between taking its user out and throwing the rest away.
   */
  #gather(last: boolean): void {
    const { session } = this.#link;
    this.#catchUp();
    const view = this.#request.session;
    const cookie = isObject(view) ? view.cookie : undefined;
    const ends = isObject(view) ? BridgeCookie.isExpired(cookie) : this.#rules.unset === 'destroy';
    if (ends) {
      if (this.#destroyed === undefined) this.#unset();
      return;
    }

    const { data, flash } = isObject(view)
      ? pack(view, this.#mirror)
      : { data: this.#data.json, flash: this.#flash.json };
    const user = this.#rules.userOf(data);
    if (user === undefined && (this.#user !== undefined || this.#isBlindLogout(data))) {
      this.#end();
      if (!last) return;
    } else if (user !== undefined && user !== this.#user && user !== session.userId) {
      session.login(user);
      if (this.#epoch !== this.#link.epoch) this.#hold();
    }
    this.#user = user;
    this.#data.json = data;
    this.#flash.json = flash;
    BridgeCookie.apply(cookie);
  }

  /** A renewal overtook this request, so it saw no user to take out, and only its reset shows. */
  #isBlindLogout(data: Json): boolean {
    const { status, userId } = this.#link.session;
    const reset = this.#regenerated && Object.keys(data).length === 0;
    return reset && status === 'replaced' && userId === undefined;
  }

  #end(): void {
    this.#regenerated = false;
    this.#link.session.destroy();
    this.#user = undefined;
    this.#hold();
  }

  #unset(): void {
    this.#destroyed ??= this.#link.session.id;
    this.#former.set(this.#view, this.#destroyed);
    this.#end();
    this.#view = undefined;
  }

  /** `req.session` follows `session.logout()`, `discard()` and another user's `login()`. */
  #catchUp(): void {
    if (this.#epoch === this.#link.epoch) return;
    this.#hold();
    this.#user = this.#rules.userOf(this.#data.json);
    if (this.#view && Object.hasOwn(this.#request, 'session')) this.#show();
  }

  #hold(): void {
    const { session, epoch } = this.#link;
    this.#epoch = epoch;
    this.#data = session.get(DATA);
    this.#flash = session.get(FLASH);
  }

  #show(): void {
    const view = new View(this, new BridgeCookie(this.#link, this.#rules.now));
    unpack(this.#data.json, this.#flash.json, view, this.#mirror);
    this.#view = view;
    Object.defineProperty(this.#request, 'session', {
      configurable: true,
      enumerable: true,
      get: () => {
        this.#catchUp();
        return this.#view;
      },
      set: (value: unknown) => {
        this.#view = value;
      },
    });
  }
}
