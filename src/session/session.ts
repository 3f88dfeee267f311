import { checkFunction } from '../check-options.ts';
import type { Model, ModelList } from '../model/types.ts';
import type { Models } from './built-in.ts';
import { maskSecret, matchesSecret } from './csrf-token.ts';
import { FlashBag, Mailbox } from './flash.ts';
import { targetsOf, type Call, type Updater } from './steps.ts';
import type {
  Flash,
  Lifetime,
  Segment,
  Session,
  SessionMeta,
  SessionStatus,
  Values,
} from './types.ts';
import { ValueBag } from './values.ts';
import type { Workspace } from './workspace.ts';

/** What a session needs of its request's state, which alone knows the token. */
export interface SessionState {
  readonly workspace: Workspace;
  readonly id: string;
  readonly userId: string | undefined;
  readonly status: SessionStatus;
  readonly meta: SessionMeta;
  readonly readOnly: boolean;
  readonly pathSeparator: string | undefined;
  /** The secret that tokens are checked against, if there is one yet. */
  readonly csrfSecret: string | undefined;
  /** The same, made if need be, and from now on a reason to keep the session. */
  useCsrfSecret(): string;
  create(): void;
  discard(): void;
  renew(lifetime: Lifetime | undefined): void;
  login(userId: unknown, lifetime: Lifetime | undefined): void;
}

/** The calls of a session that may reach the store. */
export interface SessionIo {
  destroy(): void;
  save(): Promise<void>;
  transact(call: Call): Promise<unknown>;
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

  remove(model: Model): void {
    this.#writable('remove').workspace.remove(model);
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

  renew(lifetime?: Lifetime): void {
    this.#writable('renew').renew(lifetime);
  }

  login(userId: string | number | bigint, lifetime?: Lifetime): void {
    const { workspace } = this.#writable('login');
    const { epoch } = workspace;
    this.#state.login(userId, lifetime);
    if (workspace.epoch !== epoch) this.#mailbox?.forget();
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
    const secret = this.#state.csrfSecret;
    return secret !== undefined && matchesSecret(token, secret);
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
    return { targets, change: change as Updater, expendable: false };
  }

  #models(): Models {
    return {
      get: (model) => this.get(model),
      find: (model) => this.find(model),
      willWrite: (method) => void this.#writable(method),
    };
  }

  #mail(): Mailbox {
    return (this.#mailbox ??= new Mailbox(this.#models()));
  }

  #segment(name: string | undefined): Segment {
    const mailbox = this.#mail();
    return {
      values: new ValueBag(mailbox.models, name, this.#state.pathSeparator),
      flash: new FlashBag(mailbox, name ?? null),
    };
  }
}
