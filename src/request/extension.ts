/* All that a feature or a bridge may know of a request, and do to it. */
import type { Entries, Step } from '../changes/steps.ts';
import type { Workspace } from '../changes/workspace.ts';
import type { Config } from '../contract/config.ts';
import type { Model } from '../contract/model.ts';
import type { Lifetime, RefreshOptions } from '../contract/session.ts';
import type { HeaderList } from '../http/cache-headers.ts';
import type { Client } from '../http/client.ts';
import type { HttpRequest } from '../http/request.ts';
import type { Head, Prints, Updates } from '../record/head.ts';
import type { Renewal } from '../record/renewal.ts';
import type { Token } from '../record/token.ts';
import type { Context } from '../storage/context.ts';
import type { Held } from '../storage/new-record.ts';
import type { decideChange } from './commit/decide.ts';
import type { Erasure, Outcome } from './commit/plan.ts';
import type { Opening } from './opening.ts';

/** A request whose session is being opened. */
export interface Visit {
  readonly context: Context;
  readonly device: DeviceHooks | undefined;
  /** Absent if the session is opened by its token alone. */
  readonly client: Client | undefined;
  readonly prints: Prints | undefined;
  readonly arrivedAt: number;
  readonly readOnly: boolean;
}

/** A request whose response is getting its headers. */
export interface Reply extends Pick<Visit, 'context' | 'client' | 'readOnly'> {
  readonly opening: Opening;
  readonly held: Held | undefined;
  /** What the client has yet to be told: a token, or `null` to forget the one that it has. */
  readonly send: Token | null | undefined;
  readonly failed: boolean;
  /** Whether a login by this request has been stored. */
  readonly loggedIn: boolean;
  /** Whether a logout by this request has been carried out, even if it found nothing to end. */
  readonly hasLoggedOut: boolean;
  /** The response can carry no header but cookies, as that of a server action. */
  readonly cookiesOnly: boolean;
}

/** What an extension may do to a session, beyond what a handler may. */
export interface Controls {
  readonly config: Config;
  /** Changes whenever the instances handed out so far are orphaned. */
  readonly epoch: number;
  /** Whether it is too late for a cookie, as it always is on a socket. */
  readonly sent: boolean;
  /** The head as it will be after the commit. */
  readonly head: Head;
  /** The stored session, if the request holds one and is not about to renew it. */
  readonly lasting: { readonly id: string; readonly head: Head } | undefined;
  /** The renewal or login that has been asked for and is not yet stored. */
  readonly renewal: Renewal | undefined;
  /** Present while the request's token is one from before a renewal. `user` is who held it. */
  readonly replaced: { readonly user: string | undefined } | undefined;
  /** Whether the response is for a page that the user may never open. */
  readonly isPrefetch: boolean;
  /** With a replaced token: a removal to repeat on the data that a twin starts from. */
  erase(erasure: Erasure): void;
  /** The id that the session will have after a renewal, a login or a logout. */
  nextId(): string;
  /** Replaces the token behind `nextId`, and returns the one before, if that was asked for. */
  swapNextToken(token: Token | undefined): Token | undefined;
  /** Changes the lifetime under the same id, or renews if that id was not issued for so long. */
  retime(lifetime: Lifetime): void;
  /** Lets `retime` later put off the absolute timeout of the ids that this request issues, by so much. */
  leaveRoom(milliseconds: number): void;
  /** Stores what is pending, for a caller that will not hear of changes that `droppedWrites` ignores. */
  commitLate(): Promise<void> | undefined;
  /** For a failure that no caller will be told of. */
  report(reason: 'late-commit' | 'listener', error: unknown): void;
}

/** Takes part in a request's moments. A request without extensions pays nothing for them. */
export interface Extension {
  /** The request bears a credential of the extension's that a browser adds by itself. */
  readonly hasAmbientToken?: boolean;
  /** The tokens have been judged. Returns what the request is to go on with. */
  opened?(visit: Visit, opening: Opening): Opening | Promise<Opening>;
  /**
   * Pending changes are about to be stored, or only a logout if the request has failed. The commit
   * waits for a promise, and fails with it or with what is thrown, unless the request has already failed.
   */
  committing?(controls: Controls): Promise<unknown> | undefined;
  /** Headers to add to the response. */
  headers?(reply: Reply): HeaderList;
}

/** A whole response that the library gives by itself. */
export interface Answer {
  readonly status: number;
  readonly headers: HeaderList;
  readonly body: string;
}

/** What the engine asks of device binding, whose code only its own entry point loads. */
export interface DeviceHooks extends Extension {
  /** `head.device` for a login. `previous` is that of the session which the login carries on. */
  readonly offer: (previous: Head['device'], now: number) => Head['device'];
  /** Whether the request may act on this record, given that its token fits. */
  admits(visit: Visit, head: Head): boolean;
  /** As `Engine.answer`. */
  answer(request: HttpRequest): Promise<Answer> | undefined;
}

/** What `refresh` may do: read the request's models, and write to the stored session in the request's turn. */
export interface Turns {
  readonly context: Context;
  readonly readOnly: boolean;
  /** The request's own instances. */
  readonly workspace: Workspace;
  /** Models of the same request that are stored nowhere. */
  scratch(models: Entries): Workspace;
  /** Stores these steps alone, starting a session if need be. */
  storeNow(steps: readonly Step[]): Promise<unknown>;
  /** Runs a task while the request stores nothing else. It rejects if the token is a replaced one. */
  inTurn<T>(task: (turn: Turn) => Promise<T>): Promise<T>;
}

export interface Turn {
  readonly held: Held | undefined;
  /**
   * A write of these steps to a session. If that is the request's own, its instances come to show the
   * result. After a store's fault it may be run again, and applies once. `seen` is what the head said
   * of `updateWhere` when the steps' models were read.
   */
  readonly write: (
    target: Held,
    steps: readonly Step[],
    decide: typeof decideChange,
    seen?: Updates,
  ) => () => Promise<Outcome>;
}

/** The features that one `Sessions` was set up with. */
export interface Features {
  readonly device: DeviceHooks | undefined;
  refresh<T extends object>(turns: Turns, model: Model<T>, options: RefreshOptions<T>): Promise<T>;
}
