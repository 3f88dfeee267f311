/* What a session keeps, and what it gets anew, when it moves to a new id. */
import type { Config } from '../contract/config.ts';
import type { Client } from '../http/client.ts';
import { deadlineOf, termsOf } from './expiry.ts';
import type { SessionRecord } from './format.ts';
import type { Arrival, BegunLogin, Head, OwnLifetime } from './head.ts';
import type { Relabelling } from './labels.ts';
import { printsOf } from './prints.ts';

/** A request's calls of `renew`, `login`, `beginLogin` and `reauthenticate`, as one. */
export interface Renewal {
  /** Present for a login. */
  readonly user?: string | undefined;
  /** For a login that `beginLogin` began: when that call's request arrived. */
  readonly since?: Arrival | undefined;
  /** Present for `beginLogin`. */
  readonly begun?: BegunLogin | undefined;
  readonly reauthenticates?: boolean | undefined;
  readonly lifetime: OwnLifetime;
  readonly labels?: Relabelling | undefined;
  /** The stored data is another user's, and stays behind. */
  readonly fresh?: boolean | undefined;
}

/** What a request gives to the head of a record under a new id. */
export interface HeadSource {
  readonly renewal: Renewal | undefined;
  readonly csrf: string;
  readonly keep: boolean;
  readonly client: Client | undefined;
  /** How far the absolute timeout can later be put off under the new id. Default: 0. */
  readonly room?: number | undefined;
  /** Gives `head.device` for a login, from that of the session which it carries on. */
  readonly offerDevice?: ((previous: Head['device'], now: number) => Head['device']) | undefined;
}

const AGENT_LENGTH = 256;

/** Whether credentials were checked for it that owe nothing to the session, so it can do without one. */
export function standsAlone(renewal: Renewal | undefined): boolean {
  return renewal?.user !== undefined || (renewal?.begun !== undefined && !renewal.reauthenticates);
}

export function replacesCsrf(renewal: Renewal | undefined): boolean {
  return (renewal?.user ?? renewal?.begun ?? renewal?.reauthenticates) !== undefined;
}

/** The head for a new id. `previous` is that of the session which it carries on, if any. */
export function newHead(
  config: Config,
  source: HeadSource,
  previous: Head | undefined,
  now: number,
): Head {
  const { renewal, client, room = 0 } = source;
  const isLogin = renewal?.user !== undefined;
  const kept = isLogin ? undefined : previous;
  const user = renewal?.user ?? kept?.user;
  // Work that was begun for a visitor must not write into the session of whoever then logs in.
  const ofUser = user === previous?.user ? previous : undefined;
  const created = previous?.created ?? now;
  const login = isLogin || renewal?.reauthenticates ? now : kept?.login;
  const { idle, absolute, persistent } = { ...kept, ...renewal?.lifetime };
  const terms = termsOf(config, kept?.terms);
  const recorded = config.recordClient ? client : undefined;
  const { prints, steadyPrints } = printsOf(config, client) ?? previous ?? {};
  return {
    created,
    seen: now,
    issued: now,
    deadline: (login ?? created) + (absolute ?? terms[1]) + room,
    csrf: source.csrf,
    terms,
    keep: source.keep || previous?.keep || undefined,
    user,
    login,
    idle,
    absolute,
    persistent,
    agent: kept ? kept.agent : recorded?.header('user-agent')?.slice(0, AGENT_LENGTH),
    ip: kept ? kept.ip : recorded?.ip,
    prints,
    steadyPrints,
    device: isLogin ? source.offerDevice?.(previous?.device, now) : kept?.device,
    rank: kept?.rank,
    begun: renewal?.begun ?? kept?.begun,
    twins: ofUser?.twins,
    twinOf: ofUser?.twinOf,
    csrfAliases: replacesCsrf(renewal) ? undefined : kept?.csrfAliases,
    leases: ofUser?.leases,
    updates: previous?.updates,
  };
}

export function hasData({ head, models }: Pick<SessionRecord, 'head' | 'models'>): boolean {
  return models.size > 0 || (head.user ?? head.begun) !== undefined || head.keep === true;
}

/** Throws if the lifetime given to `renew` would end the session at once. */
export function checkDeadline(config: Config, renewal: Renewal, head: Head, now: number): void {
  if (renewal.lifetime.absolute === undefined || now < deadlineOf(config, head)) return;
  const age = Math.round((now - (head.login ?? head.created)) / 1000);
  throw new TypeError(
    `renew(): absoluteTimeout counts from the session's start or last login, which was ${age} s ago, ` +
      'so this one has already passed. Give a longer one, or call login() to start it again',
  );
}
