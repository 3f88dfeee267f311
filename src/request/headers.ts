import { warnOnce } from '../base/warn.ts';
import { acceptsDomain, hostnameOf, seemsInsecure } from '../http/browser.ts';
import { cacheHeaders, type HeaderList, type HeaderReader } from '../http/cache-headers.ts';
import { deadlineOf } from '../record/expiry.ts';
import { formatToken } from '../record/token.ts';
import type { Reply } from './extension.ts';
import { sendsInterim } from './interim.ts';

/** A page that the browser loaded ahead of time was made for the user of that time. */
const SPECULATIONS = ['"prefetchCache"', '"prerenderCache"'];

/** The token if the client has to be told of it, and the cache headers. */
export function responseHeaders(reply: Reply, header: HeaderReader): HeaderList {
  const { config } = reply.context;
  if (reply.send === undefined) return cacheHeaders(config, header, false);
  const own = tokenHeaders(reply).map(([name, value]): HeaderList[0] => [
    name.toLowerCase(),
    value,
  ]);
  return [...own, ...cacheHeaders(config, header, true), ...clearSiteData(reply, header)];
}

function tokenHeaders(reply: Reply): HeaderList {
  const { config } = reply.context;
  const { send, held } = reply;
  const transport = sendsInterim(reply) ? config.interim! : config.transport;
  if (!send || held === undefined) return transport.clear();
  warnOfRefusal(reply);
  const { head } = held.record;
  const left = Math.max(0, Math.ceil((deadlineOf(config, head) - config.now()) / 1000));
  const maxAge = (head.persistent ?? config.persistent) ? left : undefined;
  return transport.write(formatToken(send), { maxAge });
}

function clearSiteData(
  { context, client, loggedIn, hasLoggedOut }: Reply,
  header: HeaderReader,
): HeaderList {
  const isBrowser = client !== undefined && context.config.transport.ambient !== false;
  if (!isBrowser || !(loggedIn || hasLoggedOut)) return [];
  const own = [header('clear-site-data') ?? []].flat().join(', ');
  const lacking = SPECULATIONS.filter((type) => !own.includes(type));
  return lacking.length === 0 ? [] : [['clear-site-data', [own || [], lacking].flat().join(', ')]];
}

/** A browser drops a cookie without a word, and then no login sticks. */
function warnOfRefusal({ context, client }: Reply): void {
  const { cookie } = context.config;
  if (cookie === undefined || client === undefined) return;
  if (cookie.isSecure && seemsInsecure(client.request)) {
    warnOnce(
      context,
      'a Secure cookie is leaving over what seems to be plain HTTP, where browsers drop it. ' +
        'Serve over HTTPS, or set cookie: { secure: false }.',
    );
  }
  const { cookieDomain: domain } = cookie;
  const host = domain && hostnameOf(client);
  if (host && !acceptsDomain(host, domain)) {
    const shown = JSON.stringify(host.replace(/[^ -~]/g, '?').slice(0, 253));
    const message = `cookie.domain is "${domain}", and browsers drop such a cookie when it comes from the host ${shown}. Give a domain that the host is in, or none.`;
    warnOnce(context, message, 'domain');
  }
}
