import type { SessionRecord } from '../record/format.ts';
import type { Decision } from '../request/decide.ts';
import type { Snapshot } from './records.ts';
import type { Attempt } from './stamps.ts';

/** Asked again after each conflict. Its last decision is the one that holds. */
export type Decide = (current: SessionRecord | undefined) => Decision | Promise<Decision>;

/** One change to one record. After a failure the same job may be written again, and applies once. */
export interface Job {
  readonly decide: Decide;
  /** A write that was sent for it and may have been applied. Only the writer sets this. */
  doubt?: { readonly attempt: Attempt; readonly decision: Decision } | undefined;
}

/** A job's last decision, and the record as it was once that had been stored. */
export interface Written {
  readonly decision: Decision;
  readonly latest: Snapshot | undefined;
  readonly retries: number;
}

/** A job, and the request that waits for it. */
export interface Queued {
  readonly job: Job;
  /** The job's `decide`, in the asynchronous context of its request. */
  readonly decide: Decide;
  readonly resolve: (written: Written) => void;
  readonly reject: (error: unknown) => void;
}
