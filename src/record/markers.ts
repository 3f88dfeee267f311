import { NO_ENTRIES } from '../session/steps.ts';
import type { SessionRecord } from './format.ts';

/**
 * What a renewal leaves at the old id. It keeps enough to recognise the old tokens, the user and
 * recent writes. `next` is the successor's id, if there is a successor.
 */
export function replacedMarker(
  { hash, head }: SessionRecord,
  next: string | undefined,
  now: number,
): SessionRecord {
  const { created, issued, deadline, login, absolute, csrf, user, from } = head;
  const { pending, retired, device, writes, forgotten } = head;
  const times = { created, seen: now, issued, deadline, login, absolute };
  const history = { pending, retired, device, writes, forgotten };
  return {
    hash,
    head: { state: 'replaced', ...times, csrf, user, from, next, ...history },
    models: NO_ENTRIES,
  };
}

/** A record that only takes up its id. No secret has this hash. */
export function endedMarker(now: number, deadline: number): SessionRecord {
  const head = {
    state: 'ended',
    created: now,
    seen: now,
    issued: now,
    deadline,
    csrf: '',
  } as const;
  return { hash: '-'.repeat(43), head, models: NO_ENTRIES };
}
