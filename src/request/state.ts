/*
 * All that one request knows of its session, and every change to that. This file does no I/O.
 *
 * A request has a phase, which says what may still be stored and sent:
 *
 *   handling   The handler is at work. Anything can be stored, and a token can be sent.
 *   streaming  The headers have left. Changes are still stored, unless they need a new token.
 *   failing    The handler or a commit has failed. Only a logout is still stored.
 *   failed     The same, and the headers have left.
 *
 * Its logout has a phase of its own, since a logout is stored whatever happens to the request:
 *
 *   none       There is no logout, or it has been stored.
 *   due        `destroy` was called. The request acts as if it held no session.
 *   stuck      The store refused it, and only a commit that is asked for tries again.
 *
 * The handler's changes wait in two places: those to models in the workspace, and the others in
 * `pending`. `plan` gathers both for a write, and `accept` takes note of what came of it.
 */
import { nextOrder } from '../operations/pending-logins.ts';
import type { Config } from '../contract/config.ts';
import type { Context } from '../storage/context.ts';
import type { Client } from '../http/client.ts';
import { metaOf, parseLifetime, type OwnLifetime } from '../record/expiry.ts';
import type { Head } from '../record/format.ts';
import { checkDeadline, newHead, type Renewal } from '../record/heads.ts';
import { mintToken, parseUserId, randomText, type Token } from '../record/token.ts';
import { isUpkeepDue } from '../record/upkeep.ts';
import { CSRF_BYTES } from '../session/csrf-token.ts';
import type { SessionState } from '../session/session.ts';
import { NO_ENTRIES, type Step } from '../changes/steps.ts';
import type { Lifetime, SessionMeta, SessionStatus } from '../contract/session.ts';
import { Workspace, type WorkspaceHost } from '../changes/workspace.ts';
import type { Held, Outcome, Plan } from './plan.ts';
import { NO_TOKEN, type Opening } from './open.ts';

const PHASES = {
  handling: { send: 'streaming', fail: 'failing' },
  streaming: { send: 'streaming', fail: 'failed' },
  failing: { send: 'failed', fail: 'failing' },
  failed: { send: 'failed', fail: 'failed' },
} as const;

/** What the handler has asked of its session, apart from changes to models, and not yet stored. */
interface Pending {
  renewal: Renewal | undefined;
  /** A change of lifetime that needs no renewal. */
  lifetime: OwnLifetime | undefined;
  /** Keep the session although it has no models. */
  keep: boolean;
  /** The CSRF secret of a session that is new, or new by a login, once it has been asked for. */
  csrf: string | undefined;
  /** The token of the next new record, once its id has been asked for. */
  token: Token | undefined;
  /** The id of a new record that is being stored, and the renewal that it is for. */
  storing?: { readonly id: string; readonly renewal: Renewal | undefined } | undefined;
}

/** A plan, and what it was taken from, which the handler may replace while the plan is written. */
export interface RequestPlan extends Plan {
  readonly pending: Pending;
  readonly epoch: number;
}

export class RequestState implements SessionState, WorkspaceHost {
  readonly context: Context;
  /** Absent if the session was opened by its token alone. */
  readonly client: Client | undefined;
  readonly arrivedAt: number;
  readonly order: number = nextOrder();
  /** How far `retime` can later put off the absolute timeout of an id that this request issues. */
  room = 0;
  #phase: keyof typeof PHASES = 'handling';
  #logout: 'none' | 'due' | 'stuck' = 'none';
  /** `unsaid` while only the library itself has opened the session. */
  #mode: 'unsaid' | 'read-only' | 'writable' = 'unsaid';
  #passive = false;
  #opening: Opening = NO_TOKEN;
  #workspace: Workspace | undefined;
  #pending: Pending = nothingPending();
  #send: Token | null | undefined;
  #upkeepDone = false;
  #detached = false;
  #spared = false;
  #loggedIn = false;
  #hasLoggedOut = false;
  #cookiesOnly = false;

  constructor(context: Context, client: Client | undefined, arrivedAt: number) {
    this.context = context;
    this.client = client;
    this.arrivedAt = arrivedAt;
  }

  // The phases.

  get sent(): boolean {
    return this.#phase === 'streaming' || this.#phase === 'failed';
  }

  get failed(): boolean {
    return this.#phase === 'failing' || this.#phase === 'failed';
  }

  get logout(): 'none' | 'due' | 'stuck' {
    return this.#logout;
  }

  /** `send`: the headers have left. `fail`: the handler or a commit has failed. */
  advance(event: 'send' | 'fail'): void {
    this.#phase = PHASES[this.#phase][event];
  }

  // How the session was opened.

  get readOnly(): boolean {
    return this.#mode === 'read-only';
  }

  get passive(): boolean {
    return this.#passive;
  }

  /** Whether the handler itself has asked for a session that it can write to. */
  get writable(): boolean {
    return this.#mode === 'writable';
  }

  /** The session is read-only while every call asks for that, and passive once any call has. */
  ask(options: { readOnly?: boolean | undefined; passive?: boolean | undefined } = {}): void {
    this.#mode = options.readOnly === true && !this.writable ? 'read-only' : 'writable';
    this.#passive ||= options.passive === true;
  }

  opened(opening: Opening): void {
    this.#opening = opening;
  }

  /** What the request's tokens came to, less what its own writes have since overtaken. */
  get opening(): Opening {
    return this.#opening;
  }

  // The session as the handler sees it, which is as it will be after the commit.

  get workspace(): Workspace {
    return (this.#workspace ??= new Workspace(this, this.held?.record.models ?? NO_ENTRIES));
  }

  get held(): Held | undefined {
    return this.#logout === 'none' ? this.#opening.held : undefined;
  }

  /** Whether the token is one from before a renewal, with which a request may only log in. */
  get replaced(): boolean {
    return this.#opening.oldCsrf !== undefined;
  }

  get renewal(): Renewal | undefined {
    return this.#pending.renewal;
  }

  get status(): SessionStatus {
    return this.#opening.status;
  }

  get id(): string {
    const { held, renewal } = this;
    if (held !== undefined && renewal === undefined) return held.token.id;
    const { storing } = this.#pending;
    if (storing !== undefined && storing.renewal === renewal) return storing.id;
    return this.nextId(renewal?.user);
  }

  /** The id that the session will have after a renewal, or after a login as `user`. */
  nextId(user: string | undefined): string {
    const { firstLogin } = this.#opening;
    if (firstLogin !== undefined && firstLogin.user === user) return firstLogin.id;
    return (this.#pending.token ??= mintToken(this.#config.entropy)).id;
  }

  /** Replaces the token behind `nextId`, and returns the one before, if that was asked for. */
  swapNextToken(token: Token | undefined): Token | undefined {
    const before = this.#pending.token;
    this.#pending.token = token;
    return before;
  }

  get userId(): string | undefined {
    return this.renewal?.user ?? this.held?.record.head.user;
  }

  get head(): Head {
    return this.#headAfter(this.renewal);
  }

  #headAfter(renewal: Renewal | undefined): Head {
    const { client } = this;
    const stored = this.held?.record.head;
    const { lifetime } = this.#pending;
    if (stored && renewal === undefined) return lifetime ? { ...stored, ...lifetime } : stored;
    const source = { renewal, client, csrf: '', keep: false };
    return newHead(this.#config, source, renewal?.fresh ? undefined : stored, this.#config.now());
  }

  get meta(): SessionMeta {
    return metaOf(this.#config, this.head);
  }

  /** The secrets that CSRF tokens are checked against. */
  get csrfSecrets(): readonly string[] {
    const aliases = this.renewal?.user === undefined ? this.held?.record.head.csrfAliases : [];
    const secret = this.#csrfSecret;
    return secret === undefined ? [] : [secret, ...(aliases ?? [])];
  }

  get #csrfSecret(): string | undefined {
    if (this.renewal?.user !== undefined) return this.#pending.csrf;
    return this.held?.record.head.csrf ?? this.#opening.oldCsrf ?? this.#pending.csrf;
  }

  get maxSize(): number {
    return this.#config.maxSize;
  }

  get pathSeparator(): string | undefined {
    return this.#config.pathSeparator;
  }

  get #config(): Config {
    return this.context.config;
  }

  // What the handler does.

  useCsrfSecret(): string {
    this.create();
    return this.#csrfSecret ?? this.#newCsrfSecret();
  }

  create(): void {
    // A user is reason enough to keep a session, so no write is spent on a second reason.
    if (this.userId === undefined) this.#pending.keep = true;
  }

  renew(lifetime: Lifetime | undefined): void {
    const pending = this.#pending;
    const own = { ...pending.lifetime, ...pending.renewal?.lifetime, ...parseLifetime(lifetime) };
    const renewal = { user: undefined, fresh: false, ...pending.renewal, lifetime: own };
    checkDeadline(this.#config, renewal, this.#headAfter(renewal), this.#config.now());
    pending.renewal = renewal;
    pending.lifetime = undefined;
  }

  /** Changes the lifetime under the same id, or renews if that id was not issued for so long. */
  retime(lifetime: Lifetime): void {
    const pending = this.#pending;
    const own = { ...pending.lifetime, ...parseLifetime(lifetime) };
    const head = this.renewal === undefined ? this.held?.record.head : undefined;
    if (head && (head.login ?? head.created) + (own.absolute ?? 0) <= head.deadline) {
      pending.lifetime = own;
    } else {
      this.renew(lifetime);
    }
  }

  login(userId: unknown, lifetime: Lifetime | undefined): void {
    const user = parseUserId(userId);
    const another = (this.userId ?? user) !== user;
    const fresh = another || this.renewal?.fresh === true;
    this.#pending.renewal = { user, fresh, lifetime: parseLifetime(lifetime) };
    this.#pending.csrf = this.#pending.lifetime = undefined;
    if (another) this.workspace.reset();
  }

  destroy(): void {
    this.#logout = 'due';
    this.#pending = nothingPending();
    this.workspace.reset();
  }

  discard(): void {
    this.#pending = nothingPending();
    this.workspace.discard(this.held?.record.models ?? NO_ENTRIES);
  }

  /** `revokeUser` is sparing this request's session. Gives the ids that it has and is about to have. */
  spare(user: string): string[] {
    this.#spared ||= this.held?.record.head.user === user;
    return [this.id, this.held?.token.id ?? this.id];
  }

  get wasSpared(): boolean {
    return this.#spared;
  }

  onReset(model: string, error: unknown): void {
    const { id, userId } = this;
    this.context.events.emit('reset', { id, userId, reason: 'invalid', model, error });
  }

  // What goes to the store, and what comes back.

  /** Whether anything but changes to models awaits storing. */
  get hasPending(): boolean {
    const { renewal, lifetime, keep } = this.#pending;
    return !!renewal || !!lifetime || (keep && this.held?.record.head.keep !== true);
  }

  get needsUpkeep(): boolean {
    const { held } = this;
    return !this.#upkeepDone && !!held && isUpkeepDue(this.#config, this, held.record, held.token);
  }

  /** A plan of these steps alone, of all that is pending too, or of that and the upkeep. */
  plan(steps: readonly Step[], extent: 'steps' | 'pending' | 'upkeep'): RequestPlan {
    const { held, client, passive, sent, arrivedAt, order } = this;
    const pending = this.#pending;
    const renewal = extent === 'steps' ? undefined : pending.renewal;
    return {
      steps,
      renewal,
      lifetime: extent === 'steps' ? undefined : pending.lifetime,
      keep: extent !== 'steps' && pending.keep,
      csrf: held && renewal?.user === undefined ? held.record.head.csrf : this.#newCsrfSecret(),
      client,
      room: this.room,
      passive,
      upkeep: extent === 'upkeep' && !this.#upkeepDone,
      sent,
      arrivedAt,
      order,
      detached: this.#detached,
      pending,
      epoch: this.workspace.epoch,
    };
  }

  /** Each token is tried once, since a write that seemed to fail may still arrive. */
  takeToken({ pending, renewal }: RequestPlan): Token {
    // An id that the handler has seen after `renew` or `login` is for the record that those make.
    if (renewal === undefined && pending.renewal) return mintToken(this.#config.entropy);
    const token = pending.token ?? mintToken(this.#config.entropy);
    pending.token = undefined;
    pending.storing = { id: token.id, renewal };
    return token;
  }

  /** Whether the handler has neither logged out nor discarded its work since the plan was made. */
  stands(plan: RequestPlan): boolean {
    return plan.pending === this.#pending;
  }

  /** A plan was not stored, so its steps are pending again. */
  restore(plan: RequestPlan): void {
    const { workspace } = this;
    plan.pending.storing = undefined;
    if (this.stands(plan) && plan.epoch === workspace.epoch) workspace.restore(plan.steps);
  }

  /** With `show`, the instances that the handler holds come to show what is stored now. */
  accept(plan: RequestPlan, outcome: Outcome, instances: 'show' | 'leave'): void {
    const { pending } = plan;
    const { held, send } = outcome;
    // This stays set, since pending steps and instances can both still hold the old session's data.
    this.#detached ||= outcome.detached === true;
    this.#upkeepDone ||= plan.upkeep;
    pending.storing = undefined;
    if (plan.keep) pending.keep = false;
    if (plan.renewal === pending.renewal) pending.renewal = undefined;
    if (plan.lifetime === pending.lifetime) pending.lifetime = undefined;
    if (send !== undefined) this.#send = send;
    // The token is dead now, and sending it could displace a live one.
    if (outcome.dropped !== undefined) this.#send &&= undefined;
    if (held === undefined) return;
    this.#loggedIn ||= plan.renewal?.user !== undefined;

    const { status, id, logoutIds, reason, hidesFirst } = this.#opening;
    // A session of the request's own takes the place of a replaced one.
    const rest = this.replaced ? undefined : logoutIds;
    this.#opening = { status, id, reason, hidesFirst, logoutIds: rest, held: held ?? undefined };
    if (pending.renewal?.user === undefined) pending.csrf = undefined;
    if (plan.epoch === this.workspace.epoch) {
      this.workspace.rebase(held?.record.models ?? NO_ENTRIES, instances);
    }
  }

  loggedOut(): void {
    const { held, logoutIds = [], ...rest } = this.#opening;
    // A response to an unknown token could overtake a login, so it leaves the cookie alone.
    if (held !== undefined || (logoutIds.length > 0 && rest.status !== 'unknown'))
      this.#send = null;
    this.#opening = { ...rest, firstLogin: undefined };
    this.#logout = 'none';
    this.#hasLoggedOut = true;
  }

  logoutFailed(): void {
    this.#logout = 'stuck';
  }

  /** What the client has yet to be told: a token, or `null` to forget the one that it has. */
  get send(): Token | null | undefined {
    return this.#send;
  }

  /** Whether a login by this request has been stored. */
  get loggedIn(): boolean {
    return this.#loggedIn;
  }

  /** Whether a logout by this request has been carried out, even if it found nothing to end. */
  get hasLoggedOut(): boolean {
    return this.#hasLoggedOut;
  }

  get cookiesOnly(): boolean {
    return this.#cookiesOnly;
  }

  limitToCookies(): void {
    this.#cookiesOnly = true;
  }

  clientTold(): void {
    this.#send = undefined;
  }

  #newCsrfSecret(): string {
    return (this.#pending.csrf ??= randomText(this.#config.entropy, CSRF_BYTES));
  }
}

function nothingPending(): Pending {
  return {
    renewal: undefined,
    lifetime: undefined,
    keep: false,
    csrf: undefined,
    token: undefined,
  };
}
