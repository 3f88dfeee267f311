import type { Client } from '../http/client.ts';
import type { Config } from '../contract/config.ts';
import { deadlineOf, type OwnLifetime } from './expiry.ts';
import type { Head, SessionRecord } from './format.ts';
import { digest } from './token.ts';

/** A call of `renew` or `login` that awaits the commit. */
export interface Renewal {
  /** Present for a login. */
  readonly user: string | undefined;
  readonly lifetime: OwnLifetime;
  /** The stored data is another user's, and stays behind. */
  readonly fresh: boolean;
}

/** What a request gives to the head of a record under a new id. */
export interface HeadSource {
  readonly renewal: Renewal | undefined;
  readonly csrf: string;
  readonly keep: boolean;
  readonly client: Client | undefined;
  /** How far the absolute timeout can later be put off under the new id. Default: 0. */
  readonly room?: number | undefined;
}

const AGENT_LENGTH = 256;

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
  const created = previous?.created ?? now;
  const login = isLogin ? now : kept?.login;
  const { idle, absolute, persistent } = { ...kept, ...renewal?.lifetime };
  const recorded = config.recordClient ? client : undefined;
  return {
    created,
    seen: now,
    issued: now,
    deadline: (login ?? created) + (absolute ?? config.absolute) + room,
    csrf: source.csrf,
    keep: source.keep || previous?.keep || undefined,
    user: renewal?.user ?? kept?.user,
    login,
    idle,
    absolute,
    persistent,
    agent: kept ? kept.agent : recorded?.header('user-agent')?.slice(0, AGENT_LENGTH),
    ip: kept ? kept.ip : recorded?.ip,
    prints: fingerprintsOf(config, client) ?? previous?.prints,
    device: isLogin ? config.device?.atLogin(config, previous?.device, now) : kept?.device,
    rank: kept?.rank,
    csrfAliases: kept?.csrfAliases,
    // Work that was begun for a visitor must not write into the session of whoever then logs in.
    leases: !isLogin || renewal.user === previous?.user ? previous?.leases : undefined,
  };
}

/** `undefined` where there is nothing to compare: no fingerprints, or a token without a request. */
export function fingerprintsOf(config: Config, client: Client | undefined): string[] | undefined {
  if (client === undefined || config.fingerprints.length === 0) return undefined;
  return config.fingerprints.map((fingerprint, at) => {
    const value: unknown = fingerprint(client.request, client) ?? null;
    if (typeof value === 'function' || value instanceof Promise) {
      throw new TypeError(
        `fingerprint[${at}] must return a string. The built-in ones are called: userAgent()`,
      );
    }
    return digest(value).slice(0, 16);
  });
}

export function hasData({ head, models }: Pick<SessionRecord, 'head' | 'models'>): boolean {
  return models.size > 0 || head.user !== undefined || head.keep === true;
}

/** Names a session across its renewals. */
export function rootOf(id: string, head: Head): string {
  return head.root ?? id;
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
