import type { SessionRecord } from '../record/format.ts';
import type { Snapshot } from './records.ts';
import type { Attempt } from './stamps.ts';

/** What a job makes of one state of a record. A job may add whatever it wants to remember. */
export interface Decision {
  /** The record to store. Absent if there is nothing to write. */
  readonly record?: SessionRecord | undefined;
  /** Only for a store with `replaceUnless`. */
  readonly guard?: Guard | undefined;
}

/** Lets a write go ahead if none of some fences stands, or if a closer look at them allows it. */
interface Guard {
  readonly ids: readonly string[];
  /** If this says no, the job is asked again. */
  allows(): Promise<boolean>;
}

/** Asked again after each conflict. Its last decision is the one that holds. */
export type Decide<D extends Decision = Decision> = (
  current: SessionRecord | undefined,
) => D | Promise<D>;

/** One change to one record. After a failure the same job may be written again, and applies once. */
export interface Job<D extends Decision = Decision> {
  readonly decide: Decide<D>;
  /** A write that was sent for it and may have been applied. Only the writer sets this. */
  doubt?: { readonly attempt: Attempt; readonly decision: Decision } | undefined;
}

/** A job's last decision, and the record as it was once that had been stored. */
export interface Written<D extends Decision = Decision> {
  readonly decision: D;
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
