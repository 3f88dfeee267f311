import { hash, randomBytes } from 'node:crypto';
import { checkFunction, checkOptions, oneOf, wholeNumber } from '../base/check-options.ts';
import { LONGEST_TIMER, parseDuration } from '../base/duration.ts';
import { proxyTest, type ProxyTest } from '../http/client-address.ts';
import { cookieTransport, type CookieTransport } from '../http/cookie.ts';
import type { Fingerprint } from '../http/fingerprints.ts';
import { interimCookie, type InterimCookie } from '../http/interim-cookie.ts';
import type { Transport } from '../http/transport.ts';
import type { SessionStore } from './store.ts';
import type { RotateOptions, SessionsOptions } from './options.ts';

export type Entropy = (size: number) => Uint8Array;

/** The options, checked, with defaults, and with durations in milliseconds. */
export interface Config {
  readonly store: SessionStore;
  readonly idle: number;
  readonly absolute: number;
  /** Whether the options gave each timeout, which is otherwise the default. */
  readonly setsIdle: boolean;
  readonly setsAbsolute: boolean;
  readonly touch: number;
  readonly transport: Transport;
  /** Names the cookie or transport, alike in every process. */
  readonly issuer: string;
  /** Both are absent with a transport of the application's own. */
  readonly cookie: CookieTransport | undefined;
  readonly interim: InterimCookie | undefined;
  readonly persistent: boolean;
  readonly vary: string | undefined;
  readonly cacheControl: string | false;
  readonly rotate: Rotation;
  readonly fingerprints: readonly Fingerprint[];
  readonly bindsDevices: boolean;
  readonly isProxy: ProxyTest;
  readonly recordClient: boolean;
  readonly maxPerUser: number | undefined;
  readonly flash: 'until-read' | 'next-request';
  readonly droppedWrites: 'fail' | 'ignore';
  readonly storeTimeout: number;
  readonly sweepInterval: number | undefined;
  readonly maxSize: number;
  readonly pathSeparator: string | undefined;
  readonly entropy: Entropy;
  readonly now: () => number;
}

/** `Infinity` is never. */
interface Rotation {
  readonly every: number;
  readonly everyRequests: number;
  readonly grace: number;
  readonly endOnReuse: boolean;
}

const OPTIONS = Object.keys({
  store: 0,
  idleTimeout: 0,
  absoluteTimeout: 0,
  touchInterval: 0,
  cookie: 0,
  transport: 0,
  rotate: 0,
  fingerprint: 0,
  device: 0,
  trustProxy: 0,
  recordClient: 0,
  maxPerUser: 0,
  flash: 0,
  cacheControl: 0,
  droppedWrites: 0,
  storeTimeout: 0,
  sweepInterval: 0,
  maxSize: 0,
  pathSeparator: 0,
  entropy: 0,
  now: 0,
} satisfies Record<keyof SessionsOptions, 0>);

export function configure(options: SessionsOptions): Config {
  checkOptions(options, OPTIONS, 'createSessions()');
  const { store, cookie = {}, fingerprint = [] } = options;
  const ownCookie = options.transport === undefined ? cookieTransport(cookie) : undefined;
  const transport = ownCookie ?? options.transport!;
  const { sweepInterval = '5m', maxPerUser, pathSeparator } = options;
  const { entropy = randomBytes, now } = options;

  checkMethods(
    store,
    ['read', 'create', 'replace', 'delete', 'list', 'clear'],
    'store',
    'memoryStore()',
  );
  checkMethods(transport, ['read', 'write', 'clear'], 'transport', 'headerTransport()');
  if (options.transport !== undefined && options.cookie !== undefined) {
    throw new TypeError(
      'transport takes the place of the cookie, so cookie cannot be given with it',
    );
  }
  if (!Array.isArray(fingerprint))
    throw new TypeError('fingerprint must be a list, such as [userAgent()]');
  fingerprint.forEach((item, at) => checkFunction(item, `fingerprint[${at}]`));
  if (pathSeparator !== undefined && (typeof pathSeparator !== 'string' || pathSeparator === '')) {
    throw new TypeError('pathSeparator must be a string that is not empty');
  }
  checkFunction(entropy, 'entropy');

  const idle = parseDuration(options.idleTimeout ?? '24h', 'idleTimeout');
  return {
    store,
    idle,
    absolute: parseDuration(options.absoluteTimeout ?? '30d', 'absoluteTimeout'),
    setsIdle: (options.idleTimeout ?? undefined) !== undefined,
    setsAbsolute: (options.absoluteTimeout ?? undefined) !== undefined,
    touch: touchInterval(options.touchInterval, idle),
    transport,
    issuer: issuerOf(transport, ownCookie),
    cookie: ownCookie,
    interim: ownCookie && interimCookie(cookie, ownCookie.cookieName),
    persistent: oneOf(cookie.persistent, [true, false], 'cookie.persistent'),
    vary: transport.vary,
    cacheControl: cacheControlOf(options.cacheControl),
    rotate: rotation(options.rotate ?? false),
    fingerprints: [...(fingerprint as readonly Fingerprint[])],
    bindsDevices: options.device !== undefined,
    isProxy: proxyTest(options.trustProxy ?? false),
    recordClient: oneOf(options.recordClient, [true, false], 'recordClient'),
    maxPerUser: maxPerUser === undefined ? undefined : wholeNumber(maxPerUser, 'maxPerUser'),
    flash: oneOf(options.flash, ['until-read', 'next-request'], 'flash'),
    droppedWrites: oneOf(options.droppedWrites, ['fail', 'ignore'], 'droppedWrites'),
    storeTimeout: parseDuration(options.storeTimeout ?? '3s', 'storeTimeout', 1, LONGEST_TIMER),
    sweepInterval:
      sweepInterval === false
        ? undefined
        : parseDuration(sweepInterval, 'sweepInterval', 1, LONGEST_TIMER),
    maxSize: wholeNumber(options.maxSize ?? 262_144, 'maxSize (in bytes)'),
    pathSeparator,
    entropy,
    now: now === undefined ? () => Date.now() : wholeClock(now),
  };
}

function checkMethods(value: unknown, methods: string[], name: string, example: string): void {
  const missing = methods.find(
    (method) => typeof Reflect.get(Object(value), method) !== 'function',
  );
  if (missing === undefined) return;
  throw new TypeError(
    `${name} must be a ${name}, such as ${example}; this one has no ${missing}()`,
  );
}

function cacheControlOf(option: unknown = 'private'): string | false {
  if (option === false) return false;
  if (typeof option !== 'string' || !/^[ -~]+$/.test(option)) {
    throw new TypeError('cacheControl must be a header value, or false');
  }
  // These come from an environment variable, and no cache would understand them.
  if (/^ *(?:false|0|no|off) *$/i.test(option)) return false;
  return /^ *(?:true|1|yes|on|undefined|null|) *$/i.test(option) ? 'private' : option;
}

/** A transport of the application's own has no name, so it is known by the headers that it uses. */
function issuerOf(transport: Transport, cookie: CookieTransport | undefined): string {
  let names: unknown;
  try {
    names = cookie
      ? [cookie.cookieName, cookie.cookieDomain, cookie.cookiePath]
      : transport.clear().map(([name, value]) => [name, /^[^=]*=/.exec(value)?.[0]]);
  } catch {
    // A transport that cannot clear its token may still be of use.
  }
  return hash('sha256', JSON.stringify([transport.vary, names]), 'base64url').slice(0, 8);
}

function touchInterval(option: unknown, idle: number): number {
  if (option === undefined) return Math.min(idle / 20, 300_000);
  const touch = parseDuration(option, 'touchInterval', 0);
  if (touch < idle) return touch;
  throw new TypeError(
    'touchInterval must be shorter than idleTimeout, or no read would extend a session',
  );
}

function rotation(options: RotateOptions | false): Rotation {
  if (options === false)
    return { every: Infinity, everyRequests: Infinity, grace: 30_000, endOnReuse: false };
  checkOptions(options, ['every', 'everyRequests', 'grace', 'endOnReuse'], 'rotate');
  const { every, everyRequests, grace = '30s' } = options;
  if (every === undefined && everyRequests === undefined) {
    throw new TypeError('rotate needs every, everyRequests or both');
  }
  return {
    every: every === undefined ? Infinity : parseDuration(every, 'rotate.every'),
    everyRequests:
      everyRequests === undefined ? Infinity : wholeNumber(everyRequests, 'rotate.everyRequests'),
    grace: parseDuration(grace, 'rotate.grace', 0),
    endOnReuse: oneOf(options.endOnReuse, [false, true], 'rotate.endOnReuse'),
  };
}

function wholeClock(now: () => number): () => number {
  checkFunction(now, 'now');
  return () => {
    const time = Math.floor(now());
    if (Number.isSafeInteger(time)) return time;
    throw new TypeError('now() must return milliseconds since 1970');
  };
}
