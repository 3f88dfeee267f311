/*
 * Keeps one request's `req.session` and its session in step.
 *
 * `req.session` is a view: a copy of the stored data that the handler changes freely. At each `save`
 * and before the commit, `#write` puts the view into two built-in models, and works out from the
 * data whether a user has logged in or out. The engine merges and stores the models like any others.
 */
import { SessionError } from '../../base/errors.ts';
import { SessionCookie } from './cookie.ts';
import type { Link } from './link.ts';
import { Mirror } from './mirror.ts';
import { DATA, FLASH, isObject, pack, unpack, type Holder, type Json } from './models.ts';
import type { UserReader } from './user.ts';
import { View, type Actions } from './view.ts';

/** The middleware's options, checked. */
export interface BridgeOptions {
  readonly userOf: UserReader;
  readonly unset: 'keep' | 'destroy';
}

/** A view that `regenerate`, `destroy` or a logout has taken off the request, as it was then. */
interface FormerView {
  readonly id: string | undefined;
  readonly json: string | undefined;
}

export class Bridge implements Actions {
  readonly #request: { session?: unknown };
  readonly #link: Link;
  readonly #options: BridgeOptions;
  readonly #next: (error: unknown) => void;
  /** What `req.session` gives, which the handler may have set to anything. */
  #view: unknown;
  readonly #former = new Map<unknown, FormerView>();
  readonly #mirror = new Mirror();
  #data!: Holder;
  #flash!: Holder;
  /** `Link.epoch` at the time that `#data` and `#flash` were taken from the session. */
  #epoch!: number;
  /** The user in the data, when that was last read or written. */
  #user: string | undefined;
  /** The id that `destroy` ended, which `req.sessionID` goes on giving. */
  #destroyed: string | undefined;
  #regenerated = false;

  constructor(request: object, link: Link, options: BridgeOptions, next: (error: unknown) => void) {
    this.#request = request;
    this.#link = link;
    this.#options = options;
    this.#next = next;
  }

  /** Gives the request its `session` and `sessionID`. */
  install(): void {
    this.#read();
    this.#show();
    Object.defineProperty(this.#request, 'sessionID', {
      configurable: true,
      enumerable: true,
      get: () => this.#destroyed ?? this.#id(),
      set() {},
    });
    this.#link.beforeCommit = this.#write.bind(this, 'commit');
  }

  idOf(view: View): string {
    return this.#former.get(view)?.id ?? this.#id();
  }

  /** Whether this is a login, a logout or neither only shows in what the handler stores next. */
  regenerate(): void {
    const { session } = this.#link;
    this.#catchUp();
    this.#retire(session.id);
    this.#link.forgetNextId();
    this.#destroyed = undefined;
    // A user whom `session.login` bound is not in the data, so nothing could put them back.
    if (session.userId !== undefined && this.#user === undefined) this.#logOut();
    else {
      session.renew();
      this.#regenerated = true;
    }
    this.#data.json = new DATA().json;
    this.#flash.json = new FLASH().json;
    this.#show();
  }

  destroy(): Promise<void> {
    this.#unset();
    return this.#link.save();
  }

  destroyInBackground(): void {
    this.#unset();
    this.#link.saveInBackground();
  }

  async save(view: View): Promise<void> {
    const lost = this.#lostChanges(view);
    if (lost !== undefined) throw lost;
    this.#write('save');
    await this.#link.save();
  }

  saveInBackground(view: View): void {
    const lost = this.#lostChanges(view);
    if (lost !== undefined) return this.#link.report('late-commit', lost);
    this.#write('save');
    this.#link.saveInBackground();
  }

  /** The view stays the same object, since a socket's handlers keep it for as long as they live. */
  async reload(): Promise<void> {
    const refill = (): void => {
      this.#read();
      this.#show(this.#view instanceof View ? this.#view : undefined);
    };
    // The changes of a failed `save` are still pending, and would show as if they were stored.
    if (this.#link.discardFailedSave()) refill();
    await this.#link.session.transact([DATA, FLASH], () => {});
    refill();
  }

  touch(): void {
    this.#link.touch();
  }

  /** Outside Express, `next` is what accepted the socket or ran the handler, and has done its job. */
  fail(error: unknown): void {
    const { next } = this.#request as { next?: (error: unknown) => void };
    if (next !== undefined) next(error);
    else if (this.#link.sent) this.#link.report('listener', error);
    else this.#next(error);
  }

  /** The id that the session will have if the handler stops here, so that the commit keeps it. */
  #id(): string {
    const link = this.#link;
    const view = this.#request.session;
    if (link.sent || !isObject(view)) return link.showId('present');
    const data = orUndefined(() => pack(view).data);
    if (data && orUndefined(() => this.#userChange(data))) {
      return link.showId('next');
    }
    const lifetime = SessionCookie.asked(view.cookie);
    if (lifetime !== undefined && lifetime !== 'past') link.setLifetime(lifetime);
    return link.showId('present');
  }

  /**
   * Puts `req.session` into the session. What is left after a logout waits for the commit, because
   * Passport saves between taking its user out and throwing the rest away.
   */
  #write(occasion: 'save' | 'commit'): void {
    this.#catchUp();
    const view = this.#request.session;
    const lifetime = isObject(view) ? SessionCookie.asked(view.cookie) : undefined;
    if (lifetime === 'past' || (!isObject(view) && this.#options.unset === 'destroy')) {
      if (this.#destroyed === undefined) this.#unset();
      return;
    }

    const { data, flash } = isObject(view)
      ? pack(view, this.#mirror)
      : { data: this.#data.json, flash: this.#flash.json };
    const user = this.#options.userOf(data);
    const change = this.#userChange(data, user);
    if (change === 'logout') {
      this.#logOut();
      if (occasion === 'save') return;
    } else if (change === 'login') {
      this.#link.session.login(user!);
      if (this.#epoch !== this.#link.epoch) this.#takeModels();
    }
    this.#user = user;
    this.#data.json = data;
    this.#flash.json = flash;
    if (lifetime !== undefined) this.#link.setLifetime(lifetime);
  }

  #userChange(data: Json, user = this.#options.userOf(data)): 'login' | 'logout' | undefined {
    const { status, userId } = this.#link.session;
    if (user !== undefined) return user === this.#user || user === userId ? undefined : 'login';
    if (this.#user !== undefined) return 'logout';
    // A request that a renewal overtook never saw the user, so its logout is only a `regenerate`.
    const wasEmptied = this.#regenerated && Object.keys(data).length === 0;
    return wasEmptied && status === 'replaced' && userId === undefined ? 'logout' : undefined;
  }

  #logOut(): void {
    this.#link.logOut();
    this.#regenerated = false;
    this.#user = undefined;
    this.#takeModels();
  }

  #unset(): void {
    this.#destroyed ??= this.#link.session.id;
    this.#retire(this.#destroyed);
    this.#link.forgetNextId();
    this.#logOut();
    this.#view = undefined;
  }

  #retire(id: string | undefined): void {
    if (this.#view instanceof View) this.#former.set(this.#view, { id, json: jsonOf(this.#view) });
  }

  /** The error for a `save` of a former view that was changed, since nothing stores that. */
  #lostChanges(view: View): SessionError | undefined {
    const former = this.#former.get(view);
    if (former === undefined || former.json === jsonOf(view)) return undefined;
    return new SessionError(
      'WRITE_DROPPED',
      'This object stopped being req.session at a login, a logout or regenerate(), so its changes were not stored',
    );
  }

  /** `req.session` follows `session.logout()`, `discard()` and another user's `login()`. */
  #catchUp(): void {
    if (this.#epoch === this.#link.epoch) return;
    this.#read();
    if (!this.#view || !Object.hasOwn(this.#request, 'session')) return;
    this.#retire(undefined);
    this.#show();
  }

  #read(): void {
    this.#takeModels();
    this.#user = this.#options.userOf(this.#data.json);
  }

  #takeModels(): void {
    const { session, epoch } = this.#link;
    this.#epoch = epoch;
    this.#data = session.get(DATA);
    this.#flash = session.get(FLASH);
  }

  /** Fills a view from the models, and makes it `req.session`. */
  #show(reused?: View): void {
    const cookie = new SessionCookie(this.#link);
    const view = reused ?? new View(this, cookie);
    if (reused !== undefined) {
      for (const name of Object.keys(reused)) Reflect.deleteProperty(reused, name);
      reused.cookie = cookie;
    }
    unpack(this.#data.json, this.#flash.json, view, this.#mirror);
    this.#former.delete(view);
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

function jsonOf(view: View): string | undefined {
  return orUndefined(() => JSON.stringify(pack(view)));
}

/** For a look at data that may be half written or hold a cycle, which is the commit's to report. */
function orUndefined<T>(look: () => T): T | undefined {
  try {
    return look();
  } catch {
    return undefined;
  }
}
