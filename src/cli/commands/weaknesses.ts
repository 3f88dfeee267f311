import { randomBytes } from 'node:crypto';
import type { Config } from '../../contract/config.ts';
import type { Context } from '../../storage/context.ts';
import { within } from '../failure.ts';

/** `pendingLogins` allows this much between the clocks of two processes. */
const CLOCK_SLACK = 2000;

/** One sentence for each setting, of the store or among the options, that weakens a guarantee. */
export async function weaknessesOf({ config, records }: Context): Promise<string[]> {
  const { traits } = records;
  const [ofStore = [], risk] = await within(
    config.storeTimeout,
    Promise.all([traits.weaknesses?.(), traits.indexRisk?.()]),
    'The store did not tell its settings within storeTimeout.',
  );
  const all = [...ofStore, risk, ...ofCookie(config), ...ofOptions(config)];
  return [...new Set(all)].filter((one) => typeof one === 'string');
}

function ofCookie({ cookie }: Config): (string | false)[] {
  if (cookie === undefined) return [];
  const { isSecure, cookieDomain, cookieName } = cookie;
  return [
    !isSecure && 'With cookie.secure false, the token also travels over plain HTTP.',
    cookieDomain !== undefined &&
      `With cookie.domain, every host under ${cookieDomain} gets the token, and can plant one.`,
    isSecure &&
      cookieDomain === undefined &&
      !cookieName.startsWith('__Host-') &&
      `The cookie's name, ${cookieName}, does not start with __Host-, so a sibling host can plant a token.`,
    cookie.clear().some(([, header]) => header.includes('; SameSite=None')) &&
      "With cookie.sameSite 'none', other sites' requests carry the token, and only csrfProtection stops them.",
  ];
}

function ofOptions(config: Config): (string | false)[] {
  const { store, cacheControl } = config;
  return [
    config.droppedWrites === 'ignore' &&
      "With droppedWrites 'ignore', a request reports success although its write to an ended session was lost.",
    !/\b(?:private|no-store)\b(?!=)/i.test(cacheControl || '') &&
      "cacheControl has neither 'private' nor 'no-store', so a shared cache may give one user's page to another.",
    // Only a count of proxies believes a peer without an address.
    config.isProxy(undefined, 0) &&
      'trustProxy believes any peer, so a client that can reach the server around the proxy chooses its own address.',
    config.entropy !== randomBytes &&
      'With entropy of its own, tokens are only as hard to guess as that function makes them.',
    Math.abs(config.now() - Date.now()) > CLOCK_SLACK &&
      "now() differs from the system's clock by more than two seconds, which shifts timeouts and pendingLogins.",
    store.sweep !== undefined &&
      config.sweepInterval === undefined &&
      'With sweepInterval false, the data of expired sessions stays in the store until something calls sweep().',
  ];
}
