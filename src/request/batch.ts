import { Buffer } from 'node:buffer';
import { SessionError } from '../errors.ts';
import { tooLarge } from '../model/encode.ts';
import { Replay, type Conflict } from '../session/replay.ts';
import type { Entries, Step } from '../session/steps.ts';
import type { Config } from '../engine/config.ts';
import { expiryOf } from '../record/expiry.ts';
import type { Birth } from '../record/heads.ts';
import type { Held } from './open.ts';
import { formatRecord, type Head, type SessionRecord } from '../record/format.ts';
import type { Token } from '../record/token.ts';

/** All that one commit, `save` or `transact` is to store. */
export interface Batch extends Birth {
  readonly steps: readonly Step[];
  readonly passive: boolean;
  /** It is the request's commit, and so does the upkeep. */
  readonly upkeep: boolean;
  /** The headers have left, so no token can. */
  readonly sent: boolean;
  /** The steps may build on a session that is gone, and must bring none of its data along. */
  readonly afresh: boolean;
}

export type DropReason = 'ended' | 'replaced' | 'expired';

/** What came of a batch. */
export interface Outcome {
  /** The session that the request now has, if that changed. `null`: none. */
  readonly held?: Held | null | undefined;
  /** What to tell the client: a token, or `null` to forget the one it has. */
  readonly send?: Token | null | undefined;
  readonly dropped?: DropReason | undefined;
  /** A login found its session gone, and started another. */
  readonly afresh?: boolean;
  /** Of the last `update` or `transact` that ran. */
  readonly result?: unknown;
}

/** A batch on its way to the store. One that failed `inDoubt` can be run again, and applies once. */
export interface Operation {
  run(): Promise<Outcome>;
  readonly inDoubt: boolean;
}

export interface Played {
  readonly models: Entries;
  readonly conflicts: readonly Conflict[];
  readonly result: unknown;
}

/** Room for any head that has no user id and no User-Agent of unusual length. */
const USUAL_HEAD = 16_384;

/** The models after the batch's steps. `stored` itself if they change nothing. */
export function play(
  config: Config,
  steps: readonly Step[],
  stored: Entries,
  afresh: boolean,
): Played {
  const replay = new Replay(stored, steps, { maxSize: config.maxSize, afresh });
  return { models: replay.finish(), conflicts: replay.conflicts, result: replay.result };
}

/** A record that was already too large, under an earlier `maxSize`, may still shrink. */
export function checkSize(
  config: Config,
  record: SessionRecord,
  before: Entries,
  steps: readonly Step[],
): void {
  const length = lengthOf(record.models);
  if (3 * (length + (record.head.user?.length ?? 0)) + USUAL_HEAD < config.maxSize) return;
  if (Buffer.byteLength(formatRecord(record)) <= config.maxSize || length < lengthOf(before))
    return;
  const size = ({ slot }: { slot: string }): number => record.models.get(slot)?.length ?? 0;
  const changed = steps.flatMap((step) =>
    'info' in step ? [step.info] : step.targets.map(({ info }) => info),
  );
  const [largest] = changed.toSorted((a, b) => size(b) - size(a));
  if (largest !== undefined) throw tooLarge(largest.label);
  throw new SessionError(
    'RECORD_TOO_LARGE',
    'The session is larger than maxSize, whatever its models hold',
  );
}

function lengthOf(models: Entries): number {
  let length = 0;
  for (const [slot, entry] of models) length += slot.length + entry.length + 2;
  return length;
}

/** Why this record takes no more writes, if it does not. An emptied one still does. */
export function closedBecause(
  config: Config,
  head: Head | undefined,
  now: number,
): DropReason | undefined {
  if (head === undefined || head.state === 'ended') return 'ended';
  if (head.state === 'replaced') return 'replaced';
  return now >= expiryOf(config, head) ? 'expired' : undefined;
}

export function headersSent(): SessionError {
  return new SessionError(
    'HEADERS_SENT',
    'The session needs a new cookie, but the headers have left, so the changes were not stored. ' +
      'Log in, renew or call session.create() before the response starts',
  );
}
