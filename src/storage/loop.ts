import { SessionError } from '../base/errors.ts';
import type { Config } from '../contract/config.ts';
import type { SessionRecord } from '../record/format.ts';
import { isStoreFault, isTimeout } from './faults.ts';
import type { Decision, Queued } from './job.ts';
import type { LabelIndex } from './label-index.ts';
import type { Records, Snapshot } from './records.ts';
import { Retries } from './retry.ts';
import { stamp, wasApplied, type Revisions } from './stamps.ts';

/** What the loop works with. */
export interface Tools {
  readonly config: Config;
  readonly records: Records;
  readonly index: LabelIndex;
  readonly revisions: Revisions;
}

/** What a job said of one state of the record. */
type Answer = Decision & { readonly failure?: { readonly error: unknown } };

/**
 * The conditional write. It asks each job what to make of the record, sends the result on condition
 * of the revision, and after a conflict reads and asks again. It settles every job, unless it
 * throws. `known` is the state to try first.
 */
export async function writeGroup(
  tools: Tools,
  id: string,
  group: readonly Queued[],
  known: Snapshot,
): Promise<Snapshot | undefined> {
  const { config, index, revisions } = tools;
  const retries = new Retries(config.storeTimeout);
  let current: Snapshot | undefined = known;
  let fault: unknown;
  for (let mustRead = group.some(isInDoubt); ; mustRead = true) {
    if (mustRead) ({ current, group } = await clearDoubts(tools, id, group, retries, fault));
    fault = undefined;

    let record = current?.record;
    const answers: Answer[] = [];
    for (const { decide } of group) {
      try {
        const pending = decide(record);
        const decision = pending instanceof Promise ? await pending : pending;
        record = decision.record ?? record;
        answers.push(decision);
      } catch (error) {
        if (isStoreFault(error)) throw error;
        answers.push({ failure: { error } });
      }
    }
    if (record === current?.record) {
      // With no write to test them, the answers only count if they were given on the latest state.
      if (mustRead) return settle(group, answers, current, retries.count);
      continue;
    }

    if (index.isDue(record!)) {
      const ahead = index.ahead(record!);
      if (await index.cover(id, ahead, record!.head.indexed === undefined)) record = ahead;
    }
    const { revision: expected, record: before } = current!;
    const write = [revisions.next(), config.now()] as const;
    const attempt = { write, expected, forgotten: before!.head.forgotten?.[0] ?? 0 };
    answers.forEach((decision, at) => {
      if (decision.record) group[at]!.job.doubt = { attempt, decision };
    });
    record = {
      hash: record!.hash,
      head: stamp(config, record!.head, write),
      models: record!.models,
    };
    try {
      if (await swap(tools, id, expected, record, write[0], answers)) {
        return settle(group, answers, { record, revision: write[0] }, retries.count);
      }
    } catch (error) {
      if (isTimeout(error)) throw error;
      fault = error;
    }
    await retries.pause();
  }
}

/** A guard costs no round trip of its own, unless one of its fences stands. */
function swap(
  { records }: Tools,
  id: string,
  expected: string,
  record: SessionRecord,
  revision: string,
  answers: readonly Answer[],
): Promise<boolean> {
  if (!answers.some(({ guard }) => guard)) return records.replace(id, expected, record, revision);
  const guards = answers.flatMap(({ guard }) => guard ?? []);
  const ids = [...new Set(guards.flatMap((guard) => guard.ids))];
  return records.replaceUnless(id, expected, record, revision, ids).then(async (done) => {
    if (done) return true;
    const allowed = await Promise.all(guards.map((guard) => guard.allows()));
    return allowed.every(Boolean) && records.replace(id, expected, record, revision);
  });
}

/**
 * Reads the record, and finds out what became of the writes that were sent: even a "no" can be the
 * answer to a second copy of a write that was applied. Returns the jobs that are still to be done.
 * `fault` is the error of the last write, if it had one.
 */
async function clearDoubts(
  { records, revisions }: Tools,
  id: string,
  group: readonly Queued[],
  retries: Retries,
  fault: unknown,
): Promise<{ current: Snapshot | undefined; group: readonly Queued[] }> {
  for (; ; await retries.pause()) {
    const current = await records.read(id);
    group = group.filter((queued) => !finishIfApplied(queued, current, revisions, retries.count));
    if (!group.some(isInDoubt)) return { current, group };
    // A write that failed and was not applied is not sent again. Its request hears of the failure.
    if (fault !== undefined) throw fault;
    // An earlier write may yet arrive, and beat a second try that decides otherwise. Once the
    // revision has moved on, it has either been applied or never will be.
    await records.replace(id, current!.revision, current!.record!, revisions.next());
  }
}

/** Looks for a job's last write in the record. Says whether that settled the job. */
function finishIfApplied(
  { job, resolve, reject }: Queued,
  latest: Snapshot | undefined,
  revisions: Revisions,
  retries: number,
): boolean {
  if (job.doubt === undefined) return false;
  const { attempt, decision } = job.doubt;
  const head = latest?.record?.head;
  if (head !== undefined && attempt.expected === latest!.revision) return false;
  const applied = head !== undefined && wasApplied(attempt, head);
  if (applied === undefined) {
    revisions.restart();
    const message = 'So many processes wrote to the session that the fate of this write is unknown';
    reject(new SessionError('COMMIT_CONTENDED', message));
    return true;
  }
  job.doubt = undefined;
  if (applied) resolve({ decision, latest, retries });
  return applied;
}

function settle(
  group: readonly Queued[],
  answers: readonly Answer[],
  latest: Snapshot | undefined,
  retries: number,
): Snapshot | undefined {
  group.forEach(({ job, resolve, reject }, at) => {
    const answer = answers[at]!;
    job.doubt = undefined;
    if (answer.failure) reject(answer.failure.error);
    else resolve({ decision: answer, latest, retries });
  });
  return latest;
}

function isInDoubt({ job }: Queued): boolean {
  return job.doubt !== undefined;
}
