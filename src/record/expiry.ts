import { checkOptions, oneOf } from '../base/check-options.ts';
import { parseDuration } from '../base/duration.ts';
import type { Lifetime, SessionMeta } from '../contract/session.ts';
import type { Config } from '../contract/config.ts';
import type { Head } from './format.ts';

/** How long a request with the token from before a renewal is held back. */
export const REPLACED_FOR = 60_000;

/** How long a marker is kept for requests in flight. Node's own `requestTimeout` is as long. */
export const MARKER_LIFE = 300_000;

/** A request that arrived before the idle deadline may take this long, and still extend the session. */
const LONGEST_REQUEST = 600_000;

/** Writes within this time give a store the same expiry, so a database need not update its index. */
const KEEPING_STEP = 60_000;

export type OwnLifetime = Pick<Head, 'idle' | 'absolute' | 'persistent'>;

/** Holds only what was given, so that it can be laid over another. */
export function parseLifetime(lifetime: Lifetime = {}): OwnLifetime {
  checkOptions(lifetime, ['idleTimeout', 'absoluteTimeout', 'persistent'], 'lifetime');
  const { idleTimeout: idle, absoluteTimeout: absolute, persistent } = lifetime;
  return {
    ...(idle !== undefined && { idle: parseDuration(idle, 'idleTimeout') }),
    ...(absolute !== undefined && { absolute: parseDuration(absolute, 'absoluteTimeout') }),
    ...(persistent !== undefined && { persistent: oneOf(persistent, [true, false], 'persistent') }),
  };
}

/** Today's options can bring it forward, and never put it off. */
export function deadlineOf(config: Config, head: Head): number {
  return Math.min(head.deadline, (head.login ?? head.created) + (head.absolute ?? config.absolute));
}

function expiryOf(config: Config, head: Head): number {
  const idle = head.state === undefined ? (head.idle ?? config.idle) : MARKER_LIFE;
  return Math.min(head.seen + idle, deadlineOf(config, head));
}

/** When a store may drop the record. A session outlasts its idle deadline for requests in flight. */
export function keptUntil(config: Config, head: Head): number {
  if (head.state === 'ended')
    return Math.min(head.seen + (head.idle ?? MARKER_LIFE), head.deadline);
  if (head.state !== undefined) return expiryOf(config, head);
  const steps = Math.ceil((expiryOf(config, head) + LONGEST_REQUEST) / KEEPING_STEP);
  return Math.min(steps * KEEPING_STEP, deadlineOf(config, head));
}

/** The idle timeout is judged by when the request arrived, and the absolute one by `now`. */
export function hasExpired(config: Config, head: Head, now: number, arrivedAt: number): boolean {
  const isRecent = head.state === undefined && now - arrivedAt <= LONGEST_REQUEST;
  return (isRecent ? arrivedAt : now) >= expiryOf(config, head) || now >= deadlineOf(config, head);
}

export function isLive(config: Config, head: Head, now: number): boolean {
  return head.state === undefined && now < expiryOf(config, head);
}

export function isTouchDue(config: Config, head: Head, now: number): boolean {
  const interval = head.idle === undefined ? config.touch : Math.min(config.touch, head.idle / 20);
  return now > head.seen && now - head.seen >= interval;
}

export function metaOf(config: Config, head: Head): SessionMeta {
  return {
    createdAt: head.created,
    lastSeenAt: head.seen,
    authenticatedAt: head.login,
    rotatedAt: head.issued,
    expiresAt: expiryOf(config, head),
    ...(head.agent !== undefined && { userAgent: head.agent }),
    ...(head.ip !== undefined && { ip: head.ip }),
    ...(config.device !== undefined && { deviceBound: head.device?.bound === true }),
  };
}

export type DropReason = 'ended' | 'replaced' | 'expired';

/** Why this record takes no more writes, if it does not. An emptied one still does. */
export function closedBecause(
  config: Config,
  head: Head | undefined,
  now: number,
  arrivedAt: number = now,
): DropReason | undefined {
  if (head === undefined || head.state === 'ended') return 'ended';
  if (head.state === 'replaced') return 'replaced';
  return hasExpired(config, head, now, arrivedAt) ? 'expired' : undefined;
}
