/* What a bridge does at start-up, and as each request arrives. */
import type { IncomingMessage } from 'node:http';
import { SCOPE, type Carrier } from '../../adapters/common/lookup.ts';
import { checkFunction, checkOptions, oneOf } from '../../base/check-options.ts';
import type { Sessions } from '../../contract/sessions.ts';
import { importExtension } from '../../features/import/extension.ts';
import { engineOf } from '../../request/exchange.ts';
import { Bridge, type Host, type Rules } from './bridge.ts';
import { oldSessionOf, type Importer } from './import/importer.ts';
import type { Library } from './library.ts';
import { Link } from './link.ts';
import type { Json } from './models.ts';
import { userReader } from './user.ts';

/** The options that bridges share. */
interface Options<Import> {
  readonly userId?: ((data: never) => unknown) | undefined;
  readonly unset?: 'keep' | 'destroy' | undefined;
  readonly import?: Import | undefined;
}

/**
 * Opens the session of a request that has passed through its framework's adapter, and gives the
 * host's carrier its `session`. Returns nothing for a `url` outside the cookie's path.
 */
export type Mount = (
  request: IncomingMessage,
  url: string,
  host: Host,
) => Promise<Bridge> | undefined;

/** `known` names the options that this bridge takes. */
export function mount<Import>(
  library: Library,
  sessions: Sessions,
  options: Options<Import>,
  known: readonly (keyof Options<Import>)[],
  importerFor: (options: Import) => Importer,
): Mount {
  const { caller } = library;
  engineOf(sessions, caller);
  checkOptions(options, known, `${caller} options`);
  if (options.userId !== undefined) checkFunction(options.userId, 'userId');
  const rules: Rules = {
    library,
    userOf: userReader(library, options.userId as ((data: Json) => unknown) | undefined),
    unset: oneOf(options.unset, ['keep', 'destroy'], 'unset'),
  };
  const importer = options.import === undefined ? undefined : importerFor(options.import);

  return (request, url, host) => {
    const exchange = (request as Carrier)[SCOPE]!.exchange(sessions);
    const { cookie } = exchange.controls.config;
    if (!isInCookiePath(url, cookie?.cookiePath ?? '/')) return undefined;
    return (async () => {
      if (importer !== undefined && exchange.used) {
        throw new TypeError(
          `The session was opened before ${caller}() could import it. Put ${caller}() first`,
        );
      }
      const found = importer?.(request.headers.cookie, host.carrier, rules);
      if (found) exchange.extend(importExtension(oldSessionOf(found, rules, cookie)));
      return new Bridge(host, new Link(exchange, await exchange.open()), rules);
    })();
  };
}

/**
 * Whether a browser sends a cookie with this Path to this URL (RFC 6265, section 5.1.4). Anywhere
 * else every visitor looks new, and a new session's cookie would replace the one that they have.
 */
function isInCookiePath(url: string, cookiePath: string): boolean {
  if (cookiePath === '/') return true;
  const path = url.replace(/^https?:\/\/[^/?]*/i, '').split('?', 1)[0]!;
  const folder = cookiePath.endsWith('/') ? cookiePath : `${cookiePath}/`;
  return path === cookiePath || path.startsWith(folder);
}
