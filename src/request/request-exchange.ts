import { SessionError } from '../base/errors.ts';
import type { Call } from '../changes/steps.ts';
import { Workspace } from '../changes/workspace.ts';
import type { Model } from '../contract/model.ts';
import type { RefreshOptions, Session } from '../contract/session.ts';
import type { OpenOptions } from '../contract/sessions.ts';
import { cacheHeaders, type HeaderList, type HeaderReader } from '../http/cache-headers.ts';
import { parseTokens, type Token } from '../record/token.ts';
import { RequestSession, type SessionIo } from '../session/session.ts';
import { isStoreFault } from '../storage/faults.ts';
import { isTraced, OPEN, traced, type Facts } from '../storage/tracing.ts';
import { Committer } from './commit/committer.ts';
import { controlsOf, turnsOf } from './controls.ts';
import type { Exchange } from './exchange.ts';
import type { Controls, Extension, Features } from './extension.ts';
import { responseHeaders } from './headers.ts';
import { interimSession } from './interim.ts';
import { admit } from './open.ts';
import { NO_TOKEN, type Opening } from './opening.ts';
import { SessionView } from './session-view.ts';
import type { RequestState } from './state.ts';

const NO_EXTENSIONS: readonly Extension[] = [];

/** Opens one request's session at most once, and says what each moment of the response stores. */
export class RequestExchange implements Exchange, SessionIo {
  readonly state: RequestState;
  readonly #committer: Committer;
  readonly #features: Features;
  readonly #token: unknown;
  #extensions = NO_EXTENSIONS;
  #controls: Controls | undefined;
  #opened: Promise<Session> | undefined;
  #view: SessionView | undefined;
  #session: RequestSession | undefined;
  #flashAged = false;

  /** `token` stands in for the request's headers, where the state has no client. */
  constructor(state: RequestState, features: Features, token?: unknown) {
    this.state = state;
    this.#committer = new Committer(state);
    this.#features = features;
    this.#token = token;
    if (features.device !== undefined) this.#extensions = [features.device];
  }

  get controls(): Controls {
    return (this.#controls ??= controlsOf(this.state, () => this.#view!, this.#committer));
  }

  get isPrefetch(): boolean {
    return this.state.isPrefetch;
  }

  get used(): boolean {
    return this.#opened !== undefined;
  }

  get revisited(): boolean {
    const { state } = this;
    return this.#session !== undefined && (state.workspace.asked || state.renewal !== undefined);
  }

  get hasAmbientToken(): boolean {
    if (this.#extensions.some((extension) => extension.hasAmbientToken)) return true;
    if (this.state.context.config.transport.ambient === false) return false;
    return this.#presented().length > 0 || this.#interimToken() !== undefined;
  }

  extend(extension: Extension): void {
    this.#extensions = [...this.#extensions, extension];
  }

  open(options?: OpenOptions): Promise<Session> {
    this.state.phase.ask(options);
    this.#ageFlash();
    return this.peek();
  }

  peek(): Promise<Session> {
    return (this.#opened ??= isTraced(OPEN)
      ? traced(
          OPEN,
          { operation: 'open' },
          () => this.#open(),
          () => this.#facts(),
        )
      : this.#open());
  }

  respond(status: number, header: HeaderReader): HeaderList | Promise<HeaderList> {
    if (this.#session === undefined) {
      // The session is still being opened, or that failed, so there is nothing to store yet.
      this.markSent();
      return this.used ? cacheHeaders(this.state.context.config, header, false) : [];
    }
    const stored = this.storeFor(status);
    if (stored === undefined) return this.#lastHeaders(header);
    return stored.then(
      () => this.#lastHeaders(header),
      (error: unknown) => {
        this.state.phase.advance('fail');
        throw error;
      },
    );
  }

  finish(): Promise<boolean> | undefined {
    if (this.#session === undefined) return undefined;
    return this.#store('late-commit')?.then(
      () => true,
      (error: unknown) => {
        this.state.phase.advance('fail');
        this.#report(error);
        // The response itself is sound, and the report says what to change.
        return error instanceof SessionError && error.code === 'HEADERS_SENT';
      },
    );
  }

  abort(): Promise<void> | undefined {
    if (this.#session === undefined) return undefined;
    return this.#storeOnlyLogout()?.catch((error: unknown) => this.#report(error));
  }

  discard(): void {
    if (!this.state.readOnly) this.#session?.discard();
  }

  keepFlash(): void {
    this.#flashAged = true;
  }

  limitToCookies(): void {
    this.state.phase.cookiesOnly = true;
  }

  destroy(): void {
    this.#committer.destroy();
  }

  save(): Promise<void> {
    return this.#committer.save();
  }

  transact(call: Call): Promise<unknown> {
    return this.#committer.announcing(this.#committer.storeNow([call], 'transact'), isStoreFault);
  }

  refresh<T extends object>(model: Model<T>, options: RefreshOptions<T>): Promise<T> {
    const refreshed = this.#features.refresh(turnsOf(this.state, this.#committer), model, options);
    return this.#committer.announcing(refreshed, isStoreFault);
  }

  markSent(): void {
    this.state.phase.advance('send');
  }

  /** Stores what a response with this status should. Returns a promise only if it has to wait. */
  storeFor(status: number): Promise<void> | undefined {
    if (this.state.readOnly) this.#announceUnstored();
    else if (status >= 500) this.state.phase.advance('fail');
    const stored = this.#store('commit');
    return stored && this.#committer.announcing(stored);
  }

  headers(header: HeaderReader): HeaderList {
    const headers = responseHeaders(this.state, header);
    for (const extension of this.#extensions)
      headers.push(...(extension.headers?.(this.state) ?? []));
    return headers;
  }

  #lastHeaders(header: HeaderReader): HeaderList {
    this.markSent();
    return this.headers(header);
  }

  #store(occasion: 'commit' | 'late-commit'): Promise<void> | undefined {
    const { state } = this;
    if (state.readOnly) return undefined;
    if (state.failed) return this.#storeOnlyLogout();
    try {
      // Nobody has asked for the session but the library, which counts as writing by now.
      if (!state.phase.writable) void this.open();
      const waiting = this.#extensions === NO_EXTENSIONS ? undefined : this.#tellExtensions();
      return (
        waiting?.then(() => this.#committer.commit(occasion)) ?? this.#committer.commit(occasion)
      );
    } catch (error) {
      return Promise.reject(error as Error);
    }
  }

  #storeOnlyLogout(): Promise<void> | undefined {
    try {
      this.#tellExtensions()?.catch(() => {});
    } catch {
      // Nothing but a logout was going to be stored.
    }
    return this.#committer.commitLogout();
  }

  #tellExtensions(): Promise<unknown> | undefined {
    const waiting = this.#extensions.flatMap((one) => one.committing?.(this.controls) ?? []);
    return waiting.length === 0 ? undefined : Promise.all(waiting);
  }

  #report(error: unknown): void {
    this.controls.report('late-commit', error);
  }

  /** Under `flash: 'next-request'`, this has to come before the handler can add a message. */
  #ageFlash(): void {
    const { phase, context } = this.state;
    if (context.config.flash !== 'next-request' || !phase.writable || this.isPrefetch) return;
    if (this.#session === undefined || this.#flashAged) return;
    this.#flashAged = true;
    RequestSession.ageFlash(this.#session);
  }

  /** Tells a listener if the handler changed a read-only session in place. */
  #announceUnstored(): void {
    const { context, workspace } = this.state;
    if (!context.events.hears('dropped')) return;
    try {
      if (workspace.take().every((step) => step.expendable)) return;
    } catch {
      // What cannot be stored is a change too.
    }
    const { id, userId } = this.state;
    context.events.emit('dropped', { id, userId, reason: 'read-only' });
  }

  #presented(): unknown[] {
    const { client, context } = this.state;
    const found = client === undefined ? this.#token : context.config.transport.read(client);
    const texts: unknown[] = Array.isArray(found) ? found : [found];
    return texts.filter((text) => text !== undefined && text !== null && text !== '');
  }

  #interimToken(): Token | undefined {
    const { client, context } = this.state;
    const texts = client && (context.config.interim?.read(client) as string[] | undefined);
    return texts?.length ? parseTokens(texts)[0] : undefined;
  }

  #facts(): Omit<Facts, 'operation'> {
    const { status, id } = this.state.opening;
    return { status, id };
  }

  async #open(): Promise<Session> {
    const { state } = this;
    const { context } = state;
    const { config, sweeper, events } = context;
    sweeper.start();
    const interim = this.#interimToken();
    if (interim) this.#extensions = [interimSession(config.interim!, interim), ...this.#extensions];
    const texts = this.#presented();
    const tokens = parseTokens(texts);
    let opening: Opening | Promise<Opening> = NO_TOKEN;
    try {
      if (texts.length > 0) {
        const snapshots =
          tokens.length === 1
            ? [await context.readSession(tokens[0]!.id)]
            : await Promise.all(tokens.map(({ id }) => context.readSession(id)));
        opening = admit(state, tokens, snapshots);
        if (opening instanceof Promise) opening = await opening;
      }
      for (const extension of this.#extensions) {
        if (extension.opened) opening = await extension.opened(state, opening);
      }
    } catch (error) {
      events.emit('error', { id: tokens[0]?.id, userId: undefined, reason: 'open', error });
      throw error;
    }
    state.opened(opening);
    this.#session = new RequestSession((this.#view = new SessionView(state)), this);
    if (opening.flashFrom)
      RequestSession.adoptFlash(this.#session, new Workspace(state, opening.flashFrom));
    this.#ageFlash();
    return this.#session;
  }
}
