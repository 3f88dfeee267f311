import type { StoreBatch } from '../contract.ts';

/** Looks at one item of a long job, and says whether it removed a record. */
export type Chore = () => Promise<boolean>;

const SIDE_BY_SIDE = 8;
const STEP_CHORES = 128;
const STEP_MS = 200;

/** Works through a job in steps that are bounded in both count and time. */
export async function inSteps(chores: AsyncIterator<Chore>): Promise<StoreBatch> {
  const deadline = performance.now() + STEP_MS;
  let removed = 0;
  for (let begun = 0; begun < STEP_CHORES && performance.now() < deadline; begun += SIDE_BY_SIDE) {
    const group: Chore[] = [];
    while (group.length < SIDE_BY_SIDE) {
      const chore = await chores.next();
      if (chore.done) break;
      group.push(chore.value);
    }
    removed += (await Promise.all(group.map((chore) => chore()))).filter(Boolean).length;
    if (group.length < SIDE_BY_SIDE) return { removed };
  }
  return { removed, next: () => inSteps(chores) };
}
