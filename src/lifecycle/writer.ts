import { SessionError } from '../errors.ts';
import type { Config } from './config.ts';
import type { SessionRecord } from './record.ts';
import { isStoreFault, type Loaded, type Records } from './records.ts';
import { Retries } from './retry.ts';
import { stamp, wasApplied, type Attempt, type Revisions } from './stamps.ts';

/** One change to one record. After a failure the same job may be written again, and applies once. */
export interface Job {
  /**
   * The record to store in place of this one, or `undefined` to leave it. It is asked again after
   * each conflict; its last answer is the one that holds.
   */
  change(current: SessionRecord | undefined): Next | Promise<Next>;
  /** Its writes whose fate is not known. The writer keeps this. */
  doubts: Attempt[];
}

type Next = SessionRecord | undefined;

interface Waiter {
  readonly job: Job;
  readonly known: Loaded;
  resolve(latest: Loaded | undefined): void;
  reject(error: unknown): void;
}

/** Bounds the work between two turns of the event loop, and the work that one conflict wastes. */
const GROUP = 32;

/**
 * Makes conditional writes. Jobs for one id queue, and those that waited together are stored
 * together, so a burst costs a few writes and processes, not requests, compete for the record.
 */
export class Writer {
  readonly #config: Config;
  readonly #records: Records;
  readonly #revisions: Revisions;
  readonly #queues = new Map<string, Waiter[]>();

  constructor(config: Config, records: Records, revisions: Revisions) {
    this.#config = config;
    this.#records = records;
    this.#revisions = revisions;
  }

  /** `known` is the state to try first. Resolves to the latest state, once the job is done. */
  write(id: string, known: Loaded, job: Job): Promise<Loaded | undefined> {
    return new Promise((resolve, reject) => {
      const waiter = { job, known, resolve, reject };
      const queue = this.#queues.get(id);
      if (queue !== undefined) queue.push(waiter);
      else void this.#drain(id, [waiter]);
    });
  }

  async #drain(id: string, queue: Waiter[]): Promise<void> {
    this.#queues.set(id, queue);
    let latest: Loaded | undefined;
    while (queue.length > 0) {
      const group = queue.splice(0, GROUP);
      try {
        latest = await this.#store(id, group, latest ?? group[0]!.known);
      } catch (error) {
        latest = undefined;
        this.#revisions.restart();
        // Behind a store that hangs, each group would otherwise wait out a deadline of its own.
        const failed = isTimeout(error) ? [...group, ...queue.splice(0)] : group;
        for (const waiter of failed) waiter.reject(error);
      }
    }
    this.#queues.delete(id);
  }

  async #store(id: string, group: Waiter[], known: Loaded): Promise<Loaded | undefined> {
    let current: Loaded | undefined = known;
    let retries: Retries | undefined;
    let fault: unknown;
    const resumed = group.some(({ job }) => job.doubts.length > 0);
    for (let fresh = resumed; ; fresh = true) {
      if (fresh) {
        current = await this.#records.read(id);
        group = group.filter((waiter) => !settleDoubts(waiter, current));
        // A write that failed and was not applied is not sent again: the request hears of it.
        if (fault !== undefined && group.some(({ job }) => job.doubts.length > 0)) throw fault;
        fault = undefined;
      }

      const base: SessionRecord | undefined = current?.record;
      let record = base;
      const changers: Job[] = [];
      const failures = new Map<Waiter, unknown>();
      for (const waiter of group) {
        try {
          const answer = waiter.job.change(record);
          const next = answer instanceof Promise ? await answer : answer;
          if (next !== undefined) changers.push(waiter.job);
          record = next ?? record;
        } catch (error) {
          if (isStoreFault(error)) throw error;
          failures.set(waiter, error);
        }
      }

      if (changers.length > 0) {
        const write = [this.#revisions.next(), this.#config.now()] as const;
        const expected: string = current!.revision;
        const next = { ...record!, head: stamp(record!.head, write) };
        const attempt = { write, expected, forgotten: base!.head.forgotten?.[0] ?? 0 };
        for (const job of changers) job.doubts.push(attempt);
        try {
          if (await this.#records.replace(id, expected, next, write[0])) {
            return settle(group, failures, { record: next, revision: write[0] });
          }
        } catch (error) {
          if (isTimeout(error)) throw error;
          fault = error;
          continue;
        }
        await (retries ??= new Retries(this.#config.storeTimeout)).pause();
      } else if (fresh) {
        // Without a write to check it, an answer only counts if it was given on the latest state.
        return settle(group, failures, current);
      }
    }
  }
}

function settle(
  group: Waiter[],
  failures: Map<Waiter, unknown>,
  latest: Loaded | undefined,
): Loaded | undefined {
  for (const waiter of group) {
    if (failures.has(waiter)) {
      waiter.reject(failures.get(waiter));
    } else {
      waiter.job.doubts = [];
      waiter.resolve(latest);
    }
  }
  return latest;
}

/** Looks for a job's earlier writes in the record. Says whether that was the end of the job. */
function settleDoubts(waiter: Waiter, current: Loaded | undefined): boolean {
  const { job } = waiter;
  const head = current?.record?.head;
  const fates = job.doubts.map((attempt) => head !== undefined && wasApplied(attempt, head));
  if (fates.includes(true)) {
    job.doubts = [];
    waiter.resolve(current);
    return true;
  }
  if (fates.includes(undefined)) {
    const message = 'So many processes wrote to the session that the fate of this write is unknown';
    waiter.reject(new SessionError('COMMIT_CONTENDED', message));
    return true;
  }
  // One that waits for the present revision may yet arrive. The others can no longer apply.
  job.doubts = job.doubts.filter(({ expected }) => expected === current?.revision);
  return false;
}

function isTimeout(error: unknown): boolean {
  return isStoreFault(error) && error.code === 'STORE_TIMEOUT';
}
