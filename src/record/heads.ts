import type { Client } from '../http/client.ts';
import { NO_ENTRIES } from '../session/steps.ts';
import type { Config } from '../engine/config.ts';
import type { OwnLifetime } from './expiry.ts';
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

/** What goes into a record under a new id. */
export interface Birth {
  readonly renewal: Renewal | undefined;
  readonly csrf: string;
  readonly keep: boolean;
  readonly client: Client | undefined;
}

const AGENT_LENGTH = 256;

/** The head for a new id. `previous` is that of the session which it carries on, if any. */
export function newHead(
  config: Config,
  birth: Birth,
  previous: Head | undefined,
  now: number,
): Head {
  const { renewal, client } = birth;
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
    deadline: (login ?? created) + (absolute ?? config.absolute),
    csrf: birth.csrf,
    keep: birth.keep || previous?.keep || undefined,
    user: renewal?.user ?? kept?.user,
    login,
    idle,
    absolute,
    persistent,
    agent: kept ? kept.agent : recorded?.header('user-agent')?.slice(0, AGENT_LENGTH),
    ip: kept ? kept.ip : recorded?.ip,
    prints: printsOf(config, client) ?? previous?.prints,
    rank: kept?.rank,
  };
}

/** `undefined` where there is nothing to compare: no fingerprints, or a token without a request. */
export function printsOf(config: Config, client: Client | undefined): string[] | undefined {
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

/**
 * What is left at a renewed id: enough to know its tokens, its owner, its recent writes, and that
 * the ids on both sides of it are one session.
 */
export function replacedMarker(
  { hash, head }: SessionRecord,
  next: string | undefined,
  now: number,
): SessionRecord {
  const { created, issued, deadline, login, absolute, csrf, user, from } = head;
  const { pending, retired, writes, forgotten } = head;
  const times = { created, seen: now, issued, deadline, login, absolute };
  const history = { pending, retired, writes, forgotten };
  return {
    hash,
    head: { state: 'replaced', ...times, csrf, user, from, next, ...history },
    models: NO_ENTRIES,
  };
}

/** A record that only takes up its id. No secret has this hash. */
export function endedMarker(now: number, deadline: number): SessionRecord {
  const head = {
    state: 'ended',
    created: now,
    seen: now,
    issued: now,
    deadline,
    csrf: '',
  } as const;
  return { hash: '-'.repeat(43), head, models: NO_ENTRIES };
}
