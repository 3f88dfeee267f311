import { AsyncResource } from 'node:async_hooks';
import { checkFunction } from '../base/check-options.ts';
import type { Model, ModelList } from '../contract/model.ts';
import { shownLabels, type Labels } from '../record/labels.ts';
import type { Models } from './built-in.ts';
import { maskSecret, matchesSecret } from './csrf-token.ts';
import { FlashBag, Mailbox } from './flash.ts';
import { targetsOf, type Call, type Updater } from '../changes/steps.ts';
import type {
  Flash,
  RefreshOptions,
  RenewalOptions,
  Segment,
  Session,
  SessionMeta,
  SessionStatus,
  Values,
} from '../contract/session.ts';
import { ValueBag } from './values.ts';
import type { Workspace } from '../changes/workspace.ts';

/** What a session needs of its request's state, which alone knows the token. */
export interface SessionState {
  readonly workspace: Workspace;
  readonly id: string;
  readonly userId: string | undefined;
  readonly pendingUserId: string | undefined;
  readonly labels: Labels;
  /** Whether the token is one from before a renewal, so that the session's data is out of sight. */
  readonly replaced: boolean;
  readonly status: SessionStatus;
  readonly meta: SessionMeta;
  readonly readOnly: boolean;
  readonly pathSeparator: string | undefined;
  readonly csrfSecrets: readonly string[];
  /** The secret for new CSRF tokens, made if need be, and from now on a reason to keep the session. */
  useCsrfSecret(): string;
  create(): void;
  discard(): void;
  renew(options: RenewalOptions | undefined): void;
  login(userId: unknown, options: RenewalOptions | undefined): void;
  beginLogin(userId: unknown, options: { timeout?: unknown } | undefined, logOut: () => void): void;
  reauthenticate(options: RenewalOptions | undefined): void;
  /** With a replaced token: a removal to repeat on the data that a twin starts from. */
  erase(erasure: (workspace: Workspace) => void): void;
}

/** The calls of a session that may reach the store. */
export interface SessionIo {
  /** Whether the response is for a page that the user may never open. */
  readonly isPrefetch: boolean;
  destroy(): void;
  save(): Promise<void>;
  transact(call: Call): Promise<unknown>;
  refresh<T extends object>(model: Model<T>, options: RefreshOptions<T>): Promise<T>;
}

export class RequestSession implements Session {
  readonly #state: SessionState;
  readonly #io: SessionIo;
  #root: Segment | undefined;
  #segments: Map<string, Segment> | undefined;
  #mailbox: Mailbox | undefined;

  constructor(state: SessionState, io: SessionIo) {
    this.#state = state;
    this.#io = io;
  }

  static ioOf(session: unknown): SessionIo | undefined {
    return typeof session === 'object' && session !== null && #io in session
      ? session.#io
      : undefined;
  }

  /** Adds the flash messages that another session's models hold. */
  static adoptFlash(session: RequestSession, models: Workspace): void {
    session.#mail().adopt(models);
  }

  /** Lets this request read the stored flash messages, and no later one. */
  static ageFlash(session: RequestSession): void {
    session.#mail().age();
  }

  /** For an adapter whose response will show no page: reading flash messages uses none of them up. */
  keepFlash(): void {
    this.#mail().keep();
  }

  get id(): string {
    return this.#state.id;
  }

  get userId(): string | undefined {
    return this.#state.userId;
  }

  get pendingUserId(): string | undefined {
    return this.#state.pendingUserId;
  }

  get labels(): Readonly<Record<string, string>> {
    return shownLabels(this.#state.labels);
  }

  get status(): SessionStatus {
    return this.#state.status;
  }

  get meta(): SessionMeta {
    return this.#state.meta;
  }

  get values(): Values {
    return (this.#root ??= this.#segment(undefined)).values;
  }

  get flash(): Flash {
    return (this.#root ??= this.#segment(undefined)).flash;
  }

  get<T extends object>(model: Model<T>): T {
    return this.#state.workspace.get(model) as T;
  }

  find<T extends object>(model: Model<T>): T | undefined {
    return this.#state.workspace.find(model) as T | undefined;
  }

  update<Result>(models: Model | ModelList, change: (...models: never) => Result): Result {
    const call = this.#call('update', models, change);
    return this.#state.workspace.update(call.targets, call.change) as Result;
  }

  async transact<Result>(
    models: Model | ModelList,
    change: (...models: never) => Result,
  ): Promise<Result> {
    return (await this.#io.transact(this.#call('transact', models, change))) as Result;
  }

  refresh<T extends object>(model: Model<T>, options: RefreshOptions<T>): Promise<T> {
    return this.#io.refresh(model, options);
  }

  remove(model: Model): void {
    this.#writable('remove').workspace.remove(model);
    if (this.#state.replaced) this.#state.erase((workspace) => workspace.remove(model));
  }

  destroy(): void {
    this.#writable('destroy');
    this.#io.destroy();
    this.#mailbox?.forget();
  }

  discard(): void {
    this.#writable('discard').discard();
    this.#mailbox?.forget();
  }

  renew(options?: RenewalOptions): void {
    this.#writable('renew').renew(options);
  }

  login(userId: string | number | bigint, options?: RenewalOptions): void {
    const { workspace } = this.#writable('login');
    const { epoch } = workspace;
    this.#state.login(userId, options);
    if (workspace.epoch !== epoch) this.#mailbox?.forget();
  }

  beginLogin(userId: string | number | bigint, options?: { timeout?: unknown }): void {
    this.#writable('beginLogin').beginLogin(userId, options, () => this.destroy());
  }

  reauthenticate(options?: RenewalOptions): void {
    this.#writable('reauthenticate').reauthenticate(options);
  }

  logout(): void {
    this.#writable('logout');
    this.destroy();
  }

  create(): void {
    this.#writable('create').create();
  }

  async save(): Promise<void> {
    this.#writable('save');
    await this.#io.save();
  }

  segment(name: string): Segment {
    if (typeof name !== 'string') throw new TypeError('The name of a segment must be a string');
    this.#segments ??= new Map();
    if (!this.#segments.has(name)) this.#segments.set(name, this.#segment(name));
    return this.#segments.get(name)!;
  }

  csrfToken(): string {
    return maskSecret(this.#writable('csrfToken').useCsrfSecret());
  }

  verifyCsrfToken(token: unknown): boolean {
    return this.#state.csrfSecrets.some((secret) => matchesSecret(token, secret));
  }

  #writable(method: string): SessionState {
    if (!this.#state.readOnly) return this.#state;
    throw new TypeError(`${method}() writes, but this session was opened with readOnly`);
  }

  #call(method: string, models: Model | ModelList, change: unknown): Call {
    const { workspace } = this.#writable(method);
    checkFunction(change, `The second argument of ${method}()`);
    const targets = targetsOf(models);
    for (const { info } of targets) workspace.claim(info);
    // The function may run again at the commit, and has to see the context that it was given in.
    const scope = new AsyncResource('session-models');
    const bound: Updater = (...instances) =>
      scope.runInAsyncScope(change as Updater, undefined, ...instances);
    return { targets, change: bound, expendable: false };
  }

  #models(): Models {
    return {
      get: (model) => this.get(model),
      find: (model) => this.find(model),
      willWrite: (method) => void this.#writable(method),
    };
  }

  #mail(): Mailbox {
    if (this.#mailbox !== undefined) return this.#mailbox;
    this.#mailbox = new Mailbox(this.#models());
    if (this.#io.isPrefetch) this.#mailbox.keep();
    return this.#mailbox;
  }

  #segment(name: string | undefined): Segment {
    const mailbox = this.#mail();
    const values = new ValueBag(mailbox.models, name, this.#state.pathSeparator);
    return {
      values: this.#state.replaced ? this.#erasing(values, name) : values,
      flash: new FlashBag(mailbox, name ?? null),
    };
  }

  /** Makes a bag note its removals, for the data that a twin starts from. */
  #erasing(values: Values, name: string | undefined): Values {
    const state = this.#state;
    const noted =
      <Args extends unknown[], Result>(removal: (this: Values, ...args: Args) => Result) =>
      (...args: Args): Result => {
        const result = removal.apply(values, args);
        state.erase((workspace) => {
          const models = {
            get: (model) => workspace.get(model),
            find: (model) => workspace.find(model),
            willWrite() {},
          } as Models;
          removal.apply(new ValueBag(models, name, state.pathSeparator), args);
        });
        return result;
      };
    // oxlint-disable-next-line typescript/unbound-method -- `noted` gives each its bag.
    return Object.assign(values, { clear: noted(values.clear), remove: noted(values.remove) });
  }
}
