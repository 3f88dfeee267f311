/*
 * Keeps one request's session and another library's session object in step.
 *
 * That object is a view: a copy of the stored data that the handler changes freely. At each `save`
 * and before the commit, `#write` puts the view into two built-in models, and `Logins` works out from
 * the data whether a user has come or gone. The engine merges and stores the models like any others.
 */
import { SessionError } from '../../base/errors.ts';
import { SessionCookie } from './cookie.ts';
import type { Library } from './library.ts';
import type { Link } from './link.ts';
import { Logins } from './logins.ts';
import { Mirror } from './mirror.ts';
import {
  DATA,
  FLASH,
  isObject,
  keepReserved,
  pack,
  unpack,
  withTaken,
  type Holder,
} from './models.ts';
import { Unseen, type Kept } from './unseen.ts';
import type { UserReader } from './user.ts';

export type Callback = (error?: unknown) => void;

/** What is the same for each of a bridge's requests. */
export interface Rules {
  readonly library: Library;
  readonly userOf: UserReader;
  /** What it means if `session` is no object at the commit. */
  readonly unset: 'keep' | 'destroy';
}

/** One request, as a library's bridge presents it to the core. */
export interface Host {
  /** The object that gets the property `session`. */
  readonly carrier: object;
  /** A view that holds no data yet. */
  createView(bridge: Bridge): object;
  /** The view has been given the stored data. */
  filled?(view: object): void;
  /** Where the handler sets a lifetime for this view. Anything but a `SessionCookie` is ignored. */
  cookieOf(view: object): unknown;
  /** Takes an assignment to `session`. Default: the value takes the view's place. */
  assign?(bridge: Bridge, value: unknown): void;
  /** Hands what a callback threw to the framework. Returns `false` if it is too late for that. */
  fail(error: unknown, sent: boolean): boolean;
}

/** A view that `regenerate`, `destroy` or a logout has taken off the request, as it was then. */
interface FormerView {
  readonly id: string | undefined;
  readonly json: string | undefined;
}

export class Bridge {
  readonly #host: Host;
  readonly #link: Link;
  readonly #rules: Rules;
  readonly #logins: Logins;
  readonly #unseen: Unseen | undefined;
  /** What `session` gives, which the handler may have set to anything. */
  #view: unknown;
  /** Each view that was made here, and what became of it. */
  readonly #views = new Map<unknown, FormerView | undefined>();
  readonly #mirror = new Mirror();
  #data!: Holder;
  #flash!: Holder;
  /** `Link.epoch` at the time that `#data` and `#flash` were taken from the session. */
  #epoch!: number;
  /** The id that `destroy` ended, which `id` goes on giving. */
  #destroyed: string | undefined;

  constructor(host: Host, link: Link, rules: Rules) {
    this.#host = host;
    this.#link = link;
    this.#rules = rules;
    this.#logins = new Logins(link, rules.library, rules.userOf);
    this.#unseen = link.replaced && new Unseen(link, (name) => this.#logins.removed(name));
    this.#read();
    this.#show();
    link.beforeCommit = this.#write.bind(this, 'commit');
  }

  /** The id that the session will have if the handler stops here, so that the commit keeps it. */
  get id(): string {
    if (this.#destroyed !== undefined) return this.#destroyed;
    const link = this.#link;
    const view = this.#present();
    if (link.sent || view === undefined) return link.showId('present');
    if (orUndefined(() => this.#logins.changeOf(pack(this.#rules.library, view).data, view))) {
      return link.showId('next');
    }
    const lifetime = SessionCookie.asked(this.#host.cookieOf(view));
    if (lifetime !== undefined && lifetime !== 'past') link.setLifetime(lifetime);
    return link.showId('present');
  }

  /** Whether the request came with a live session. */
  get wasActive(): boolean {
    return this.#link.session.status === 'active';
  }

  idOf(view: object): string {
    return this.#views.get(view)?.id ?? this.id;
  }

  /** A view's data as text, for comparing. `undefined` if it cannot be stored. */
  jsonOf(view: object): string | undefined {
    return orUndefined(() => JSON.stringify(pack(this.#rules.library, view)));
  }

  newCookie(): SessionCookie {
    return new SessionCookie(this.#link);
  }

  /** For `BaseView`. */
  observe<View extends object>(view: View): View {
    return this.#unseen?.observe(view) ?? view;
  }

  /** Gives the session a new id and an empty view. The caller is going to copy `kept` into that. */
  regenerate(kept: Kept = []): object {
    this.#catchUp();
    this.#retire(this.#link.session.id);
    this.#renew(kept !== 'all' && !kept.some((name) => this.#logins.isUserAt(name)));
    const view = this.#empty(kept);
    this.#logins.awaitPassport(view);
    return view;
  }

  /** Gives the session a new id, and leaves the view as it is. */
  renew(mayBeLogout: boolean): void {
    this.#catchUp();
    this.#renew(mayBeLogout);
    const view = this.#present();
    if (view !== undefined) this.#logins.awaitPassport(view);
  }

  /** Gives the session an empty view under the same id. */
  clear(): object {
    this.#catchUp();
    this.#retire(undefined);
    this.#destroyed = undefined;
    this.#logins.cleared();
    return this.#empty([]);
  }

  /** For a Passport that does not save: its user has just been set or removed. */
  passportAssigned(): void {
    this.#logins.passportAssigned();
    this.#write('save');
  }

  /** Ends the session, at the next `save` or with the response. */
  unset(): void {
    this.#destroyed ??= this.#link.session.id;
    this.#retire(this.#destroyed);
    this.#link.forgetNextId();
    this.#logins.logOut();
    this.#takeModels();
    this.#view = this.#rules.library.destroyed;
  }

  destroy(): Promise<void> {
    this.unset();
    return this.#link.save();
  }

  destroyInBackground(): void {
    this.unset();
    this.#link.saveInBackground();
  }

  /** With `evenEmpty`, a visitor who has stored nothing gets a session too. */
  async save(view: object, evenEmpty = false): Promise<void> {
    const lost = this.#lostChanges(view);
    if (lost !== undefined) throw lost;
    const link = this.#link;
    const { epoch } = link;
    this.#write('save');
    const hasEnded = link.epoch !== epoch || this.#destroyed !== undefined;
    if (evenEmpty && !hasEnded && link.replaced === undefined) link.session.create();
    await link.save();
  }

  saveInBackground(view: object): void {
    const lost = this.#lostChanges(view);
    if (lost !== undefined) return this.#link.report('late-commit', lost);
    this.#write('save');
    this.#link.saveInBackground();
  }

  /** The view stays the same object, since a socket's handlers keep it for as long as they live. */
  async reload(): Promise<void> {
    const refill = (): void => {
      this.#read();
      this.#show(this.#views.has(this.#view) ? (this.#view as object) : undefined);
    };
    // The changes of a failed `save` are still pending, and would show as if they were stored.
    if (this.#link.discardFailedSave()) refill();
    await this.#link.session.transact([DATA, FLASH], () => {});
    refill();
  }

  touch(): void {
    this.#link.touch();
  }

  callBack(done: Promise<void>, callback: Callback | undefined): void {
    done
      .then(() => callback?.(), callback)
      .catch((error: unknown) => {
        if (!this.#host.fail(error, this.#link.sent)) this.#link.report('listener', error);
      });
  }

  /** For a method that takes a callback, and gives a promise without one. */
  answer(done: Promise<void>, callback: Callback | undefined): Promise<void> | undefined {
    if (!callback) return this.#link.promise(done);
    this.callBack(done, callback);
    return undefined;
  }

  /**
   * Puts the view into the session. What is left after a logout waits for the commit, because
   * Passport saves between taking its user out and throwing the rest away.
   */
  #write(occasion: 'save' | 'commit'): void {
    this.#catchUp();
    const link = this.#link;
    const { library, unset } = this.#rules;
    const view = this.#present();
    const lifetime = view && SessionCookie.asked(this.#host.cookieOf(view));
    if (lifetime === 'past' || (view === undefined && unset === 'destroy')) {
      if (this.#destroyed === undefined) this.unset();
      return;
    }

    const { data, flash } = view
      ? pack(library, view, this.#mirror)
      : { data: this.#data.json, flash: this.#flash.json };
    const change = this.#logins.apply(data, view ?? data, occasion === 'commit' || link.sent);
    if (this.#epoch !== link.epoch) this.#takeModels();
    if (change === 'logout' && occasion === 'save') return;
    if (change === 'perhaps logout' && link.replaced !== undefined) return;
    keepReserved(library, this.#data.json, data);
    this.#data.json = data;
    this.#flash.json = link.isPrefetch ? withTaken(this.#flash.json, flash) : flash;
    if (lifetime !== undefined) link.setLifetime(lifetime);
  }

  #present(): object | undefined {
    const { session } = this.#host.carrier as { session?: unknown };
    return isObject(session) ? session : undefined;
  }

  #renew(mayBeLogout: boolean): void {
    this.#link.forgetNextId();
    this.#destroyed = undefined;
    this.#logins.regenerate(mayBeLogout);
    if (this.#epoch !== this.#link.epoch) this.#takeModels();
  }

  #empty(kept: Kept): object {
    this.#unseen?.emptied(kept, this.#view);
    this.#data.json = new DATA().json;
    this.#flash.json = new FLASH().json;
    return this.#show();
  }

  #retire(id: string | undefined): void {
    const view = this.#view as object;
    if (this.#views.has(view)) this.#views.set(view, { id, json: this.jsonOf(view) });
  }

  /** The error for a `save` of a former view that was changed, since nothing stores that. */
  #lostChanges(view: object): SessionError | undefined {
    const former = this.#views.get(view);
    if (former === undefined || former.json === this.jsonOf(view)) return undefined;
    return new SessionError(
      'WRITE_DROPPED',
      "This object stopped being the request's session at a login, a logout or regenerate(), so its changes were not stored",
    );
  }

  /** The view follows `session.logout()`, `discard()` and another user's `login()`. */
  #catchUp(): void {
    if (this.#epoch === this.#link.epoch) return;
    this.#read();
    if (!this.#view || !Object.hasOwn(this.#host.carrier, 'session')) return;
    this.#retire(undefined);
    this.#show();
  }

  #read(): void {
    this.#takeModels();
    this.#logins.read(this.#data.json);
  }

  #takeModels(): void {
    const { session, epoch } = this.#link;
    this.#epoch = epoch;
    this.#data = session.get(DATA);
    this.#flash = session.get(FLASH);
  }

  /** Fills a view from the models, and makes it the request's `session`. */
  #show(reused?: object): object {
    const host = this.#host;
    const view = reused ?? host.createView(this);
    if (reused !== undefined) {
      for (const name of Object.keys(reused)) Reflect.deleteProperty(reused, name);
      Object.assign(reused, host.createView(this));
    }
    unpack(this.#rules.library, this.#data.json, this.#flash.json, view, this.#mirror);
    this.#logins.shown(view);
    host.filled?.(view);
    this.#views.set(view, undefined);
    this.#view = view;
    Object.defineProperty(host.carrier, 'session', {
      configurable: true,
      enumerable: true,
      get: () => {
        this.#catchUp();
        return this.#view;
      },
      set: (value: unknown) => {
        if (host.assign) host.assign(this, value);
        else this.#view = value;
      },
    });
    return view;
  }
}

/** For a look at data that may be half written or hold a cycle, which is the commit's to report. */
function orUndefined<T>(look: () => T): T | undefined {
  try {
    return look();
  } catch {
    return undefined;
  }
}
