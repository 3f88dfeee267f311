import { NO_ENTRIES } from '../changes/steps.ts';
import type { Head, SessionRecord } from './format.ts';
import { NO_HASH } from './token.ts';

/**
 * What a renewal leaves at the old id. It keeps enough to recognise the old tokens, the user and
 * recent writes. `successor` has a user if a login made it.
 */
export function replacedMarker(
  { hash, head }: SessionRecord,
  successor: { readonly id: string; readonly user: string | undefined } | undefined,
  now: number,
): SessionRecord {
  const { created, issued, deadline, login, absolute, csrf, user, from, root, rank } = head;
  const { pending, retired, device, writes, forgotten } = head;
  const times = { created, seen: now, issued, deadline, login, absolute };
  const history = { pending, retired, device, writes, forgotten };
  const links = {
    from,
    root,
    next: successor?.id,
    byLogin: successor?.user ? true : undefined,
  } as const;
  return {
    hash,
    head: { state: 'replaced', ...times, csrf, user, rank, ...links, ...history },
    models: NO_ENTRIES,
  };
}

/** The id of the session that a login made of this marker's, if a login did. */
export function loginAfter(head: Head | undefined): string | undefined {
  return head?.state === 'replaced' && head.byLogin ? head.next : undefined;
}

/** A record that only takes up its id. */
export function endedMarker(now: number, deadline: number): SessionRecord {
  const head = {
    state: 'ended',
    created: now,
    seen: now,
    issued: now,
    deadline,
    csrf: '',
  } as const;
  return { hash: NO_HASH, head, models: NO_ENTRIES };
}
