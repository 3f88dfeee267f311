import { NO_ENTRIES, type Entries } from '../changes/steps.ts';
import type { SessionRecord } from './format.ts';
import type { Head } from './head.ts';
import { labelsOf, NO_LABELS, withLabels } from './labels.ts';
import { NO_HASH } from './token.ts';

/**
 * What a renewal leaves at the old id. It keeps enough to recognise the old tokens, the user, the
 * labels and recent writes. With `forTwins` it keeps those models instead, and what guarded them.
 */
export function replacedMarker(
  { hash, head, models }: SessionRecord,
  next: string | undefined,
  now: number,
  forTwins?: Entries,
): SessionRecord {
  const { created, issued, deadline, login, absolute, terms, csrf, user, rank, twinOf } = head;
  const { from, root, pending, retired, device, writes, forgotten } = head;
  const { prints, steadyPrints, updates } = head;
  const times = { created, seen: now, issued, deadline, login, absolute, terms };
  const history = { from, root, next, pending, retired, device, writes, forgotten };
  const kept = forTwins && ({ forTwins: true, prints, steadyPrints, updates } as const);
  return {
    hash,
    head: { state: 'replaced', ...times, csrf, user, rank, twinOf, ...history, ...kept },
    models: forTwins ?? withLabels(NO_ENTRIES, next ? labelsOf(models) : NO_LABELS),
  };
}

/** The id that a renewal moved this record's session to, if one did. */
export function successorId(head: Head | undefined): string | undefined {
  return head?.state === 'replaced' ? head.next : undefined;
}

/** A record that only takes up its id. With `life` it is kept that long, and else for some minutes. */
export function endedMarker(now: number, deadline: number, life?: number): SessionRecord {
  const times = { created: now, seen: now, issued: now, deadline };
  const head = { state: 'ended', ...times, csrf: '', idle: life } as const;
  return { hash: NO_HASH, head, models: NO_ENTRIES };
}
