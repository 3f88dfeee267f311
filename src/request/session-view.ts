/* The session as the handler sees it, which is as it will be after the commit, and what the handler asks of it. */
import { warnOnce } from '../base/warn.ts';
import type { Workspace } from '../changes/workspace.ts';
import type { Config } from '../contract/config.ts';
import type { Lifetime, RenewalOptions, SessionMeta, SessionStatus } from '../contract/session.ts';
import { arrivalOf } from '../operations/pending-logins.ts';
import { absoluteOf, expiryOf, isTouchDue, metaOf, parseLifetime } from '../record/expiry.ts';
import type { BegunLogin, Head } from '../record/head.ts';
import { labelsOf, NO_LABELS, relabelled, type Labels } from '../record/labels.ts';
import { checkDeadline, newHead, replacesCsrf, type Renewal } from '../record/renewal.ts';
import { parseUserId } from '../record/token.ts';
import type { SessionState } from '../session/session.ts';
import type { Erasure } from './commit/plan.ts';
import {
  afterLogin,
  afterReauthenticate,
  afterRenew,
  isAnothers,
  parseWait,
  type Prospect,
} from './renewals.ts';
import type { RequestState } from './state.ts';

export class SessionView implements SessionState, Prospect {
  readonly #state: RequestState;
  /** It outlives a logout by this request, so that none can make a login younger than it is. */
  readonly #begunBefore: BegunLogin | undefined;

  /** The state has been opened. */
  constructor(state: RequestState) {
    this.#state = state;
    this.#begunBefore = state.held?.record.head.begun;
  }

  get workspace(): Workspace {
    return this.#state.workspace;
  }

  get readOnly(): boolean {
    return this.#state.readOnly;
  }

  get pathSeparator(): string | undefined {
    return this.#config.pathSeparator;
  }

  get status(): SessionStatus {
    return this.#state.opening.status;
  }

  get replaced(): boolean {
    return this.#state.replaced;
  }

  get id(): string {
    return this.#state.id;
  }

  get userId(): string | undefined {
    return this.#state.userId;
  }

  get renewal(): Renewal | undefined {
    return this.#state.renewal;
  }

  get begun(): BegunLogin | undefined {
    const { renewal, held } = this.#state;
    return renewal?.begun ?? (renewal?.user === undefined ? held?.record.head.begun : undefined);
  }

  get pendingUserId(): string | undefined {
    const { begun } = this;
    return this.#isInTime(begun) ? begun.user : undefined;
  }

  get labels(): Labels {
    const { renewal, held } = this.#state;
    const stored = renewal?.fresh ? NO_LABELS : labelsOf(held?.record.models);
    return renewal?.labels ? relabelled(stored, renewal.labels) : stored;
  }

  get head(): Head {
    return this.#headAfter(this.renewal);
  }

  get meta(): SessionMeta {
    const { head } = this;
    const meta = metaOf(this.#config, head);
    const seen = Math.max(head.seen, this.#config.now());
    return this.#willExtend(head, seen)
      ? { ...meta, expiresAt: expiryOf(this.#config, { ...head, seen }) }
      : meta;
  }

  /** The first is the one for new tokens. */
  get csrfSecrets(): readonly string[] {
    const { held, opening, pending } = this.#state;
    const stored = replacesCsrf(pending.renewal)
      ? []
      : [
          held?.record.head.csrf,
          opening.replaced?.record.head.csrf,
          ...(held?.record.head.csrfAliases ?? []),
        ];
    const secrets = stored.filter((one) => one !== undefined);
    return secrets.length > 0 || pending.csrf === undefined ? secrets : [pending.csrf];
  }

  useCsrfSecret(): string {
    this.create();
    return this.csrfSecrets[0] ?? this.#state.nextCsrfSecret();
  }

  create(): void {
    // A user is reason enough to keep a session, so no write is spent on a second reason.
    if (this.userId === undefined) this.#state.pending.keep = true;
  }

  renew(options: RenewalOptions | undefined): void {
    this.#renewAs(afterRenew(this, this.#state.pending.lifetime, options), false);
    this.#warnOfIdle(options);
  }

  /** As `Controls.retime`. */
  retime(lifetime: Lifetime): void {
    const { pending, held } = this.#state;
    const own = { ...pending.lifetime, ...parseLifetime(lifetime) };
    const head = pending.renewal === undefined ? held?.record.head : undefined;
    if (head && (head.login ?? head.created) + (own.absolute ?? 0) <= head.deadline)
      pending.lifetime = own;
    else this.#renewAs(afterRenew(this, pending.lifetime, lifetime), false);
  }

  login(userId: unknown, options: RenewalOptions | undefined): void {
    const user = parseUserId(userId);
    const another = isAnothers(this, user);
    this.#renewAs(afterLogin(this, user, this.#begunBy(user)?.arrival, options), true);
    if (another) this.workspace.reset();
    this.#warnOfIdle(options);
  }

  beginLogin(
    userId: unknown,
    options: { timeout?: unknown } | undefined,
    logOut: () => void,
  ): void {
    const [user, timeout] = [parseUserId(userId), parseWait(options)];
    if (isAnothers(this, user)) logOut();
    const { arrivedAt, order, pending } = this.#state;
    const begun = this.#begunBy(user) ?? {
      user,
      until: this.#config.now() + timeout,
      arrival: arrivalOf(arrivedAt, order),
    };
    this.#renewAs({ ...afterRenew(this, pending.lifetime, undefined), begun }, true);
  }

  reauthenticate(options: RenewalOptions | undefined): void {
    this.#renewAs(afterReauthenticate(this, this.#state.pending.lifetime, options), true);
  }

  erase(erasure: Erasure): void {
    (this.#state.pending.erasures ??= []).push(erasure);
  }

  discard(): void {
    this.#state.discard();
  }

  get #config(): Config {
    return this.#state.context.config;
  }

  #headAfter(renewal: Renewal | undefined): Head {
    const { client, held, pending, device } = this.#state;
    const stored = held?.record.head;
    if (stored && renewal === undefined)
      return pending.lifetime ? { ...stored, ...pending.lifetime } : stored;
    const source = { renewal, client, csrf: '', keep: false, offerDevice: device?.offer };
    return newHead(this.#config, source, renewal?.fresh ? undefined : stored, this.#config.now());
  }

  #willExtend(head: Head, now: number): boolean {
    const { phase, pending, hasPending, isUpkeepDone, workspace } = this.#state;
    if (phase.readOnly || phase.failed || head.state !== undefined || now === head.seen)
      return false;
    if (pending.lifetime !== undefined) return true;
    const isTouched = !phase.sent && !isUpkeepDone && isTouchDue(this.#config, head, now);
    return !phase.passive && (isTouched || hasPending || workspace.seemsDirty);
  }

  #renewAs(renewal: Renewal, withNewCsrf: boolean): void {
    if (renewal.lifetime.absolute !== undefined) {
      checkDeadline(this.#config, renewal, this.#headAfter(renewal), this.#config.now());
    }
    const { pending } = this.#state;
    pending.renewal = renewal;
    pending.lifetime = undefined;
    if (withNewCsrf) pending.csrf = undefined;
  }

  #begunBy(user: string): BegunLogin | undefined {
    return [this.begun, this.#begunBefore].find((one) => this.#isInTime(one) && one.user === user);
  }

  #isInTime(begun: BegunLogin | undefined): begun is BegunLogin {
    return begun !== undefined && this.#state.arrivedAt < begun.until;
  }

  #warnOfIdle(options: Lifetime | undefined): void {
    if (options?.idleTimeout === undefined) return;
    const { head } = this;
    if (head.idle! <= absoluteOf(this.#config, head)) return;
    const message = `a session's idleTimeout of ${options.idleTimeout} is longer than its absolute timeout, which will end it first. Give an absoluteTimeout as well.`;
    warnOnce(this.#state.context, message, 'idle');
  }
}
