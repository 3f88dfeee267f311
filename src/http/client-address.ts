import ipaddr from 'ipaddr.js';
import { wholeNumber } from '../check-options.ts';

/**
 * Whose `X-Forwarded-For` entries to believe: nobody's (`false`), those of so many proxies in
 * front of the server (`true` is 1), or those of proxies at these addresses, CIDR ranges,
 * `'loopback'` or `'private'`.
 */
export type TrustProxy = boolean | number | string | readonly string[];

type Address = ipaddr.IPv4 | ipaddr.IPv6;

/** Whether the peer that is `hops` away from the server is a proxy of ours. */
export type ProxyTest = (address: Address | undefined, hops: number) => boolean;

const NAMED_RANGES = new Map([
  ['loopback', ['127.0.0.0/8', '::1']],
  ['private', ['10.0.0.0/8', '172.16.0.0/12', '192.168.0.0/16', 'fc00::/7']],
]);

export function proxyTest(trust: TrustProxy): ProxyTest {
  if (typeof trust === 'boolean' || typeof trust === 'number') {
    const count = wholeNumber(Number(trust), 'trustProxy', 0);
    return (_address, hops) => hops < count;
  }
  const ranges = [trust]
    .flat()
    .flatMap((item) => NAMED_RANGES.get(item) ?? [item])
    .map(parseRange);
  return (address) =>
    ranges.some(
      ([network, bits]) => address?.kind() === network.kind() && address.match(network, bits),
    );
}

function parseRange(range: unknown): [Address, number] {
  const [, host, prefix] =
    /^([^/]+)(?:\/(\d{1,3}))?$/.exec(typeof range === 'string' ? range : '') ?? [];
  const network = parseAddress(host);
  const width = network?.kind() === 'ipv4' ? 32 : 128;
  const bits = Number(prefix ?? width);
  if (network !== undefined && bits <= width) return [network, bits];
  throw new TypeError(
    `trustProxy takes a boolean, a number of proxies, or addresses, CIDR ranges, 'loopback' and 'private'; got ${String(range)}`,
  );
}

/** Takes a port, brackets and a zone off, and reads an IPv4-mapped address as IPv4. */
export function parseAddress(text: string | undefined): Address | undefined {
  if (text === undefined || text.length > 100) return undefined;
  const host = text
    .trim()
    .replace(/^\[(.*)\](?::\d+)?$|^([\d.]+):\d+$/, '$1$2')
    .replace(/%.*/, '');
  // ipaddr.js alone would also take forms such as `0x7f.1`.
  const valid = host.includes(':')
    ? ipaddr.IPv6.isValid(host)
    : ipaddr.IPv4.isValidFourPartDecimal(host);
  return valid ? ipaddr.process(host) : undefined;
}

/**
 * Walks from the peer towards the client and stops at the first address that is no proxy of ours.
 * Whatever stands further left was written by a stranger.
 */
export function clientAddress(
  peer: string | undefined,
  forwardedFor: string | undefined,
  isProxy: ProxyTest,
): string | undefined {
  const forwarded = forwardedFor ? forwardedFor.split(',') : [];
  let address = parseAddress(peer);
  for (let hops = 0; forwarded.length > 0 && isProxy(address, hops); hops++) {
    address = parseAddress(forwarded.pop());
  }
  return address?.toString();
}
