import type { Arrival } from '../operations/pending-logins.ts';
import type { DropReason, OwnLifetime } from '../record/expiry.ts';
import type { SessionRecord } from '../record/format.ts';
import type { HeadSource } from '../record/heads.ts';
import type { Token } from '../record/token.ts';
import type { Step } from '../changes/steps.ts';

/** A stored session that a request has a token for, as the request last saw it. */
export interface Held {
  readonly token: Token;
  readonly record: SessionRecord;
  readonly revision: string;
}

/** All that one commit, `save` or `transact` is to store. */
export interface Plan extends HeadSource, Arrival {
  readonly steps: readonly Step[];
  /** Laid over the session's own lifetime, under the same id. */
  readonly lifetime: OwnLifetime | undefined;
  /** The request does not extend the session. */
  readonly passive: boolean;
  /** This write also does the request's upkeep. */
  readonly upkeep: boolean;
  /** The headers have left, so no token can be sent. */
  readonly sent: boolean;
  /** The steps may have been made on a session that is gone, and must bring none of its data. */
  readonly detached: boolean;
}

/** What came of a plan. */
export interface Outcome {
  /** The session that the request now holds, if that changed. `null` means none. */
  readonly held?: Held | null | undefined;
  /** What to tell the client: a token, or `null` to forget the one that it has. */
  readonly send?: Token | null | undefined;
  /** Why nothing was stored. */
  readonly dropped?: DropReason | undefined;
  /** A login found its session gone, and started another. */
  readonly detached?: boolean;
  /** What the last `update` or `transact` function returned. */
  readonly result?: unknown;
  readonly retries?: number | undefined;
}
