import { LONGEST, type Duration } from '../../base/duration.ts';
import type { Config } from '../../contract/config.ts';
import { deadlineOf, idleOf } from '../../record/expiry.ts';
import type { Head } from '../../record/head.ts';
import type { Lifetime } from '../../contract/session.ts';

/** What a handler has set on the session's cookie. `maxAge` is absent if it set `expires`. */
export type CookieLifetime = { readonly expires: number; readonly maxAge?: number } | 'browser';

/** A lifetime within this share of the one that is asked for is not worth a write. */
const TOLERANCE = 1 / 20;

/** The idle timeout, or `undefined` if the cookie ends with the browser's session. */
export function maxAgeOf(config: Config, head: Head): number | undefined {
  return (head.persistent ?? config.persistent) ? idleOf(config, head) : undefined;
}

/** What has to change for the session to last as asked, but not beyond `latest`, if anything. */
export function lifetimeChange(
  config: Config,
  head: Head,
  asked: CookieLifetime,
  latest: number,
): Lifetime | undefined {
  const idle = maxAgeOf(config, head);
  if (asked === 'browser') return idle === undefined ? undefined : { persistent: false };

  const now = config.now();
  const start = head.login ?? head.created;
  const deadline = deadlineOf(config, head);
  const span = asked.maxAge ?? asked.expires - now;
  const slack = span * TOLERANCE;
  let idleFits = idle !== undefined && idle >= span - slack;
  let wanted = asked.expires;
  if (asked.maxAge !== undefined) {
    idleFits &&= idle! <= span + slack;
    // Setting the same short `maxAge` on every request must not defeat `absoluteTimeout`.
    const limit = idleFits && span < config.absolute ? start + config.absolute : Infinity;
    wanted = Math.max(deadline, Math.min(now + span, limit));
  }
  wanted = Math.min(wanted, latest);
  if (idleFits && Math.abs(wanted - deadline) < slack) return undefined;
  return {
    idleTimeout: durationOf(span),
    absoluteTimeout: wanted === deadline ? undefined : durationOf(wanted - start),
    persistent: true,
  };
}

function durationOf(span: number): Duration {
  return `${Math.min(Math.max(Math.ceil(span), 1), LONGEST)}ms`;
}
