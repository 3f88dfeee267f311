import { checkOptions, oneOf } from '../base/check-options.ts';
import { parseDuration } from '../base/duration.ts';
import type { Config } from '../contract/config.ts';
import type { Lifetime, SessionMeta } from '../contract/session.ts';
import type { Head, OwnLifetime, Terms } from './head.ts';

/** How long a request with the token from before a renewal is held back. */
export const REPLACED_FOR = 60_000;

/** How long a marker is kept for requests in flight. Node's own `requestTimeout` is as long. */
export const MARKER_LIFE = 300_000;

/** A request that arrived before the idle deadline may take this long, and still extend the session. */
const LONGEST_REQUEST = 600_000;

/** Writes within this time give a store the same expiry, so a database need not update its index. */
const KEEPING_STEP = 60_000;

/** No browser has to keep a cookie for longer than these 400 days. */
export const LONGEST_COOKIE: number = 400 * 86_400_000;

/** How often a cookie that has to last longer than that is sent again. */
const RESEND_EVERY = 7 * 86_400_000;

/** Holds only what was given, so that it can be laid over another. */
export function parseLifetime(lifetime: Lifetime = {}, alsoKnown: string[] = []): OwnLifetime {
  const known = ['idleTimeout', 'absoluteTimeout', 'persistent', ...alsoKnown];
  checkOptions(lifetime, known, 'lifetime');
  const { idleTimeout: idle, absoluteTimeout: absolute, persistent } = lifetime;
  return {
    ...(idle !== undefined && { idle: parseDuration(idle, 'idleTimeout') }),
    ...(absolute !== undefined && { absolute: parseDuration(absolute, 'absoluteTimeout') }),
    ...(persistent !== undefined && { persistent: oneOf(persistent, [true, false], 'persistent') }),
  };
}

/**
 * The terms that hold now. They are the record's, except where the options of its own issuer set a
 * timeout. The result is `stated` itself if nothing differs.
 */
export function termsOf(config: Config, stated: Terms | undefined): Terms {
  if (stated === undefined) return [config.idle, config.absolute, config.issuer];
  if (stated[2] !== config.issuer) return stated;
  const idle = config.setsIdle ? config.idle : stated[0];
  const absolute = config.setsAbsolute ? config.absolute : stated[1];
  return idle === stated[0] && absolute === stated[1] ? stated : [idle, absolute, config.issuer];
}

export function idleOf(config: Config, head: Head): number {
  return head.idle ?? termsOf(config, head.terms)[0];
}

export function absoluteOf(config: Config, head: Head): number {
  return head.absolute ?? termsOf(config, head.terms)[1];
}

/** Today's options can bring it forward, and never put it off. */
export function deadlineOf(config: Config, head: Head): number {
  return Math.min(head.deadline, (head.login ?? head.created) + absoluteOf(config, head));
}

export function expiryOf(config: Config, head: Head): number {
  const idle = head.state === undefined ? idleOf(config, head) : MARKER_LIFE;
  return Math.min(head.seen + idle, deadlineOf(config, head));
}

/** When a store may drop the record. A session outlasts its idle deadline for requests in flight. */
export function keptUntil(config: Config, head: Head): number {
  if (head.state === 'ended')
    return Math.min(head.seen + (head.idle ?? MARKER_LIFE), head.deadline);
  // The successor may have a later deadline, and endings reach it through this marker.
  if (head.state === 'replaced') return head.seen + MARKER_LIFE;
  if (head.state === 'emptied') return expiryOf(config, head);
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

/** Whether it is live, or has only just gone idle, so that a request in flight could still extend it. */
export function mayGoOn(config: Config, head: Head, now: number): boolean {
  return head.state === undefined && now < keptUntil(config, head);
}

export function isTouchDue(config: Config, head: Head, now: number): boolean {
  const idle = idleOf(config, head);
  const isUsual = head.idle === undefined && idle === config.idle;
  const interval = isUsual ? config.touch : Math.min(config.touch, idle / 20);
  return now > head.seen && now - head.seen >= interval;
}

/** Whether a write that moved `seen` from `before` should send the cookie again, lest it run out. */
export function isCookieDue(config: Config, head: Head, before: number): boolean {
  const period = (time: number): number => Math.floor((time - head.issued) / RESEND_EVERY);
  if (period(head.seen) <= Math.max(0, period(before))) return false;
  const isPersistent = config.transport.ambient !== false && (head.persistent ?? config.persistent);
  return isPersistent && deadlineOf(config, head) - head.issued > LONGEST_COOKIE;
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
    ...(config.bindsDevices && { deviceBound: head.device?.bound === true }),
  };
}

export type Closure = 'ended' | 'replaced' | 'expired';

/** Why this record takes no more writes, if it does not. An emptied one still does. */
export function closedBecause(
  config: Config,
  head: Head | undefined,
  now: number,
  arrivedAt: number = now,
): Closure | undefined {
  if (head === undefined || head.state === 'ended') return 'ended';
  if (head.state === 'replaced') return 'replaced';
  return hasExpired(config, head, now, arrivedAt) ? 'expired' : undefined;
}
