import { SessionError } from '../errors.ts';
import type { Config } from '../engine/config.ts';
import type { SessionRecord } from '../record/format.ts';
import { isStoreFault, type Loaded, type Records } from './records.ts';
import { Retries } from './retry.ts';
import { Revisions, stamp, wasApplied, type Attempt } from './stamps.ts';

/** One change to one record. After a failure the same job may be written again, and applies once. */
export interface Job {
  /**
   * The record to store in place of this one, or `undefined` to leave it. It is asked again after
   * each conflict; its last answer is the one that holds.
   */
  change(current: SessionRecord | undefined): Next | Promise<Next>;
  /** Its write whose fate is not known. The writer keeps this, and asks no `change` meanwhile. */
  doubt: Attempt | undefined;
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
 * workerd drops a request's I/O and timers when that request ends, and cancels one that only waits
 * for another. So there no request may write for another, and each competes as a process would.
 */
const REQUESTS_ARE_ISOLATED =
  (globalThis as { navigator?: { userAgent?: string } }).navigator?.userAgent ===
  'Cloudflare-Workers';

/**
 * Makes conditional writes. Jobs for one id queue, and those that waited together are stored
 * together, so a burst costs a few writes and processes, not requests, compete for the record.
 */
export class Writer {
  readonly #config: Config;
  readonly #records: Records;
  readonly #revisions: Revisions;
  /**
   * The ids being written, each with those who wait, if anyone does. A busy Map keeps deleted
   * values alive for a while, and with a list for every write V8 can come to treat whole requests as
   * long-lived, at twice their CPU.
   */
  readonly #queues = new Map<string, Waiter[] | undefined>();

  constructor(config: Config, records: Records, revisions: Revisions) {
    this.#config = config;
    this.#records = records;
    this.#revisions = revisions;
  }

  /** `known` is the state to try first. Resolves to the latest state, once the job is done. */
  write(id: string, known: Loaded, job: Job): Promise<Loaded | undefined> {
    return new Promise((resolve, reject) => {
      const waiter = { job, known, resolve, reject };
      const writer = REQUESTS_ARE_ISOLATED
        ? new Writer(this.#config, this.#records, new Revisions())
        : this;
      const queues = writer.#queues;
      if (!queues.has(id)) void writer.#drain(id, [waiter]);
      else if (queues.get(id)?.push(waiter) === undefined) queues.set(id, [waiter]);
    });
  }

  async #drain(id: string, first: Waiter[]): Promise<void> {
    const queues = this.#queues.set(id, undefined);
    const take = (count: number): Waiter[] => queues.get(id)?.splice(0, count) ?? [];
    let latest: Loaded | undefined;
    for (let group = first; group.length > 0; group = take(GROUP)) {
      try {
        latest = await this.#store(id, group, latest ?? group[0]!.known);
      } catch (error) {
        latest = undefined;
        this.#revisions.restart();
        // Behind a store that hangs, each group would otherwise wait out a deadline of its own.
        const failed = isTimeout(error) ? [...group, ...take(Infinity)] : group;
        for (const waiter of failed) waiter.reject(error);
      }
    }
    queues.delete(id);
  }

  async #store(id: string, group: Waiter[], known: Loaded): Promise<Loaded | undefined> {
    let current: Loaded | undefined = known;
    let retries: Retries | undefined;
    const pause = (): Promise<void> => (retries ??= new Retries(this.#config.storeTimeout)).pause();
    let fault: unknown;
    for (let fresh = group.some(isInDoubt); ; fresh = true) {
      if (fresh) {
        current = await this.#records.read(id);
        group = group.filter((waiter) => !this.#settleDoubt(waiter, current));
        if (group.some(isInDoubt)) {
          // A write that failed and was not applied is not sent again: the request hears of it.
          if (fault !== undefined) throw fault;
          // It may yet arrive, and beat a second try that has a different outcome. Once the
          // revision has moved on, it has either been applied or never will be.
          const { revision, record } = current!;
          await this.#records.replace(id, revision, record!, this.#revisions.next());
          await pause();
          continue;
        }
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
        for (const job of changers) job.doubt = attempt;
        try {
          if (await this.#records.replace(id, expected, next, write[0])) {
            return settle(group, failures, { record: next, revision: write[0] });
          }
        } catch (error) {
          if (isTimeout(error)) throw error;
          fault = error;
        }
        await pause();
      } else if (fresh) {
        // Without a write to check it, an answer only counts if it was given on the latest state.
        return settle(group, failures, current);
      }
    }
  }

  /** Looks for a job's last write in the record. Says whether that was the end of the job. */
  #settleDoubt(waiter: Waiter, current: Loaded | undefined): boolean {
    const { job } = waiter;
    if (job.doubt === undefined) return false;
    const head = current?.record?.head;
    if (head !== undefined && job.doubt.expected === current!.revision) return false;
    const applied = head !== undefined && wasApplied(job.doubt, head);
    if (applied === undefined) {
      this.#revisions.restart();
      const message =
        'So many processes wrote to the session that the fate of this write is unknown';
      waiter.reject(new SessionError('COMMIT_CONTENDED', message));
      return true;
    }
    job.doubt = undefined;
    if (applied) waiter.resolve(current);
    return applied;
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
      waiter.job.doubt = undefined;
      waiter.resolve(latest);
    }
  }
  return latest;
}

function isInDoubt({ job }: Waiter): boolean {
  return job.doubt !== undefined;
}

function isTimeout(error: unknown): boolean {
  return isStoreFault(error) && error.code === 'STORE_TIMEOUT';
}
