import ipaddr from 'ipaddr.js';

/**
 * Whose `X-Forwarded-For` entries to believe: nobody's (`false`), those of so many proxies in
 * front of the server (`true` is 1), or those of proxies at these addresses, CIDR ranges and
 * names, in an array or separated by commas. The names are `'loopback'`, `'linklocal'` and
 * `'private'`, which Express calls `'uniquelocal'`.
 */
export type TrustProxy = boolean | number | string | readonly string[];

type Address = ipaddr.IPv4 | ipaddr.IPv6;

/** Whether the peer that is `hops` away from the server is a proxy of ours. */
export type ProxyTest = (address: Address | undefined, hops: number) => boolean;

type Range = [network: Address, bits: number];

const PRIVATE = ['10.0.0.0/8', '172.16.0.0/12', '192.168.0.0/16', 'fc00::/7'];

/** Express's names, and `private` as a plainer word for `uniquelocal`. */
const NAMED_RANGES = new Map([
  ['loopback', ['127.0.0.0/8', '::1']],
  ['linklocal', ['169.254.0.0/16', 'fe80::/10']],
  ['uniquelocal', PRIVATE],
  ['private', PRIVATE],
]);

export function proxyTest(trust: TrustProxy): ProxyTest {
  if (typeof trust === 'boolean' || typeof trust === 'number') {
    const count = Number(trust);
    if (!Number.isSafeInteger(count) || count < 0) refuse(trust);
    return (_address, hops) => hops < count;
  }
  const ranges = [trust]
    .flat()
    .flatMap((list) => (typeof list === 'string' ? list.split(',') : refuse(list)))
    .flatMap((item) => NAMED_RANGES.get(item.trim()) ?? [item.trim()])
    .map((item) => parseRange(item) ?? refuse(item));
  return (address) =>
    ranges.some(
      ([network, bits]) => address?.kind() === network.kind() && address.match(network, bits),
    );
}

/** Names the type too, since a count that came from the environment is the string "1". */
function refuse(value: unknown): never {
  let got = value === null ? 'null' : `a value of type ${typeof value}`;
  if (typeof value === 'string') got = `the string ${JSON.stringify(value)}`;
  if (typeof value === 'number') got = `the number ${value}`;
  const names = [...NAMED_RANGES.keys()].join(', ');
  throw new TypeError(
    'trustProxy takes a boolean, a whole number of proxies, or a list of addresses, CIDR ranges ' +
      `and names (${names}); got ${got}`,
  );
}

/** Reads an address, alone or followed by a slash and either a prefix length or an IPv4 netmask. */
function parseRange(text: string): Range | undefined {
  const [, host, prefix, netmask] = /^([^/]+)(?:\/(?:(\d{1,3})|([\d.]+)))?$/.exec(text) ?? [];
  const network = parseAddress(host);
  if (network === undefined) return undefined;
  if (netmask !== undefined) {
    const bits = parseAddress(netmask)?.prefixLengthFromSubnetMask();
    return network.kind() === 'ipv4' && typeof bits === 'number' ? [network, bits] : undefined;
  }
  const width = network.kind() === 'ipv4' ? 32 : 128;
  const bits = Number(prefix ?? width);
  if (bits <= width) return [network, bits];
  // An IPv4-mapped network has been read as IPv4, but its prefix counts 96 more bits.
  return host!.includes(':') && bits >= 96 && bits <= 128 ? [network, bits - 96] : undefined;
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
