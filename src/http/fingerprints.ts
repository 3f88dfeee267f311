import { checkOptions } from '../base/check-options.ts';
import { parseAddress } from './client-address.ts';
import type { HttpRequest, RequestView } from './request.ts';

/**
 * Something about the client that must stay the same for the life of a session. It gets the
 * request as it was opened, and a view of it that is the same on every framework. `undefined` is a
 * value like any other. Only a hash is stored.
 */
export type Fingerprint = {
  // A method, so that a function may ask for the one kind of request that its application has.
  of(request: HttpRequest, view: RequestView): string | null | undefined;
}['of'];

/** Registered, so that two bundled copies of this package work together. */
const STEADY = Symbol.for('session-models.steady');

/** The User-Agent without its version and build numbers, so that an update logs nobody out. */
export function userAgent(): Fingerprint {
  const without =
    (changing: RegExp): Fingerprint =>
    (_request, view) =>
      view.header('user-agent')?.replace(changing, '');
  return Object.assign(without(/\/\d[\w.+-]*|\d[\d._]*/g), {
    [STEADY]: without(/\bBuild[/ ][^;)]*|\/\d[\w.+-]*|\d[\d._]*/g),
  });
}

/**
 * A form of the fingerprint that changes less often, if it has one. A client passes on either. The
 * first form is kept, because stored sessions and earlier releases know only that one.
 */
export function steadyForm(fingerprint: Fingerprint): Fingerprint | undefined {
  return (fingerprint as { [STEADY]?: Fingerprint })[STEADY];
}

/**
 * The client's network: the first `ipv4` (default 32) or `ipv6` (default 64) bits of its address.
 * An IPv4-mapped address counts as IPv4.
 */
export function ipAddress(
  options: { readonly ipv4?: number; readonly ipv6?: number } = {},
): Fingerprint {
  checkOptions(options, ['ipv4', 'ipv6'], 'ipAddress()');
  const bits = {
    ipv4: prefixLength(options.ipv4 ?? 32, 32, 'ipv4'),
    ipv6: prefixLength(options.ipv6 ?? 64, 128, 'ipv6'),
  };
  return (_request, view) => {
    const address = parseAddress(view.ip);
    return address
      ?.toByteArray()
      .map((byte, at) => byte >> Math.min(8, Math.max(0, (at + 1) * 8 - bits[address.kind()])))
      .join('.');
  };
}

function prefixLength(bits: number, width: number, name: string): number {
  if (Number.isInteger(bits) && bits >= 0 && bits <= width) return bits;
  throw new TypeError(`ipAddress(): ${name} must be a prefix length from 0 to ${width}`);
}
