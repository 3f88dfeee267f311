import type { Exchange } from '../../request/exchange.ts';
import type { CookieTransport } from '../../http/cookie.ts';
import { isTouchDue } from '../../record/expiry.ts';
import type { Committer } from '../../request/committer.ts';
import type { RequestState } from '../../request/state.ts';
import type { Session } from '../../contract/session.ts';
import { lifetimeChange, maxAgeOf, ROOM, type CookieLifetime } from './lifetime.ts';

/** The Path of the session's cookie, or `'/'` under another transport. No store call. */
export function cookiePathOf(exchange: Exchange): string {
  const { transport } = exchange.extend({}).state.context.config;
  return (transport as Partial<CookieTransport>).cookiePath ?? '/';
}

/** What the bridge needs of the engine, beyond `Session`. */
export class Link {
  readonly session: Session;
  /** Called before each commit, to put into the session what the bridge keeps outside it. */
  beforeCommit: (() => void) | undefined;
  readonly #committer: Committer;
  readonly #state: RequestState;
  /** The saves that have no callback, which the commit waits for. Rejects if one was dropped. */
  #background: Promise<unknown> | undefined;
  #latestSave: { failed: boolean } | undefined;
  /** The last id that the handler has read from `req.session` or `req.sessionID`. */
  #shownId: string | undefined;

  constructor(exchange: Exchange, session: Session) {
    this.session = session;
    this.#committer = exchange.extend({
      committing: () => {
        this.beforeCommit?.();
        const background = this.#background;
        this.#background = undefined;
        return background;
      },
    });
    this.#state = this.#committer.state;
    this.#state.room = ROOM;
  }

  /** Changes whenever the instances handed out so far are orphaned. */
  get epoch(): number {
    const { epoch, discards } = this.#state.workspace;
    return epoch + discards;
  }

  /** Whether it is too late for a cookie, as it always is on a socket. */
  get sent(): boolean {
    return this.#state.sent;
  }

  /** The idle timeout, or `undefined` if the cookie ends with the browser's session. */
  get maxAge(): number | undefined {
    return maxAgeOf(this.#state.context.config, this.#state.head);
  }

  now(): number {
    return this.#state.context.config.now();
  }

  /** An id for the handler, which `setLifetime` then keeps. The next is that after a login or logout. */
  showId(which: 'present' | 'next', user?: string): string {
    return (this.#shownId = which === 'next' ? this.#state.nextId(user) : this.session.id);
  }

  /** Makes sure that the next id is not one that has been read. */
  forgetNextId(): void {
    this.#state.swapNextToken(undefined);
  }

  /** Ends the session. One that the request goes on to start gets the next id as it was shown. */
  logOut(): void {
    const token = this.#state.swapNextToken(undefined);
    this.session.destroy();
    this.#state.swapNextToken(token);
  }

  /** A save that is under way may be issuing an id, and this waits for it so as not to renew that. */
  setLifetime(asked: CookieLifetime): void {
    if (this.#background === undefined) this.#retime(asked);
    else this.#inBackground(this.#background.then(() => this.#retime(asked)));
  }

  /** Lets the next `save` extend the session. Before the headers, the commit does that anyway. */
  touch(): void {
    const { sent, held, renewal, context } = this.#state;
    if (!sent || held === undefined || renewal !== undefined) return;
    if (isTouchDue(context.config, held.record.head, this.now())) this.#state.retime({});
  }

  save(): Promise<void> {
    return this.#noteFailure(async () => this.session.save());
  }

  /** A `save` with no callback to tell. What fails is left to the commit, while one is to come. */
  saveInBackground(): void {
    const saved = this.#noteFailure(async () => this.#committer.commit('late-commit'));
    this.#inBackground(
      saved.catch((error: unknown) => {
        if (this.sent) this.report('late-commit', error);
        else if ((error as { code?: unknown }).code === 'WRITE_DROPPED') throw error;
      }),
    );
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
    const { context, id, userId } = this.#state;
    context.events.report(reason, error, id, userId);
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
    const state = this.#state;
    if (state.sent) return;
    const { head, held, renewal, context } = state;
    // Going beyond the deadline that an id was issued with takes a new id.
    const keepsId = held !== undefined && renewal === undefined && held.token.id === this.#shownId;
    const change = lifetimeChange(context.config, head, asked, keepsId ? head.deadline : Infinity);
    if (change !== undefined) state.retime(change);
  }
}
