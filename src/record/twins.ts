/*
 * A double click sends two logins with one anonymous token. The second gets a session of its own, a
 * twin, which starts from the anonymous data. The first login and its twins are a family.
 */
import { amended, rootOf, type Head } from './head.ts';

const MOST_TWINS = 3;

export function familyOf(id: string, head: Head): string {
  return head.twinOf ?? rootOf(id, head);
}

/** Whether its family may have other members. */
export function hasTwins(head: Head): boolean {
  return head.twinOf !== undefined || (head.twins ?? 0) > 0;
}

/** The first login's head with one more twin, if it may have another. */
export function withTwin(head: Head): Head | undefined {
  const { twins = MOST_TWINS } = head;
  return twins < MOST_TWINS ? amended(head, { twins: twins + 1 }) : undefined;
}

/** It keeps the twins that it has, and gets no more. */
export function closedToTwins(head: Head): Head {
  return amended(head, { twins: head.twins ? MOST_TWINS : undefined });
}

/** For the last of a family. The same head if it has none. */
export function withoutTwins(head: Head): Head {
  if (head.twins === undefined && head.twinOf === undefined) return head;
  return amended(head, { twins: undefined, twinOf: undefined });
}
