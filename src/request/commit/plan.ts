import { SessionError } from '../../base/errors.ts';
import type { Step } from '../../changes/steps.ts';
import type { Workspace } from '../../changes/workspace.ts';
import type { Closure } from '../../record/expiry.ts';
import type { SessionRecord } from '../../record/format.ts';
import type { OwnLifetime, Prints, Updates } from '../../record/head.ts';
import type { HeadSource } from '../../record/renewal.ts';
import type { Token } from '../../record/token.ts';
import type { Held } from '../../storage/new-record.ts';

export type DropReason = Closure | 'updated';

/** A removal that a request with a replaced token asked for, of data that it could not see. */
export type Erasure = (workspace: Workspace) => void;

/** All that one commit, `save` or `transact` is to store. */
export interface Plan extends HeadSource {
  readonly steps: readonly Step[];
  readonly erasures: readonly Erasure[];
  /** Laid over the session's own lifetime, under the same id. */
  readonly lifetime: OwnLifetime | undefined;
  readonly arrivedAt: number;
  readonly order: number;
  readonly prints: Prints | undefined;
  /** The calls of `updateWhere` whose results the request had seen when it made its steps. */
  readonly seenUpdates: Updates | undefined;
  /** The request does not extend the session. */
  readonly passive: boolean;
  /** This write also does the request's upkeep. */
  readonly upkeep: boolean;
  /** It belongs to `transact` or `refresh`, or to a login during which one of them ran. No twin may repeat that. */
  readonly exclusive: boolean;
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
  /** What a renewal that was dropped found in its session's place. */
  readonly found?: SessionRecord | undefined;
  /** A login found its session gone, and started another. */
  readonly detached?: boolean;
  /** What the last `update` or `transact` function returned. */
  readonly result?: unknown;
  readonly retries?: number | undefined;
}

/** Stores one plan. */
export interface Commit {
  run(): Promise<Outcome>;
  /** After a failure: whether it may have been applied. If so, run it again. It applies once. */
  isInDoubt?(): boolean;
}

const DROPS: Record<DropReason, string> = {
  ended: 'was ended',
  replaced: 'was replaced',
  expired: 'expired',
  updated: 'was changed by updateWhere',
};

export function writeDropped(reason: DropReason): SessionError {
  const message = `The session ${DROPS[reason]} before this request's changes could be stored`;
  return new SessionError('WRITE_DROPPED', message);
}
