import { checkOptions } from '../../base/check-options.ts';
import { parseDuration, type Duration } from '../../base/duration.ts';
import type { DeviceCookies } from './cookies.ts';

/** The options of `deviceBinding`. */
export interface DeviceBindingOptions {
  /** Where the browser registers and refreshes, from the root. Default: `'/_session/device'`. */
  readonly path?: string | undefined;
  /** How long a proof cookie works, and so a stolen copy. From `'3m'` to `'1d'`. Default: `'10m'`. */
  readonly proofLifetime?: Duration | undefined;
}

/** The options, checked, and the cookies that go with one `Sessions`. */
export interface Settings {
  readonly path: string;
  readonly proofLifetime: number;
  readonly cookies: DeviceCookies;
}

/** Segments that need no escaping in a URL or a header, and that a browser does not resolve away. */
const PATH = /^(?:\/(?!\.\.?(?:\/|$))[\w.~-]+)+\/?$/;

/**
 * Chromium refreshes on every request in a cookie's last two minutes, and signs only six times in
 * nine minutes. A shorter lifetime would use that up, and then its requests come without a proof.
 */
const SHORTEST_LIFETIME = 180_000;
const LONGEST_LIFETIME = 86_400_000;

export function parseOptions(options: DeviceBindingOptions): Omit<Settings, 'cookies'> {
  checkOptions(options, ['path', 'proofLifetime'], 'deviceBinding()');
  const { path = '/_session/device', proofLifetime = '10m' } = options;
  if (typeof path !== 'string' || !PATH.test(path)) {
    throw new TypeError(
      'deviceBinding(): path must be like "/_session/device", of letters, digits and . _ ~ -',
    );
  }
  return {
    path,
    proofLifetime: parseDuration(
      proofLifetime,
      'proofLifetime',
      SHORTEST_LIFETIME,
      LONGEST_LIFETIME,
    ),
  };
}
