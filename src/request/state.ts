/*
 * All that one request knows of its session. This file does no I/O.
 *
 * A logout has a phase of its own, since it is stored whatever happens to the request:
 *
 *   none       There is no logout, or it has been stored.
 *   due        `destroy` was called. The request acts as if it held no session.
 *   stuck      The store refused it, and only a commit that is asked for tries again.
 *
 * The handler's changes wait in two places: those to models in the workspace, and the others in
 * `pending`, where `SessionView` puts them. `plan` gathers both for a write, and `accept` takes note of what came of it.
 */
import { NO_ENTRIES, type Step } from '../changes/steps.ts';
import { Workspace, type WorkspaceHost } from '../changes/workspace.ts';
import type { Config } from '../contract/config.ts';
import { isPrefetch } from '../http/browser.ts';
import type { Client } from '../http/client.ts';
import { nextOrder } from '../operations/pending-logins.ts';
import type { OwnLifetime, Prints, Updates } from '../record/head.ts';
import { printsOf } from '../record/prints.ts';
import { replacesCsrf, standsAlone, type Renewal } from '../record/renewal.ts';
import { mintToken, randomText, type Token } from '../record/token.ts';
import { seenExcept } from '../record/updates.ts';
import { isUpkeepDue } from '../record/upkeep.ts';
import { CSRF_BYTES } from '../session/csrf-token.ts';
import type { Context } from '../storage/context.ts';
import type { Held } from '../storage/new-record.ts';
import type { Erasure, Outcome, Plan } from './commit/plan.ts';
import type { DeviceHooks, Reply, Visit } from './extension.ts';
import { NO_TOKEN, type Opening } from './opening.ts';
import { Phase } from './phase.ts';

/** What the handler has asked of its session, apart from changes to models, and not yet stored. */
interface Pending {
  renewal: Renewal | undefined;
  /** A change of lifetime that needs no renewal. */
  lifetime: OwnLifetime | undefined;
  /** Keep the session although it has no models. */
  keep: boolean;
  /** The CSRF secret that the next new record is to have, once it has been asked for. */
  csrf: string | undefined;
  /** The token of the next new record, once its id has been asked for. */
  token: Token | undefined;
  /** The id of a new record that is being stored, and the renewal that it is for. */
  storing?: { readonly id: string; readonly renewal: Renewal | undefined } | undefined;
  erasures?: Erasure[];
  /** `transact` or `refresh` ran while a login was pending, and so wrote to the anonymous session. */
  hasTransacted?: boolean;
}

/** A plan, and what it was taken from, which the handler may replace while the plan is written. */
export interface RequestPlan extends Plan {
  readonly pending: Pending;
  readonly epoch: number;
}

const NO_ERASURES: readonly Erasure[] = [];

export class RequestState implements WorkspaceHost, Visit, Reply {
  readonly context: Context;
  readonly device: DeviceHooks | undefined;
  readonly client: Client | undefined;
  readonly arrivedAt: number;
  readonly order: number = nextOrder();
  readonly phase: Phase = new Phase();
  /** How far `retime` can later put off the absolute timeout of an id that this request issues. */
  room = 0;
  #logout: 'none' | 'due' | 'stuck' = 'none';
  #opening: Opening = NO_TOKEN;
  #workspace: Workspace | undefined;
  #pending: Pending = nothingPending();
  #prints: Prints | undefined;
  #seenUpdates: Updates | undefined;
  #send: Token | null | undefined;
  #upkeepDone = false;
  #detached = false;
  #spared = false;
  #loggedIn = false;
  #hasLoggedOut = false;

  constructor(
    context: Context,
    device: DeviceHooks | undefined,
    client: Client | undefined,
    arrivedAt: number,
  ) {
    this.context = context;
    this.device = device;
    this.client = client;
    this.arrivedAt = arrivedAt;
  }

  // The request.

  get readOnly(): boolean {
    return this.phase.readOnly;
  }

  get failed(): boolean {
    return this.phase.failed;
  }

  get cookiesOnly(): boolean {
    return this.phase.cookiesOnly;
  }

  get isPrefetch(): boolean {
    return this.client !== undefined && isPrefetch(this.client);
  }

  get prints(): Prints | undefined {
    return (this.#prints ??= printsOf(this.#config, this.client));
  }

  get logout(): 'none' | 'due' | 'stuck' {
    return this.#logout;
  }

  opened(opening: Opening): void {
    this.#opening = opening;
    this.#seenUpdates = opening.held?.record.head.updates;
  }

  /** What the request's tokens came to, less what its own writes have since overtaken. */
  get opening(): Opening {
    return this.#opening;
  }

  get workspace(): Workspace {
    return (this.#workspace ??= new Workspace(this, this.held?.record.models ?? NO_ENTRIES));
  }

  get held(): Held | undefined {
    return this.#logout === 'none' ? this.#opening.held : undefined;
  }

  get replaced(): boolean {
    return this.#opening.replaced !== undefined;
  }

  get pending(): Pending {
    return this.#pending;
  }

  get renewal(): Renewal | undefined {
    return this.#pending.renewal;
  }

  get id(): string {
    const { held, renewal } = this;
    if (held !== undefined && renewal === undefined) return held.token.id;
    const { storing } = this.#pending;
    return storing !== undefined && storing.renewal === renewal ? storing.id : this.nextId();
  }

  nextId(): string {
    return (this.#pending.token ??= mintToken(this.#config.entropy)).id;
  }

  nextCsrfSecret(): string {
    return (this.#pending.csrf ??= randomText(this.#config.entropy, CSRF_BYTES));
  }

  swapNextToken(token: Token | undefined): Token | undefined {
    const before = this.#pending.token;
    this.#pending.token = token;
    return before;
  }

  get userId(): string | undefined {
    return this.renewal?.user ?? this.held?.record.head.user;
  }

  get maxSize(): number {
    return this.#config.maxSize;
  }

  destroy(): void {
    this.#logout = 'due';
    this.#pending = nothingPending();
    this.workspace.reset();
  }

  discard(): void {
    this.#seenUpdates = this.held?.record.head.updates;
    this.#pending = nothingPending();
    this.workspace.discard(this.held?.record.models ?? NO_ENTRIES);
  }

  /** A revocation that would end this request's session is sparing it. */
  spare(): void {
    this.#spared = true;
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

  get isUpkeepDone(): boolean {
    return this.#upkeepDone;
  }

  get needsUpkeep(): boolean {
    const { held, prints } = this;
    if (this.#upkeepDone || held === undefined) return false;
    return isUpkeepDue(
      this.#config,
      { prints, passive: this.phase.passive },
      held.record,
      held.token,
    );
  }

  /** A plan of these steps alone (for `transact` and `refresh`), of all that is pending too, or of that and the upkeep. */
  plan(steps: readonly Step[], extent: 'steps' | 'pending' | 'upkeep'): RequestPlan {
    const { held, client, phase, arrivedAt, order } = this;
    const pending = this.#pending;
    const exclusive = extent === 'steps';
    const renewal = exclusive ? undefined : pending.renewal;
    if (exclusive && pending.renewal?.user !== undefined) pending.hasTransacted = true;
    const before = held?.record ?? this.#opening.replaced?.record;
    return {
      steps,
      erasures: pending.erasures ?? NO_ERASURES,
      renewal,
      lifetime: exclusive ? undefined : pending.lifetime,
      keep: !exclusive && pending.keep,
      csrf: before && !replacesCsrf(renewal) ? before.head.csrf : this.nextCsrfSecret(),
      client,
      prints: this.prints,
      offerDevice: this.device?.offer,
      room: this.room,
      seenUpdates: this.#seenUpdates,
      passive: phase.passive,
      upkeep: extent === 'upkeep' && !this.#upkeepDone,
      exclusive: exclusive || (renewal !== undefined && pending.hasTransacted === true),
      sent: phase.sent,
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
    const { held, send, dropped } = outcome;
    // This stays set, since pending steps and instances can both still hold the old session's data.
    this.#detached ||= outcome.detached === true;
    this.#upkeepDone ||= plan.upkeep;
    pending.storing = undefined;
    if (plan.keep) pending.keep = false;
    if (plan.renewal === pending.renewal) pending.renewal = undefined;
    if (plan.lifetime === pending.lifetime) pending.lifetime = undefined;
    if (send !== undefined) this.#send = send;
    // The token is dead now, and sending it could displace a live one.
    if (dropped !== undefined && dropped !== 'updated') this.#send &&= undefined;
    if (held === undefined) return;
    this.#loggedIn ||= plan.renewal?.user !== undefined;

    this.#opening = { ...this.#opening, held: held ?? undefined };
    // A login takes the place of a replaced session. Any other is an interim session beside it.
    if (this.replaced && standsAlone(plan.renewal)) {
      this.#opening = { ...this.#opening, replaced: undefined, logoutIds: undefined };
    }
    if (!replacesCsrf(pending.renewal)) pending.csrf = undefined;
    if (plan.epoch !== this.workspace.epoch) return;
    const updates = held?.record.head.updates;
    if (updates !== undefined && instances === 'show') {
      // The handler may still act on what it read of a model before, whatever the instance shows now.
      this.#seenUpdates = seenExcept(updates, this.#seenUpdates, (key) =>
        this.workspace.hasRead(key),
      );
    }
    this.workspace.rebase(held?.record.models ?? NO_ENTRIES, instances);
  }

  /** `reached`: the logout ended a session that the request did not hold. */
  loggedOut(reached: boolean): void {
    const { held, logoutIds = [], logoutUser, replaced, ...rest } = this.#opening;
    // A response to an unknown token could overtake a login, so it leaves the cookie alone.
    const isOver =
      logoutUser === undefined ? logoutIds.length > 0 && rest.status !== 'unknown' : reached;
    if (held !== undefined || isOver) this.#send = null;
    // No twin starts from the data of a session that its own request has logged out of.
    const marker = replaced && {
      ...replaced.record,
      head: { ...replaced.record.head, forTwins: undefined },
    };
    this.#opening = {
      ...rest,
      replaced: isOver || !marker ? undefined : { ...replaced, record: marker },
    };
    this.#logout = 'none';
    this.#hasLoggedOut = true;
  }

  logoutFailed(): void {
    this.#logout = 'stuck';
  }

  get send(): Token | null | undefined {
    return this.#send;
  }

  get loggedIn(): boolean {
    return this.#loggedIn;
  }

  get hasLoggedOut(): boolean {
    return this.#hasLoggedOut;
  }

  clientTold(): void {
    this.#send = undefined;
  }

  get #config(): Config {
    return this.context.config;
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
