import type { StoreBatch } from '../../contract/store.ts';

/** Looks at one item of a long job, and says whether it removed a record. */
export type Chore = () => Promise<boolean>;

const SIDE_BY_SIDE = 8;
const STEP_CHORES = 128;
const STEP_MS = 200;

/**
 * Works through a job in steps that are bounded in both count and time. A chore that fails does not
 * stop the others: the last step rejects with the first error.
 */
export async function inSteps(
  chores: AsyncIterator<Chore>,
  failure?: PromiseRejectedResult,
): Promise<StoreBatch> {
  const deadline = performance.now() + STEP_MS;
  let removed = 0;
  for (let begun = 0; begun < STEP_CHORES && performance.now() < deadline; begun += SIDE_BY_SIDE) {
    const group: Chore[] = [];
    while (group.length < SIDE_BY_SIDE) {
      const chore = await chores.next();
      if (chore.done) break;
      group.push(chore.value);
    }
    for (const result of await Promise.allSettled(group.map((chore) => chore()))) {
      if (result.status === 'rejected') failure ??= result;
      else if (result.value) removed++;
    }
    if (group.length === SIDE_BY_SIDE) continue;
    if (failure) throw failure.reason;
    return { removed };
  }
  return { removed, next: () => inSteps(chores, failure) };
}
