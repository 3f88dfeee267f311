/*
 * `updateWhere` notes in the head which models it has reached. A change that a request made in place
 * to such a model, on what it read before that, could undo the update, and is refused.
 */
import type { Step } from '../changes/steps.ts';
import type { Updates } from './head.ts';

/** With `call` as the last to have reached the model, or with none. */
export function withUpdate(updates: Updates = [], key: string, call: string | undefined): Updates {
  const others = updates.filter(([other]) => other !== key);
  return call === undefined ? others : [...others, [key, call]];
}

/** The keys of the models that the steps change in place, and that were updated since `seen`. */
export function staleKeys(
  steps: readonly Step[],
  seen: Updates | undefined,
  stored: Updates | undefined,
): string[] {
  if (stored === undefined || stored === seen) return [];
  const keys = steps.flatMap((step) => ('info' in step ? step.info.slot : []));
  return keys.filter((key) => callFor(stored, key) !== callFor(seen, key));
}

export function callFor(updates: Updates | undefined, key: string): string | undefined {
  return updates?.find(([other]) => other === key)?.[1];
}
