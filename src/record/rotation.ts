import type { Config } from '../contract/config.ts';
import type { SessionEvents } from '../contract/events.ts';
import type { SessionRecord } from './format.ts';
import type { Head } from './head.ts';
import { randomText, sameHash, successorOf, type Token } from './token.ts';

/** Reuse is recognised this many rotations back. An older secret is merely unknown. */
const RETIRED_KEPT = 8;

/**
 * The end of the grace of an alias: a secret that is as good as the current one, until a rotation.
 * Only release 1.1 makes them, when it lets a second login join a session.
 */
const NEVER = Number.MAX_SAFE_INTEGER;

/**
 * What a secret is to a record: the `current` one; the `previous` one, while the current one has
 * not been seen; one in its `grace`; `retired`; or one that was never issued.
 */
export type Standing = 'current' | 'previous' | 'grace' | 'retired' | undefined;

export type RotationReason = SessionEvents['rotated']['reason'];

export function standingOf(
  { hash, head }: SessionRecord,
  token: Token,
  arrivedAt: number,
): Standing {
  if (sameHash(token.hash, hash)) return 'current';
  // Before `pending`, which holds a retired secret if that one's request refilled the session.
  const retired = head.retired?.find(([old]) => sameHash(token.hash, old));
  if (retired !== undefined) return arrivedAt < retired[1] ? 'grace' : 'retired';
  return head.pending && sameHash(token.hash, head.pending[0]) ? 'previous' : undefined;
}

/** Whether the token has the current secret, or an alias. */
export function isCurrent({ hash, head }: SessionRecord, token: Token): boolean {
  if (token.hash === hash) return true;
  return head.retired?.some(([old, until]) => old === token.hash && until === NEVER) ?? false;
}

/** The token that the bearer of this one ought to hold, if it can be worked out from it. */
export function latestToken(record: SessionRecord, token: Token): Token | undefined {
  const { head } = record;
  if (isCurrent(record, token)) return token;
  return token.hash === head.pending?.[0] ? successorOf(token, head.pending[1]) : undefined;
}

/** Seeing the new secret starts the old one's grace. Returns the same record if nothing changes. */
export function confirm(
  config: Config,
  record: SessionRecord,
  token: Token,
  now: number,
): SessionRecord {
  const { head } = record;
  if (head.pending === undefined || !isCurrent(record, token)) return record;
  const retired = retire(head, [head.pending[0]], now + config.rotate.grace);
  return { ...record, head: { ...head, pending: undefined, retired } };
}

/** `requests` includes the one that asks. */
export function rotationDue(
  config: Config,
  head: Head,
  requests: number,
  now: number,
): RotationReason | undefined {
  const { every, everyRequests, grace } = config.rotate;
  const age = now - head.issued;
  if (head.pending !== undefined || (head.retired !== undefined && age < grace)) return undefined;
  if (age >= every) return 'time';
  return requests >= everyRequests ? 'requests' : undefined;
}

/** Gives the record a secret that follows from `token`. Any other that was valid gets its grace. */
export function rotate(
  config: Config,
  record: SessionRecord,
  token: Token,
  now: number,
): SessionRecord {
  const { hash, head, models } = record;
  const nonce = randomText(config.entropy, 16);
  const until = now + config.rotate.grace;
  const aliases = head.retired?.filter(([, end]) => end === NEVER).map(([old]) => old) ?? [];
  const earlier = { ...head, retired: head.retired?.filter(([, end]) => end !== NEVER) };
  const valid = [hash, ...(head.pending?.slice(0, 1) ?? []), ...aliases];
  const others = valid.filter((old) => old !== token.hash);
  const retired = others.length === 0 ? head.retired : retire(earlier, others, until);
  return {
    hash: successorOf(token, nonce).hash,
    head: { ...head, issued: now, requests: undefined, pending: [token.hash, nonce], retired },
    models,
  };
}

/** No secret gets a second grace. */
function retire({ retired = [] }: Head, hashes: string[], until: number): Head['retired'] {
  const added = hashes.filter((hash) => !retired.some(([old]) => old === hash));
  return [...added.map((hash) => [hash, until] as const), ...retired].slice(0, RETIRED_KEPT);
}
