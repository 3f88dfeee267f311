/*
 * How a handler's calls of `renew`, `login`, `beginLogin` and `reauthenticate` add up to one renewal.
 * Each function takes the session as the handler sees it, and gives the renewal that is then pending.
 */
import { checkOptions } from '../base/check-options.ts';
import { parseDuration } from '../base/duration.ts';
import type { RenewalOptions } from '../contract/session.ts';
import { parseLifetime } from '../record/expiry.ts';
import type { Arrival, BegunLogin, OwnLifetime } from '../record/head.ts';
import {
  NO_LABELS,
  parseLabels,
  relabelled,
  type Labels,
  type Relabelling,
} from '../record/labels.ts';
import type { Renewal } from '../record/renewal.ts';

/** The session as it will be after the commit, were nothing more to be asked of it. */
export interface Prospect {
  readonly renewal: Renewal | undefined;
  readonly userId: string | undefined;
  /** Also after its timeout. */
  readonly begun: BegunLogin | undefined;
  readonly labels: Labels;
}

const LONGEST_WAIT = 3_600_000;

/** Whether the session, with its data, belongs to someone else, who is logged in or began to log in. */
export function isAnothers({ userId, begun }: Prospect, user: string): boolean {
  return (userId ?? begun?.user ?? user) !== user;
}

/** `retimed` is a change of lifetime that was pending without a renewal. */
export function afterRenew(
  session: Prospect,
  retimed: OwnLifetime | undefined,
  options: RenewalOptions | undefined,
): Renewal {
  const lifetime = {
    ...retimed,
    ...session.renewal?.lifetime,
    ...parseLifetime(options, ['labels']),
  };
  return { ...session.renewal, lifetime, labels: labelsAfter(session, options?.labels) };
}

/** `since` is when the login began, if that was in an earlier request. */
export function afterLogin(
  session: Prospect,
  user: string,
  since: Arrival | undefined,
  options: RenewalOptions | undefined,
): Renewal {
  const lifetime = parseLifetime(options, ['labels']);
  const another = isAnothers(session, user);
  const own = another ? { renewal: undefined, labels: NO_LABELS } : session;
  return {
    user,
    since: since ?? own.renewal?.since,
    lifetime,
    labels: labelsAfter(
      { ...session, renewal: own.renewal, labels: own.labels, userId: user },
      options?.labels,
    ),
    fresh: another || session.renewal?.fresh,
  };
}

export function afterReauthenticate(
  session: Prospect,
  retimed: OwnLifetime | undefined,
  options: RenewalOptions = {},
): Renewal {
  checkOptions(options, ['labels'], 'reauthenticate()');
  if (session.userId === undefined)
    throw new TypeError('reauthenticate() needs a session with a user');
  return { ...afterRenew(session, retimed, options), reauthenticates: true };
}

/** The `timeout` of `beginLogin`, in milliseconds. */
export function parseWait(options: { readonly timeout?: unknown } = {}): number {
  checkOptions(options, ['timeout'], 'beginLogin()');
  const timeout = parseDuration(options.timeout ?? '5m', 'timeout');
  if (timeout <= LONGEST_WAIT) return timeout;
  throw new TypeError(`timeout must be at most '1h'; got ${String(options.timeout)}`);
}

function labelsAfter(
  { renewal, userId, labels }: Prospect,
  given: unknown,
): Relabelling | undefined {
  const changes = parseLabels(given);
  if (changes.size === 0) return renewal?.labels;
  if (userId === undefined)
    throw new TypeError('labels need a session with a user. Give them to login()');
  relabelled(labels, changes);
  return new Map([...(renewal?.labels ?? []), ...changes]);
}
