/*
 * `updateWhere` notes in the head which models it has reached. A change that a request made in place
 * to such a model, on what it read before that, could undo the update, and is refused.
 */
import type { Step } from '../changes/steps.ts';
import type { Updates } from './head.ts';

/** With `call` as the last to have reached the model. */
export function withUpdate(updates: Updates = [], key: string, call: string): Updates {
  return [...updates.filter(([other]) => other !== key), [key, call]];
}

/** The keys of the models that the steps change in place, and that were updated since `seen`. */
export function staleKeys(
  steps: readonly Step[],
  seen: Updates | undefined,
  stored: Updates | undefined,
): string[] {
  if (stored === undefined || stored === seen) return [];
  // A batch of `update` calls has bases, and may hold changes in place too.
  const keys = steps.flatMap((step) =>
    'info' in step
      ? step.info.slot
      : step.ran?.bases
        ? step.targets.map(({ info }) => info.slot)
        : [],
  );
  return keys.filter((key) => callFor(stored, key) !== callFor(seen, key));
}

/** What is `stored`, but for the keys at which a request has to stay with what it had `seen`. */
export function seenExcept(
  stored: Updates,
  seen: Updates = [],
  stays: (key: string) => boolean,
): Updates {
  return [...stored.filter(([key]) => !stays(key)), ...seen.filter(([key]) => stays(key))];
}

export function callFor(updates: Updates | undefined, key: string): string | undefined {
  return updates?.find(([other]) => other === key)?.[1];
}
