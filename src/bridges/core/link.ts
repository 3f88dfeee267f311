import type { Session } from '../../contract/session.ts';
import { isTouchDue, LONGEST_COOKIE } from '../../record/expiry.ts';
import type { Exchange } from '../../request/exchange.ts';
import type { Controls } from '../../request/extension.ts';
import { Heeded } from './heeded.ts';
import { lifetimeChange, maxAgeOf, type CookieLifetime } from './lifetime.ts';

/** What a bridge needs of the engine, beyond `Session`. */
export class Link {
  readonly session: Session;
  /** Called before each commit, to put into the session what the bridge keeps outside it. */
  beforeCommit: (() => void) | undefined;
  readonly #controls: Controls;
  /** The saves that have no callback, which the commit waits for. Rejects if one was dropped. */
  #background: Promise<unknown> | undefined;
  /** The same for calls that gave the handler a promise. Rejects only if it ignored one. */
  #promised: Promise<unknown> | undefined;
  #latestSave: { failed: boolean } | undefined;
  /** The last id that the handler has read. */
  #shownId: string | undefined;
  readonly #pendingAtFirst: string | undefined;

  constructor(exchange: Exchange, session: Session) {
    this.session = session;
    this.#controls = exchange.controls;
    this.#pendingAtFirst = session.pendingUserId;
    exchange.extend({
      committing: () => {
        this.beforeCommit?.();
        const [background, promised] = [this.#background, this.#promised];
        this.#background = this.#promised = undefined;
        return promised ? Promise.all([background, promised]) : background;
      },
    });
    // A handler can then lengthen its cookie's life without a renewal, as far as any browser keeps one.
    this.#controls.leaveRoom(LONGEST_COOKIE);
  }

  /** Changes whenever the instances handed out so far are orphaned. */
  get epoch(): number {
    return this.#controls.epoch;
  }

  /** Whether it is too late for a cookie, as it always is on a socket. */
  get sent(): boolean {
    return this.#controls.sent;
  }

  /** The idle timeout, or `undefined` if the cookie ends with the browser's session. */
  get maxAge(): number | undefined {
    return maxAgeOf(this.#controls.config, this.#controls.head);
  }

  get isPrefetch(): boolean {
    return this.#controls.isPrefetch;
  }

  /** Present while the token is one from before a renewal. `user` is who held it. */
  get replaced(): Controls['replaced'] {
    return this.#controls.replaced;
  }

  /** Whether a `login` or a `beginLogin` of this request awaits storing. */
  get isLoggingIn(): boolean {
    const { renewal } = this.#controls;
    return (renewal?.user ?? renewal?.begun) !== undefined;
  }

  /** Whether the request came with a user whom no data shows: a pending one, or a replaced token's. */
  get hasHiddenUser(): boolean {
    const { userId, pendingUserId } = this.session;
    if (userId !== undefined || this.isLoggingIn) return false;
    if (pendingUserId === undefined) return this.replaced?.user !== undefined;
    return pendingUserId === this.#pendingAtFirst;
  }

  /** A replaced token has nothing to renew, unless there is an interim session beside it. */
  renew(): void {
    const { replaced, lasting } = this.#controls;
    if (replaced === undefined || lasting !== undefined) this.session.renew();
  }

  erase(erasure: Parameters<Controls['erase']>[0]): void {
    this.#controls.erase(erasure);
  }

  now(): number {
    return this.#controls.config.now();
  }

  /** An id for the handler, which `setLifetime` then keeps. The next is that after a login or logout. */
  showId(which: 'present' | 'next'): string {
    return (this.#shownId = which === 'next' ? this.#controls.nextId() : this.session.id);
  }

  /** Makes sure that the next id is not one that has been read. */
  forgetNextId(): void {
    this.#controls.swapNextToken(undefined);
  }

  /** Ends the session. One that the request goes on to start gets the next id as it was shown. */
  logOut(): void {
    const token = this.#controls.swapNextToken(undefined);
    this.session.destroy();
    this.#controls.swapNextToken(token);
  }

  /** A save that is under way may be issuing an id, and this waits for it so as not to renew that. */
  setLifetime(asked: CookieLifetime): void {
    if (this.#background === undefined) this.#retime(asked);
    else this.#inBackground(this.#background.then(() => this.#retime(asked)));
  }

  /** Lets the next `save` extend the session. Before the headers, the commit does that anyway. */
  touch(): void {
    const { sent, lasting, config } = this.#controls;
    if (sent && lasting && isTouchDue(config, lasting.head, this.now())) this.#controls.retime({});
  }

  save(): Promise<void> {
    return this.#noteFailure(async () => this.session.save());
  }

  /** A `save` with no callback to tell. What fails is left to the commit, while one is to come. */
  saveInBackground(): void {
    const saved = this.#noteFailure(async () => this.#controls.commitLate());
    this.#inBackground(saved.catch((error: unknown) => this.#unheard(error)));
  }

  /** A promise for the handler. If it is ignored, its failure counts as that of `saveInBackground`. */
  promise(work: Promise<void>): Promise<void> {
    const promise = new Heeded((resolve, reject) => void work.then(resolve, reject));
    const ignored = promise.ifIgnored((error) => this.#unheard(error));
    this.#promised = Promise.all([this.#promised, ignored]).then(() => {});
    this.#promised.catch(() => {});
    return promise;
  }

  /** Drops all that is pending if the latest save has failed, and says whether it did. */
  discardFailedSave(): boolean {
    if (this.#latestSave?.failed !== true) return false;
    this.#latestSave = undefined;
    this.session.discard();
    return true;
  }

  /** For a failure that no caller will be told of. */
  report(reason: 'late-commit' | 'listener', error: unknown): void {
    this.#controls.report(reason, error);
  }

  #unheard(error: unknown): void {
    if (this.sent) this.report('late-commit', error);
    else if ((error as { code?: unknown }).code === 'WRITE_DROPPED') throw error;
  }

  #noteFailure(save: () => Promise<void>): Promise<void> {
    const attempt = { failed: false };
    this.#latestSave = attempt;
    return save().catch((error: unknown) => {
      attempt.failed = true;
      throw error;
    });
  }

  #inBackground(work: Promise<unknown>): void {
    this.#background = Promise.all([this.#background, work]);
    this.#background.catch(() => {});
  }

  /** After the headers the cookie cannot be told of a new lifetime, so it is ignored. */
  #retime(asked: CookieLifetime): void {
    if (this.sent) return;
    const { config, head, lasting } = this.#controls;
    // Going beyond the deadline that an id was issued with takes a new id.
    const keepsId = lasting !== undefined && lasting.id === this.#shownId;
    const change = lifetimeChange(config, head, asked, keepsId ? head.deadline : Infinity);
    if (change !== undefined) this.#controls.retime(change);
  }
}
