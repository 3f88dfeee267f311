import { cacheHeaders, type HeaderList, type HeaderReader } from '../http/cache-headers.ts';
import type { Client } from '../http/client.ts';
import { seemsInsecure } from '../http/cookie.ts';
import { RequestSession, type SessionHost } from '../session/session.ts';
import { NO_ENTRIES, type Call } from '../session/steps.ts';
import type { Lifetime, SessionMeta, SessionStatus } from '../session/types.ts';
import { Workspace, type WorkspaceHost } from '../session/workspace.ts';
import { Committer } from './committer.ts';
import type { Context } from '../engine/context.ts';
import { deadlineOf, metaOf, parseLifetime } from '../record/expiry.ts';
import { newHead } from '../record/heads.ts';
import { Intent } from './intent.ts';
import type { Arrival } from './open.ts';
import type { Head } from '../record/format.ts';
import { formatToken } from '../record/token.ts';
import { parseUserId } from '../endings/users.ts';

/** The lifecycle's side of one request's session: who it is now, and what its response needs. */
export class Visit implements SessionHost, WorkspaceHost {
  readonly context: Context;
  readonly session: RequestSession;
  readonly workspace: Workspace;
  readonly committer: Committer;
  readonly status: SessionStatus;
  readOnly: boolean;
  /** The request failed, so from now on only a logout is stored. */
  #abandoned = false;
  #flashAged = false;

  constructor(context: Context, arrival: Arrival, client: Client | undefined, readOnly: boolean) {
    this.context = context;
    this.status = arrival.status;
    this.readOnly = readOnly;
    this.workspace = new Workspace(this, arrival.held?.record.models ?? NO_ENTRIES);
    this.committer = new Committer(context, this.workspace, arrival, client);
    this.session = new RequestSession(this);
  }

  get maxSize(): number {
    return this.context.config.maxSize;
  }

  get pathSeparator(): string | undefined {
    return this.context.config.pathSeparator;
  }

  get id(): string {
    const { held, intent } = this.committer;
    return held !== undefined && intent.renewal === undefined ? held.token.id : intent.id;
  }

  get userId(): string | undefined {
    const { held, intent } = this.committer;
    return intent.renewal?.user ?? held?.record.head.user;
  }

  /** As it will be after the commit. */
  get head(): Head {
    const { config } = this.context;
    const { held, intent, client } = this.committer;
    const { renewal } = intent;
    if (held !== undefined && renewal === undefined) return held.record.head;
    const birth = { renewal, client, csrf: '', keep: false };
    return newHead(config, birth, renewal?.fresh ? undefined : held?.record.head, config.now());
  }

  get meta(): SessionMeta {
    return metaOf(this.context.config, this.head);
  }

  get csrfSecret(): string | undefined {
    const { held, intent, replacedCsrf } = this.committer;
    if (intent.renewal?.user !== undefined) return intent.csrf;
    return held?.record.head.csrf ?? replacedCsrf ?? intent.csrf;
  }

  useCsrfSecret(): string {
    this.create();
    return this.csrfSecret ?? this.committer.intent.ensureCsrf();
  }

  create(): void {
    // A user is reason enough to keep a session, and no write is spent on a second one.
    if (this.userId === undefined) this.committer.intent.keep = true;
  }

  destroy(): void {
    const { committer, id, userId } = this;
    committer.destroy();
    // The response may be over, and then no commit is to come.
    if (!committer.sent) return;
    committer
      .settle()
      .catch((error: unknown) => this.context.events.report('late-commit', error, id, userId));
  }

  discard(): void {
    this.committer.intent = new Intent(this.context.config);
    this.workspace.discard(this.committer.held?.record.models ?? NO_ENTRIES);
  }

  renew(lifetime: Lifetime | undefined): void {
    const { intent } = this.committer;
    const { user, fresh = false, lifetime: earlier } = intent.renewal ?? {};
    intent.renewal = { user, fresh, lifetime: { ...earlier, ...parseLifetime(lifetime) } };
  }

  login(userId: unknown, lifetime: Lifetime | undefined): void {
    const { intent } = this.committer;
    const user = parseUserId(userId);
    const another = (this.userId ?? user) !== user;
    intent.renewal = {
      user,
      lifetime: parseLifetime(lifetime),
      fresh: another || intent.renewal?.fresh === true,
    };
    intent.csrf = undefined;
    if (another) this.workspace.reset();
  }

  save(): Promise<void> {
    return this.#announced(this.committer.flush(false, true));
  }

  transact(call: Call): Promise<unknown> {
    return this.committer.transact(call);
  }

  onReset(model: string, error: unknown): void {
    this.context.events.emit('reset', {
      id: this.id,
      userId: this.userId,
      reason: 'invalid',
      model,
      error,
    });
  }

  /** Stores what a response with this status should. Returns a promise only if it has to wait. */
  commit(status: number): Promise<void> | undefined {
    const stored = this.#store(status, true);
    return stored && this.#announced(stored);
  }

  /** Stores what changed after the headers left. */
  commitLate(): Promise<void> | undefined {
    return this.#store(200, false);
  }

  abandon(): void {
    this.#abandoned = true;
  }

  /** The token if it changed, and the cache headers. */
  headers(header: HeaderReader): HeaderList {
    const { config } = this.context;
    const { send, held } = this.committer;
    if (send === undefined) return cacheHeaders(config, header, false);
    const own =
      send && held
        ? this.#tokenHeaders(formatToken(send), held.record.head)
        : config.transport.clear();
    return [
      ...own.map(([name, value]): HeaderList[number] => [name.toLowerCase(), value]),
      ...cacheHeaders(config, header, true),
    ];
  }

  #store(status: number, first: boolean): Promise<void> | undefined {
    const { committer } = this;
    if (this.readOnly) {
      if (first) this.#noteDiscarded();
      return undefined;
    }
    this.#abandoned ||= status >= 500;
    if (this.#abandoned) return committer.unsettled ? committer.settle() : undefined;
    try {
      this.ageFlash();
      return committer.commit(first);
    } catch (error) {
      return Promise.reject(error as Error);
    }
  }

  /** Due before the handler can add a message, or at the commit if no handler asked for the session. */
  ageFlash(): void {
    if (this.#flashAged || this.readOnly || this.context.config.flash !== 'next-request') return;
    this.#flashAged = true;
    RequestSession.ageFlash(this.session);
  }

  #noteDiscarded(): void {
    const { events } = this.context;
    if (!events.hears('dropped')) return;
    try {
      if (this.workspace.take().every((step) => step.housekeeping)) return;
    } catch {
      // What cannot be stored is a change too.
    }
    events.emit('dropped', { id: this.id, userId: this.userId, reason: 'read-only' });
  }

  #announced(stored: Promise<void>): Promise<void> {
    const { events } = this.context;
    if (!events.hears('error')) return stored;
    return stored.catch((error: unknown) => {
      const dropped = (error as { code?: unknown }).code === 'WRITE_DROPPED';
      if (!dropped)
        events.emit('error', { id: this.id, userId: this.userId, reason: 'commit', error });
      throw error;
    });
  }

  #tokenHeaders(token: string, head: Head): HeaderList {
    const { context } = this;
    const { config } = context;
    const { client } = this.committer;
    if (
      config.secureCookie &&
      !context.warnedOfPlainHttp &&
      client &&
      seemsInsecure(client.request)
    ) {
      context.warnedOfPlainHttp = true;
      console.warn(
        'session-models: a Secure cookie is leaving over what seems to be plain HTTP, where browsers drop it. ' +
          'Serve over HTTPS, or set cookie: { secure: false }.',
      );
    }
    const left = Math.max(0, Math.ceil((deadlineOf(config, head) - config.now()) / 1000));
    return config.transport.write(token, {
      maxAge: (head.persistent ?? config.persistent) ? left : undefined,
    });
  }
}
