import { AsyncResource } from 'node:async_hooks';
import { REQUESTS_ARE_ISOLATED } from '../base/runtime.ts';
import { isTimeout } from './faults.ts';
import type { Decision, Job, Queued, Written } from './job.ts';
import { writeGroup, type Tools } from './loop.ts';
import type { Snapshot } from './records.ts';
import { Revisions } from './stamps.ts';

/** A job that found another being written. It keeps its request's asynchronous context. */
interface Waiting extends Queued {
  readonly known: Snapshot;
  readonly scope: AsyncResource;
}

/** Bounds the work between two turns of the event loop, and the work that one conflict wastes. */
const GROUP = 32;

/**
 * Queues the jobs for each id. Those that waited together are stored together, so a burst costs a
 * few writes, and processes rather than requests compete for the record.
 */
export class Writer {
  readonly #tools: Tools;
  /**
   * The ids being written, each with the jobs that wait, if any do. A busy Map keeps deleted values
   * alive for a while. With a list for every write, V8 can come to treat whole requests as
   * long-lived, which doubles their CPU.
   */
  readonly #queues = new Map<string, Waiting[] | undefined>();

  constructor(tools: Tools) {
    this.#tools = tools;
  }

  /** `known` is the state of the record to try first. */
  write<D extends Decision>(id: string, known: Snapshot, job: Job<D>): Promise<Written<D>> {
    // Where no request may write for another, each competes as a process would.
    const writer = REQUESTS_ARE_ISOLATED
      ? new Writer({ ...this.#tools, revisions: new Revisions() })
      : this;
    const queues = writer.#queues;
    return new Promise<Written>((resolve, reject) => {
      if (!queues.has(id)) {
        queues.set(id, undefined);
        writer.#run(id, [{ job, decide: job.decide, resolve, reject }], known);
        return;
      }
      const scope = new AsyncResource('session-models');
      const decide: Job['decide'] = (current) => scope.runInAsyncScope(job.decide, job, current);
      const waiting = { job, decide, resolve, reject, known, scope };
      if (queues.get(id)?.push(waiting) === undefined) queues.set(id, [waiting]);
    }) as Promise<Written<D>>;
  }

  #run(id: string, group: readonly Queued[], known: Snapshot): void {
    writeGroup(this.#tools, id, group, known).then(
      (latest) => this.#runNext(id, latest),
      (error: unknown) => {
        this.#tools.revisions.restart();
        // Behind a store that hangs, each group would otherwise wait out a deadline of its own.
        const behind = (isTimeout(error) && this.#queues.get(id)?.splice(0)) || [];
        for (const { reject } of [...group, ...behind]) reject(error);
        this.#runNext(id, undefined);
      },
    );
  }

  /** A group's store calls are made in the context of its first request. */
  #runNext(id: string, latest: Snapshot | undefined): void {
    const group = this.#queues.get(id)?.splice(0, GROUP);
    const first = group?.[0];
    if (first === undefined) this.#queues.delete(id);
    else first.scope.runInAsyncScope(() => this.#run(id, group!, latest ?? first.known));
  }
}
